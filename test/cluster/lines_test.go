//go:build unix

package cluster

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

func TestLinesCarryALogIntoAnotherCluster(t *testing.T) {
	from := newCluster(t, 1, messages.CoinOptimistic, "--log-version", "1").nodes[0]
	to := newCluster(t, 1, messages.CoinOptimistic, "--rate", "1MiB").nodes[0]
	nodes{from, to}.start()
	var lines, indexes strings.Builder
	for i := 1; i <= client.MaxBatch+2; i++ {
		fmt.Fprintf(&lines, "line %d \xff\n", i)
		fmt.Fprintln(&indexes, i)
	}
	all := output{stdout: indexes.String()}
	for range 2 { // With a key, the second time adds nothing.
		require.Equal(t, all, from.cli([]byte(lines.String()), "append", "--dir", from.dir, "--lines", "--key", "k"))
	}
	saved := from.do("read", "--json")
	require.Equal(t, all, to.cli([]byte(saved.stdout), "append", "--dir", to.dir, "--lines", "--json"))
	require.Equal(t, saved, to.do("read", "--json"))
	require.Contains(t, from.do("status").stdout, "log version 1\n")
	require.Contains(t, to.do("status").stdout, "log version 2\n")
}
