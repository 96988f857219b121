//go:build unix

package cluster

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

// Node 1 is cut off with an append, which the client repeats at node 2. Node 1 is back only when
// that has been forgotten. Version 1 shows that the run reaches the limit that it states.
func TestCopyThatOutlivesItsRetry(t *testing.T) {
	for version, want := range map[string][]string{"1": {"owner=ann", "owner=bob", "owner=ann"}, "2": {"owner=ann", "owner=bob"}} {
		t.Run("version "+version, func(t *testing.T) {
			c := newCluster(t, 4, messages.CoinOptimistic, "--log-version", version)
			p, first := newProxy(c), c.nodes[0]
			c.nodes.start()
			for _, n := range c.nodes {
				n.awaitReady()
			}
			p.set(cut, messages.SetOf(1))
			first.awaitPeers(0)

			both := client.Cluster{Nodes: []client.Node{first.goClient(), c.nodes[1].goClient()}, Patience: time.Second}
			index, err := both.Append(c.ctx, "ann", []byte("owner=ann"))
			require.NoError(t, err)
			waiting := func(count float64) {
				eventually(t, func(c *assert.CollectT) {
					assert.Equal(c, count > 0, first.metric(c, "shun_log_waiting_entries") > 0)
				})
			}
			waiting(1)
			second := client.Cluster{Nodes: both.Nodes[1:]}
			_, err = second.Append(c.ctx, "", []byte("owner=bob"))
			require.NoError(t, err)
			// Each batch takes an epoch, which is dear, and only version 2 counts those.
			batches := map[string]int{"1": messages.RetryWindow/client.MaxBatch + 1, "2": messages.RetryEpochs + 2}[version]
			for range batches {
				_, err := second.AppendAll(c.ctx, make([]messages.Item, messages.RetryWindow/batches+1))
				require.NoError(t, err)
			}

			p.set(fair, 0)
			waiting(0)
			values, err := readAll(c.ctx, &second, client.Query{Sync: true})
			require.NoError(t, err)
			require.Equal(t, want, slices.DeleteFunc(values, func(v string) bool { return v == "" }))
			later, err := second.Append(c.ctx, "ann", []byte("owner=ann"))
			require.NoError(t, err)
			require.Greater(t, later, index, "the retry was not forgotten")
		})
	}
}
