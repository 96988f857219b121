package directscheme_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var peers = set(2, 3, 4)

// alone returns a series in which only process 1 runs.
func alone(t *testing.T) *rig { return newRig(t, four, messages.KindSharing, peers) }

// hold reconstructs a sharing without the reveal of process 4.
func hold(r *rig) *dealing {
	d := r.dealing(1, 2, "held").share(four.Everyone())
	r.open(d.id)
	require.Zero(r.t, r.held(1), "no tuple is overdue yet")
	d.reveal(2, 3)
	require.Equal(r.t, set(4), r.held(1))
	return d
}

// bothWays runs a test in which the hold on 4 ends with the truth, and one with a lie.
func bothWays(t *testing.T, test func(t *testing.T, r *rig, settle func(*dealing), honest bool)) {
	t.Run("truth", func(t *testing.T) { test(t, alone(t), func(d *dealing) { d.reveal(4) }, true) })
	t.Run("lie", func(t *testing.T) {
		test(t, alone(t), func(d *dealing) { d.revealAs(4, bent(four, d.rows[3], 2)) }, false)
	})
}

func TestAHeldProcesssPointWaits(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, settle func(*dealing), honest bool) {
		first := hold(r)
		second := r.dealing(2, 2, "next").start()
		require.Equal(t, set(1, 2, 3), r.confirmed(1, second.id))
		require.Equal(t, uint64(1), r.nodes[1].Status().Counters.Delayed)
		settle(first)
		assert.Equal(t, honest, r.confirmed(1, second.id).Has(4))
		assert.Equal(t, honest, r.nodes[1].Status().Counters.Discarded == 0)
		assert.Equal(t, honest, r.held(1) == 0)
	})
}

func TestHeldIsTestedWhenAPointIsUsed(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, settle func(*dealing), honest bool) {
		second := r.dealing(2, 2, "next")
		second.sendPoints(peers, set(1))
		r.say(set(2), wire.Bundle{Opens: []wire.Sharing{second.id}}) // gives the actor its points
		r.run()
		first := hold(r)
		second.sendRows()
		r.run()
		require.Zero(t, r.nodes[1].Status().Counters.Delayed, "the point came before the hold")
		require.Equal(t, set(1, 2, 3), r.confirmed(1, second.id))
		settle(first)
		assert.Equal(t, honest, r.confirmed(1, second.id).Has(4))
	})
}

func TestAHeldDealersRowWaits(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, settle func(*dealing), honest bool) {
		first := hold(r)
		second := r.dealing(1, 4, "next").start()
		require.Zero(t, r.confirmed(1, second.id))
		settle(first)
		assert.Equal(t, honest, r.confirmed(1, second.id) == four.Everyone())
	})
}

func TestAHeldProcesssRevealWaits(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, settle func(*dealing), honest bool) {
		first := hold(r)
		second := r.dealing(2, 2, "next").share(peers)
		r.open(second.id)
		second.reveal(2, 4)
		require.Equal(t, pending, r.secret(1, second.id))
		settle(first)
		assert.Equal(t, honest, r.secret(1, second.id) == "next")
	})
}

func TestAHoldThatLiftsWhileTheActorIsAtWorkIsNotMissed(t *testing.T) {
	r := alone(t)
	first := hold(r)
	second := r.dealing(2, 2, "next")
	second.sendRows()
	second.sendPoints(set(2, 4), set(1))
	r.run()
	require.Zero(t, r.confirmed(1, second.id))

	third := r.dealing(3, 2, "last")
	third.propose(clique(four, peers)...)
	r.open(third.id)
	third.reveal(2, 4)
	require.Equal(t, pending, r.secret(1, third.id))
	// One wave has the RB that lifts the hold, and then a job for the actor.
	r.say(set(4), wire.Bundle{Rows: []wire.RowReveal{{Sharing: first.id, Row: first.rows[3]}}})
	third.sendRows()
	r.nodes[1].Together(func() {
		r.deliver(r.next())
		r.deliver(r.next())
	})
	assert.Equal(t, "last", r.secret(1, third.id))
	r.run()
	assert.Equal(t, set(1, 2, 4), r.confirmed(1, second.id))
}

func TestARevealThatCameBeforeCompletionIsCheckedBeforeItIsUsed(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, settle func(*dealing), honest bool) {
		d := r.dealing(1, 2, "pay 100").start()
		r.open(d.id)
		settle(d)
		d.reveal(2)
		require.Zero(t, r.held(1))
		r.waits = isReveal // its own
		d.propose(clique(four, set(1, 2, 4))...)
		require.Equal(t, set(1), r.completers(d.id))
		assert.Equal(t, honest, r.shunned(1) == 0)
		assert.Equal(t, honest, r.secret(1, d.id) != pending)
		r.release()
		assert.Equal(t, "pay 100", r.secret(1, d.id))
	})
}

// In a coin, one outside G never reveals.
func TestOnlyAConfirmedMemberOwesAReveal(t *testing.T) {
	r := alone(t)
	outside := r.dealing(1, 2, "s").share(set(1, 2, 3))
	require.True(t, r.confirmed(1, outside.id).Has(4))
	unconfirmed := r.dealing(2, 2, "s")
	unconfirmed.sendRows()
	unconfirmed.sendPoints(set(2, 3), set(1))
	unconfirmed.propose(clique(four, peers)...)
	for _, d := range []*dealing{outside, unconfirmed} {
		r.open(d.id)
		d.reveal(2, 3)
		require.Equal(t, "s", r.secret(1, d.id))
		assert.Zero(t, r.held(1))
	}
}

func TestOnlyTheFirstPointAndRevealCount(t *testing.T) {
	r := alone(t)
	d := r.dealing(1, 2, "secret")
	r.tell(4, 1, wire.RowPoint, d.id, []byte("wrong!"))
	d.share(peers)
	require.Equal(t, set(1, 2, 3), r.confirmed(1, d.id))
	d.reveal(4)
	d.revealAs(4, bent(four, d.rows[3]))
	d.reveal(2)
	r.open(d.id)
	assert.Equal(t, "secret", r.secret(1, d.id))
}

func TestARowThatComesAfterReconstructionMakesTheSecretSure(t *testing.T) {
	r := alone(t)
	d := r.dealing(1, 2, "pay 100")
	d.propose(clique(four, peers)...)
	r.open(d.id)
	sure := r.nodes[1].Ask(messages.ReconstructSure{Sharing: r.name(d.id)})
	d.revealAs(4, bent(four, d.rows[3], 2))
	d.reveal(2, 3)
	require.NotContains(t, []string{"pay 100", pending}, r.secret(1, d.id))
	require.Nil(t, sure.Reply)
	d.sendRows()
	r.run()
	assert.Equal(t, messages.Secret{Sharing: r.name(d.id), Valid: true, Bytes: []byte("pay 100")}, sure.Reply)
	assert.Zero(t, r.nodes[1].Status().Counters.LiveActors)
}

func TestThePapersMailHasNoEffect(t *testing.T) {
	r := alone(t)
	d := r.dealing(1, 2, "s")
	session := wire.Session{Sharing: d.id, Dealer: 2, Moderator: 1}
	for _, kind := range []wire.PrivateKind{wire.Deal, wire.Point, wire.Share} {
		r.nodes[1].Feed(2, wire.Packet{Scope: r.scope, Private: []wire.Private{{Kind: kind, Session: session, Data: []byte("xx")}}})
	}
	r.say(set(2), wire.Bundle{Acks: []wire.Session{session}, Groups: []wire.Group{{Sharing: d.id, Partners: make([]messages.Set, 4)}}})
	d.share(four.Everyone())
	faults := scopetest.Only[messages.Fault](r.nodes[1].Events)
	require.Len(t, faults, 1)
	assert.Equal(t, messages.FaultBundle, faults[0].Kind)
}

// Others may have completed on its word.
func TestA3AHeldDealersStatementsCount(t *testing.T) {
	r := alone(t)
	hold(r)
	d := r.dealing(1, 4, "next")
	d.propose(clique(four, peers)...)
	assert.Equal(t, set(1), r.completers(d.id))
}

func TestASecondRowIsNotStored(t *testing.T) {
	r := alone(t)
	d := r.dealing(1, 2, "s").start()
	steps := len(r.nodes[1].Journal.Steps)
	require.Positive(t, steps)
	d.sendRows()
	r.run()
	assert.Len(t, r.nodes[1].Journal.Steps, steps)
}

func TestConfirmsThatWaitForABundleBecomeOne(t *testing.T) {
	r := alone(t)
	r.waits = func(m *mail) bool { return m.from == 1 }
	r.dealing(1, 2, "fills the bundle under way").start()
	d := r.dealing(2, 2, "s").start()
	require.Zero(t, r.confirmed(1, d.id))
	r.release()
	assert.Equal(t, four.Everyone(), r.confirmed(1, d.id))
}
