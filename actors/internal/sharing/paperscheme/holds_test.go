package paperscheme_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func requireSecret(t *testing.T, p *scopetest.Pending) {
	t.Helper()
	require.IsType(t, messages.Secret{}, p.Reply)
	require.Equal(t, scopetest.Truth[:1], p.Reply.(messages.Secret).Bytes)
}

func TestMailIsForwardedWhileNoTupleIsOverdue(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	s.Confirm(scopetest.Nth(1))
	s.Complete(scopetest.Nth(1), true)
	s.Open(scopetest.Nth(1))
	s.Confirm(scopetest.Nth(2))
	assert.True(t, s.StatedL(scopetest.Nth(2)), "4 has a tuple, but in a session that is not reconstructed")

	s.Reveal(messages.SetOf(4, 3, 2), scopetest.Nth(1), scopetest.Truth)
	requireSecret(t, s.Secret(scopetest.Nth(1)))
	status := s.Status()
	assert.Zero(t, status.Held)
	assert.Zero(t, status.Counters.Delayed+status.Counters.Discarded+status.Counters.Faults)
}

func TestAHeldProcesssPointIsDelayedAndThenReleased(t *testing.T) {
	s := scopetest.Holding(t)
	s.Confirm(scopetest.Nth(2))
	require.False(t, s.StatedL(scopetest.Nth(2)))
	require.Equal(t, uint64(1), s.Status().Counters.Delayed)

	s.Reveal(scopetest.Fourth, scopetest.Nth(1), scopetest.Truth)
	assert.True(t, s.StatedL(scopetest.Nth(2)))
	assert.Zero(t, s.Status().Held)
	assert.Empty(t, s.Events, "being late is no fault")
}

func TestAHeldProcesssRevealIsDelayedAndThenReleased(t *testing.T) {
	s := scopetest.Holding(t)
	s.Complete(scopetest.Nth(2), false)
	s.Open(scopetest.Nth(2))
	secret := s.Secret(scopetest.Nth(2))
	s.Reveal(messages.SetOf(2, 4), scopetest.Nth(2), scopetest.Truth)
	require.Nil(t, secret.Reply)
	s.Reveal(scopetest.Fourth, scopetest.Nth(1), scopetest.Truth)
	requireSecret(t, secret)
}

// fourths is the first sharing that process 4 deals.
var fourths = wire.Sharing{Round: 1, Dealer: 4}

func TestAHeldDealersRowsAreDelayedAndThenReleasedOrDiscarded(t *testing.T) {
	for _, point := range [][]byte{scopetest.Truth, scopetest.Lie} {
		s := scopetest.Holding(t)
		s.SendRows(fourths)
		require.Zero(t, s.Admitted(fourths))
		s.Reveal(scopetest.Fourth, scopetest.Nth(1), point)
		assert.Equal(t, slices.Equal(point, scopetest.Truth), s.Admitted(fourths) != 0, "whether it deals")
		assert.Equal(t, slices.Equal(point, scopetest.Lie), s.Status().Counters.Discarded > 0)
	}
}

func TestALieIsShunnedAndWhatWasDelayedIsDiscarded(t *testing.T) {
	s := scopetest.Holding(t)
	s.Confirm(scopetest.Nth(2))
	s.Reveal(scopetest.Fourth, scopetest.Nth(1), scopetest.Lie)
	assert.False(t, s.StatedL(scopetest.Nth(2)))
	assert.Equal(t, uint64(1), s.Status().Counters.Discarded)
	assert.Equal(t, []messages.Shunning{{Liar: 4, Scope: s.Scope}}, scopetest.Only[messages.Shunning](s.Events))
	faults := scopetest.Only[messages.Fault](s.Events)
	require.Len(t, faults, 1)
	assert.Equal(t, messages.FaultReveal, faults[0].Kind)
}

func TestHeldIsTestedWhenMailIsUsed(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	s.SendPoints(scopetest.Nth(2))
	s.Confirm(scopetest.Nth(1))
	s.Finish(scopetest.Nth(1))
	s.SendAcks(scopetest.Nth(2))
	require.Zero(t, s.Status().Counters.Delayed, "the point came before the hold")
	require.False(t, s.StatedL(scopetest.Nth(2)))
	s.Reveal(scopetest.Fourth, scopetest.Nth(1), scopetest.Truth)
	assert.True(t, s.StatedL(scopetest.Nth(2)))
}

func TestAHoldThatLiftsWhileASessionIsAtWorkIsNotMissed(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	s.SendPoints(scopetest.Nth(2))
	s.Confirm(scopetest.Nth(1))
	s.Finish(scopetest.Nth(1))
	s.SendAcks(scopetest.Nth(2))
	require.False(t, s.StatedL(scopetest.Nth(2)))

	reveal := scopetest.Encode(wire.Bundle{Reveals: []wire.Reveal{s.RevealOf(scopetest.Watched(scopetest.Nth(1)), scopetest.Truth)}})
	ready := wire.Packet{Scope: s.Scope, Relays: []wire.Relay{{Origin: 4, Seq: s.Sent[4] + 1, Phase: wire.Ready, Payload: reveal}}}
	s.Feed(2, ready)
	// One turn brings the reveal, and a job for the session.
	s.Together(func() {
		s.Feed(3, ready)
		s.Feed(2, wire.Packet{Scope: s.Scope, Private: []wire.Private{{Kind: wire.Point, Session: scopetest.Watched(scopetest.Nth(2)), Data: scopetest.Lie}}})
	})
	s.Settle()
	assert.True(t, s.StatedL(scopetest.Nth(2)))
}

func TestAHoldLiftsWithItsLastOverdueTuple(t *testing.T) {
	s := scopetest.NewScript(t, messages.CommitteeOf(5), messages.KindSharing)
	s.Confirm(scopetest.Nth(1))
	s.Confirm(scopetest.Nth(2))
	s.Finish(scopetest.Nth(1))
	s.Finish(scopetest.Nth(2))
	s.SendRows(fourths)
	s.Reveal(scopetest.Fourth, scopetest.Nth(1), scopetest.Truth)
	require.Equal(t, messages.SetOf(4, 5), s.Status().Held)
	require.Zero(t, s.Admitted(fourths))

	s.Reveal(scopetest.Fourth, scopetest.Nth(2), scopetest.Truth)
	assert.Equal(t, messages.SetOf(5), s.Status().Held)
	assert.NotZero(t, s.Admitted(fourths), "4's mail moves, although 5 still owes both sessions")
}
