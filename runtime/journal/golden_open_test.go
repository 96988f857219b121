package journal_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

// The open stores are those of processes 1 to 3 of four, which all crashed with every
// kind of scope open. Process 4 never comes back, so each of the three is needed.
const survivors = 3

func openStore(id messages.ID) string { return fmt.Sprintf("testdata/format1-open-%d.db.gz", id) }

// What the stores hold.
var (
	// Undecided, with some of its first coin's secrets reconstructed.
	openBit = messages.Scope{Kind: messages.KindAgreement, Name: "mid-coin"}
	// One of its agreements has decided, and at least two more are under way.
	openValue = messages.Scope{Kind: messages.KindValue, Name: "mid-run"}
	// Processes 1 and 4 have broadcast, and all have delivered both.
	openBroadcast = messages.Scope{Kind: messages.KindBroadcast, Name: "news"}
	// The first coin was firstCoin at every process, and the second is being dealt.
	openCoins = messages.Scope{Kind: messages.KindCoin, Name: "coins"}
	// Each is the only sharing of its series. Nobody has asked to open the second.
	opened   = messages.Sharing{Series: "opened", Dealer: 1, Index: 1}
	unopened = messages.Sharing{Series: "unopened", Dealer: 4, Index: 1}

	broadcasters = messages.SetOf(1, 4)
)

const firstCoin messages.Bit = 1

func bitOf(id messages.ID) messages.Bit  { return messages.Bit(id % 2) }
func textOf(id messages.ID) []byte       { return fmt.Appendf(nil, "from process %d", id) }
func secretOf(s messages.Sharing) []byte { return []byte("the " + s.Series + " secret") }

func seriesOf(s messages.Sharing) messages.Scope {
	return messages.Scope{Kind: messages.KindSharing, Name: s.Series}
}

// Like TestStoreOfFormat1StillRuns, this fails on a change that needs a new format.
func TestOpenScopesOfFormat1StillRun(t *testing.T) {
	start := func(t *testing.T, count int) (context.Context, []*runtime.Node) {
		var paths []string
		for i := range count {
			paths = append(paths, unpack(t, openStore(messages.ID(i+1))))
		}
		nodes, stop := startCommittee(t, paths, count, runtime.WithCoinSchedule(messages.CoinAlways))
		t.Cleanup(stop)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		t.Cleanup(cancel)
		return ctx, nodes
	}
	t.Run("one process answers from its replay", func(t *testing.T) {
		ctx, nodes := start(t, 1)
		checkReplayed(ctx, t, nodes[0])
	})
	t.Run("the survivors finish every scope", func(t *testing.T) {
		ctx, nodes := start(t, survivors)
		finishAgreements(ctx, t, nodes)
		continueTheRest(ctx, t, nodes)
		for _, status := range everywhere(t, nodes, func(n *runtime.Node) (messages.Status, error) { return n.Status(ctx) }) {
			require.Zero(t, status.Counters.Faults, "process %d", status.Self)
			require.Zero(t, status.Shunned, "process %d", status.Self)
		}
	})
}

func checkReplayed(ctx context.Context, t *testing.T, node *runtime.Node) {
	status, err := node.Status(ctx)
	require.NoError(t, err)
	require.ElementsMatch(t, []messages.Scope{openBit, openValue, openBroadcast, openCoins, seriesOf(opened), seriesOf(unopened)}, status.Open)

	_, err = node.Lookup(ctx, openBit.Name)
	require.ErrorIs(t, err, messages.ErrUndecided)
	_, err = node.Propose(ctx, openBit.Name, 1-bitOf(node.ID()))
	require.ErrorIs(t, err, messages.ErrConflict)

	_, err = node.LookupValue(ctx, openValue.Name)
	require.ErrorIs(t, err, messages.ErrUndecided)
	_, err = node.ProposeValue(ctx, openValue.Name, []byte("another"))
	require.ErrorIs(t, err, messages.ErrConflict)

	for from := range broadcasters.All() {
		payload, err := node.Receive(ctx, openBroadcast.Name, from)
		require.NoError(t, err)
		require.Equal(t, textOf(from), payload)
	}
	require.ErrorIs(t, node.Broadcast(ctx, openBroadcast.Name, []byte("another")), messages.ErrConflict)

	secret, err := node.Reconstruct(ctx, opened)
	require.NoError(t, err)
	require.Equal(t, messages.Secret{Sharing: opened, Valid: true, Bytes: secretOf(opened)}, secret)

	coin, err := node.FlipRound(ctx, openCoins.Name, 1)
	require.NoError(t, err)
	require.Equal(t, firstCoin, coin.Bit)
}

// finishAgreements only waits: the proposals must come from the stores.
func finishAgreements(ctx context.Context, t *testing.T, nodes []*runtime.Node) {
	bits := everywhere(t, nodes, func(n *runtime.Node) (messages.Bit, error) { return n.Await(ctx, openBit.Name) })
	require.Equal(t, slices.Repeat(bits[:1], survivors), bits)

	values := everywhere(t, nodes, func(n *runtime.Node) (messages.ValueDecision, error) { return n.AwaitValue(ctx, openValue.Name) })
	require.Equal(t, slices.Repeat(values[:1], survivors), values)
	require.GreaterOrEqual(t, len(values[0].Subset), survivors)
	for _, p := range values[0].Subset {
		require.Equal(t, textOf(p.Proposer), p.Value)
	}
}

func continueTheRest(ctx context.Context, t *testing.T, nodes []*runtime.Node) {
	require.NoError(t, nodes[1].Broadcast(ctx, openBroadcast.Name, textOf(2)))
	for from := range broadcasters.With(2).All() {
		got := everywhere(t, nodes, func(n *runtime.Node) ([]byte, error) { return n.Receive(ctx, openBroadcast.Name, from) })
		require.Equal(t, slices.Repeat([][]byte{textOf(from)}, survivors), got)
	}

	next, err := nodes[0].Share(ctx, opened.Series, secretOf(opened))
	require.NoError(t, err)
	require.Equal(t, messages.Sharing{Series: opened.Series, Dealer: 1, Index: 2}, next)
	for _, sharing := range []messages.Sharing{opened, unopened, next} {
		got := everywhere(t, nodes, func(n *runtime.Node) (messages.Secret, error) { return n.Reconstruct(ctx, sharing) })
		require.Equal(t, slices.Repeat([]messages.Secret{{Sharing: sharing, Valid: true, Bytes: secretOf(sharing)}}, survivors), got)
	}

	// The second coin was asked for before the crash, so the next is the third.
	for _, coin := range everywhere(t, nodes, func(n *runtime.Node) (messages.Coin, error) { return n.Flip(ctx, openCoins.Name) }) {
		require.EqualValues(t, 3, coin.Round)
	}
	for _, coin := range everywhere(t, nodes, func(n *runtime.Node) (messages.Coin, error) { return n.FlipRound(ctx, openCoins.Name, 1) }) {
		require.Equal(t, firstCoin, coin.Bit)
	}
}
