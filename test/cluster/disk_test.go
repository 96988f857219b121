//go:build unix

package cluster

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// A limit on the size of files, in blocks of 512 or 1024 bytes, stands in for a full disk.
func (n *node) launchWithFilesOf(blocks int) {
	n.launch("sh", "-c", fmt.Sprintf(`ulimit -f %d && exec "$@"`, blocks), "sh")
}

func TestFailedAppendStopsTheNodeAndLosesNothing(t *testing.T) {
	n := newCluster(t, 1, messages.CoinOptimistic).nodes[0]
	n.launchWithFilesOf(256)
	n.awaitHealthy()
	var acknowledged []entry
	for {
		value := strings.Repeat(fmt.Sprint(len(acknowledged)%10), 20<<10)
		index, err := n.append("", value)
		if err != nil {
			require.ErrorContains(t, err, "cannot write")
			break
		}
		acknowledged = append(acknowledged, entry{index, 1, []byte(value)})
	}
	require.NotEmpty(t, acknowledged)
	require.Equal(t, 1, n.awaitExit())
	require.Regexp(t, "node failed.*journal.db: cannot write: .*file too large", n.log())

	// A start writes too.
	n.launchWithFilesOf(16)
	require.Equal(t, 1, n.awaitExit())
	require.Regexp(t, `node failed.*\.(sst|blob): file too large`, n.log())

	nodes{n}.start()
	require.Equal(t, acknowledged, n.entries()[:len(acknowledged)])
}

func TestRemovedLogStoreStopsTheNode(t *testing.T) {
	n := newCluster(t, 1, messages.CoinOptimistic).nodes[0]
	nodes{n}.start()
	n.mustAppend("", "kept")
	require.NoError(t, os.Rename(n.path("journal.db.logs"), n.path("moved")))
	_, err := n.append("", "refused")
	require.Error(t, err)
	require.Equal(t, 1, n.awaitExit())
	require.Regexp(t, `node failed.*(removed, moved or replaced|no such file)`, n.log())
	require.Regexp(t, "its log store .* is missing", n.do("run").stderr)

	require.NoError(t, os.Rename(n.path("moved"), n.path("journal.db.logs")))
	nodes{n}.start()
	require.Equal(t, entry{1, 1, []byte("kept")}, n.entries()[0])
}

func TestStartWithTooFewDescriptorsFailsCleanly(t *testing.T) {
	n := newCluster(t, 1, messages.CoinOptimistic).nodes[0]
	nodes{n}.start()
	n.mustAppend("", "kept")
	nodes{n}.kill()
	for limit := 12; limit <= 16; limit++ { // The log store would run out at one of its files after another.
		n.launch("sh", "-c", fmt.Sprintf(`ulimit -n %d && exec "$@"`, limit), "sh")
		require.Equal(t, 1, n.awaitExit())
	}
	require.Equal(t, 5, strings.Count(n.log(), "and this node needs at least"))
	require.NotContains(t, n.log(), "damaged")
	nodes{n}.start()
	require.Equal(t, []entry{{1, 1, []byte("kept")}}, n.entries())
}
