package runtime_test

import (
	"context"
	"fmt"
	goruntime "runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

// actors counts what the actor system knows of, whatever the nodes' counters say.
func actors() (count int) {
	for _, shard := range system.ProcessRegistry.LocalPIDs.LocalPIDs {
		count += shard.Count()
	}
	return count
}

// midRound returns calls that wait on a coin, for which too few have asked.
func (c *committee) midRound() (waits []func() (messages.Reply, error)) {
	for _, id := range []messages.ID{1, 2} {
		waits = append(waits, c.begin(id, messages.Flip{Series: "x"}))
	}
	for _, id := range []messages.ID{1, 2} {
		c.until(id, func(s messages.Status) bool { return s.Counters.Spawned.MWSVSS > 0 })
	}
	return waits
}

func requireFailures(t *testing.T, want error, waits ...func() (messages.Reply, error)) {
	t.Helper()
	for _, wait := range waits {
		_, err := wait()
		require.ErrorIs(t, err, want)
	}
}

func TestClosingAScopeMidRoundTwiceUnblocksItsCallers(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		c := s.committee(t, 4).start(4)
		waits := c.midRound()
		c.closeScope(messages.KindCoin)
		c.closeScope(messages.KindCoin)
		requireFailures(t, messages.ErrScopeClosed, waits...)
		c.refuses(3, messages.Flip{Series: "x"}, messages.ErrScopeClosed)
		c.agree(split("x")) // each kind has its own names
		c.requireClean()
	})
}

func TestClosingANodeMidRoundTwiceUnblocksEveryCaller(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		before := actors()
		c := s.committee(t, 4).start(4)
		waits := append(c.midRound(), c.begin(1, messages.Propose{Name: "alone"}), c.begin(1, messages.Receive{Name: "never", From: 2}))
		c.until(1, func(s messages.Status) bool { return len(s.Open) == 3 })

		closed := make(chan error)
		for _, node := range append(c.nodes, c.nodes...) {
			go func() { closed <- node.Close() }()
		}
		for range 2 * len(c.nodes) {
			require.NoError(t, <-closed)
		}
		requireFailures(t, messages.ErrClosed, waits...)
		assert.LessOrEqual(t, actors(), before)
	})
}

func TestStoppingThePIDClosesTheNode(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		c := s.committee(t, 4).start(2)
		waits := c.midRound()
		system.Root.Stop(c.nodes[0].PID())
		<-c.nodes[0].Done()
		requireFailures(t, messages.ErrClosed, waits[0], c.begin(1, messages.GetStatus{}))
		require.NoError(t, c.nodes[0].Err())
	})
}

func TestAContextBoundsTheWaitAndNotTheCall(t *testing.T) {
	c := style{}.committee(t, 4).start(3)
	ctx, cancel := context.WithCancel(t.Context())
	failed := make(chan error)
	go func() {
		_, err := c.nodes[0].Propose(ctx, "x", 1)
		failed <- err
	}()
	c.until(1, func(s messages.Status) bool { return !idle(s) })
	cancel()
	require.ErrorIs(t, <-failed, context.Canceled)

	second := c.begin(2, messages.Propose{Name: "x", Bit: 1})
	assert.Equal(t, c.ask(3, messages.Propose{Name: "x", Bit: 1}), c.must(second), "they need process 1's proposal")
	c.requireClean()

	_, err := c.nodes[0].Propose(ctx, "never made", 1)
	require.ErrorIs(t, err, context.Canceled)
	assert.Empty(t, c.ask(1, messages.GetStatus{}).(messages.Status).Open)
}

func TestCallersOwnTheirBytes(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		c := s.committee(t, 1).start(1)
		given := []byte("abc")
		c.ask(1, messages.Broadcast{Name: "x", Payload: given})
		c.ask(1, messages.ProposeValue{Name: "x", Value: given})
		sharing := c.ask(1, messages.Share{Series: "x", Secret: given}).(messages.Sharing)
		clear(given)
		for range 2 {
			d := c.ask(1, messages.Lookup{Scope: messages.Scope{Kind: messages.KindValue, Name: "x"}}).(messages.ValueDecision)
			for _, got := range [][]byte{
				d.Value, d.Subset[0].Value,
				c.ask(1, messages.Receive{Name: "x", From: 1}).(messages.Delivery).Payload,
				c.ask(1, messages.Reconstruct{Sharing: sharing}).(messages.Secret).Bytes,
			} {
				require.Equal(t, "abc", string(got))
				clear(got)
			}
		}
	})
}

func TestStatusCountsWhatWasDone(t *testing.T) {
	c := style{}.committee(t, 4).start(3)
	c.each(same(messages.Flip{Series: "first"}))
	c.agree(same(messages.ProposeValue{Name: "retired"}))
	c.until(2, func(s messages.Status) bool { return len(s.Open) == 1 })
	c.ask(2, messages.Broadcast{Name: "second"})

	status := c.ask(2, messages.GetStatus{}).(messages.Status)
	assert.Equal(t, messages.ID(2), status.Self)
	assert.Equal(t, []messages.Scope{{Kind: messages.KindCoin, Name: "first"}, {Kind: messages.KindBroadcast, Name: "second"}}, status.Open)
	counters := status.Counters
	assert.Equal(t, [4]uint64{1, 1, 1, 1}, [4]uint64{counters.Coins, counters.Decisions, counters.Spawned.Coin, counters.Spawned.Subset})
	assert.Equal(t, [2]uint64{3, 4}, [2]uint64{counters.Spawned.SVSS, counters.Spawned.BA})
	assert.Positive(t, min(counters.Messages, counters.ActorMessages, counters.Spawned.RB, counters.Spawned.MWSVSS))
	assert.Greater(t, counters.Bytes, counters.Messages)
}

func heap() int {
	var stats goruntime.MemStats
	goruntime.GC()
	goruntime.GC() // the second empties the pools
	goruntime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestAThousandAgreementsLeaveNoActorAndLittleMemory(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		const warmUp, names = 20, 1000
		c := s.committee(t, 4).start(4)
		alive := actors()
		run := func(first, count int) int {
			for i := range count {
				c.agree(same(messages.Propose{Name: fmt.Sprintf("agreement-%06d", first+i), Bit: messages.Bit(i % 2)}))
			}
			c.requireClean()
			for actors() > alive { // on goroutines of their own, they take a moment to stop
				require.NoError(t, c.ctx.Err(), "some actors never stop")
				goruntime.Gosched()
			}
			return heap()
		}
		before := run(0, warmUp)
		cost := (run(warmUp, names) - before) / (names * len(c.nodes))
		t.Logf("a finished name costs a node %d bytes", cost)
		assert.Less(t, cost, 300)
		assert.Equal(t, messages.Decision{Name: "agreement-000001", Bit: 1}, c.agree(same(messages.Lookup{Scope: agreement("agreement-000001")})))
	})
}

func TestAClusterHoldsItsNodesInOrder(t *testing.T) {
	cluster, err := runtime.NewCluster(4, runtime.Option{})
	require.NoError(t, err)
	for i, node := range cluster.Nodes() {
		found, err := cluster.Node(messages.ID(i + 1))
		require.NoError(t, err)
		assert.Same(t, node, found)
		assert.Equal(t, messages.ID(i+1), node.ID())
	}
	for _, id := range []messages.ID{0, 5} {
		_, err := cluster.Node(id)
		require.ErrorIs(t, err, messages.ErrUnknownProcess)
	}
	require.NoError(t, cluster.Close())
	require.NoError(t, cluster.Close())
	for _, node := range cluster.Nodes() {
		_, err := node.Status(t.Context())
		require.ErrorIs(t, err, messages.ErrClosed)
	}
}
