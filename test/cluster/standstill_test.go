//go:build unix

package cluster

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// Each node is connected to n−t members, but no n−t are all connected to each other. That is two
// faults. Only a batch's origin gets n−t echoes, and one READY moves nobody.
func TestNodeWhoseEntriesMakeNoProgressIsNotReady(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 4, messages.CoinOptimistic)
	deaf := listen(t)
	defer func() { _ = deaf.Close() }()
	first := c.nodes[0]
	first.reroute(c.nodes[1], deaf)
	c.nodes[2].reroute(c.nodes[3], deaf)
	c.nodes.start()
	for i, n := range c.nodes {
		n.awaitPeers(c.Committee.Everyone().Without(c.nodes[i^1].id))
		n.awaitReady()
		go n.append("k", fmt.Sprint(i)) //nolint:errcheck // The log tells.
	}
	for i, n := range c.nodes {
		eventually(t, func(collect *assert.CollectT) {
			code, answer, err := n.request(http.MethodGet, "/readyz", "")
			require.NoError(collect, err)
			assert.Equal(collect, http.StatusServiceUnavailable, code)
			assert.Regexp(collect, fmt.Sprintf(`its entries make no progress.*not connected to \{%d\}`, c.nodes[i^1].id), string(answer))
		})
	}

	nodes{first}.kill()
	first.edit(first.membersFile, deaf.Addr().String(), string(c.nodes[1].address()))
	nodes{first}.start()
	for i, n := range c.nodes {
		n.mustAppend("k", fmt.Sprint(i))
		n.awaitReady()
	}
	require.Len(t, first.entries(), 4)
}
