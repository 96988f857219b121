package paperscheme_test

import (
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestARevealThatOmitsTheMonitorPaysNothing(t *testing.T) {
	s := scopetest.Holding(t)
	s.Say(scopetest.Fourth, wire.Bundle{Reveals: []wire.Reveal{{Session: scopetest.Watched(scopetest.Nth(1)), Monitors: messages.SetOf(2), Points: scopetest.Truth}}})
	s.Reveal(scopetest.Fourth, scopetest.Nth(1), scopetest.Truth) // the first reveal wins
	assert.Equal(t, scopetest.Fourth, s.Status().Held)
	assert.Zero(t, s.Status().Shunned)
}

func TestADealTupleIsCheckedAgainstAnEarlierReveal(t *testing.T) {
	for point, shunned := range map[string]messages.Set{string(scopetest.Truth): 0, string(scopetest.Lie): scopetest.Fourth, "": scopetest.Fourth} {
		s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
		s.Reveal(scopetest.Fourth, scopetest.Nth(1), []byte(point))
		require.Zero(t, s.Status().Shunned)
		s.Confirm(scopetest.Nth(1))
		assert.Equal(t, shunned, s.Status().Shunned, "%q", point)
		s.Finish(scopetest.Nth(1))
		assert.Equal(t, shunned, s.Status().Held, "%q", point)
	}
}

func TestAnAckTupleIsCheckedAgainstAnEarlierOrLaterReveal(t *testing.T) {
	session := wire.Session{Sharing: scopetest.Nth(1), Dealer: 1, Moderator: 3}
	for _, early := range []bool{false, true} {
		for mistake, shunned := range []messages.Set{0, messages.SetOf(2)} {
			s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
			s.SendRows(scopetest.Nth(1))
			deal := s.Private[slices.IndexFunc(s.Private, func(m wire.Private) bool { return m.Kind == wire.Deal && m.Session == session })]
			reveal := wire.Reveal{Session: session, Monitors: scopetest.Four.Everyone(), Points: slices.Clone(deal.Data[:8])}
			reveal.Points[7] ^= byte(mistake)
			if early {
				s.Say(messages.SetOf(2), wire.Bundle{Reveals: []wire.Reveal{reveal}})
			}
			s.Say(s.Peers(), wire.Bundle{Acks: []wire.Session{session}, Confirmers: scopetest.Sets(s.Peers(), session)})
			require.Zero(t, s.Status().Shunned)
			s.Say(messages.SetOf(3), wire.Bundle{Monitors: scopetest.Sets(s.Peers(), session)})
			require.Equal(t, []wire.Session{session}, s.Statements().OKs)
			if !early {
				s.Say(messages.SetOf(2), wire.Bundle{Reveals: []wire.Reveal{reveal}})
			}
			require.Equal(t, shunned, s.Status().Shunned)
			for _, caught := range scopetest.Only[probe.Caught](s.Traced) {
				assert.True(t, caught.AsDealer)
			}
		}
	}
}

func TestTheFirstPrivateMessageForASlotWins(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	s.SendPrivate(4, wire.Point, scopetest.Watched(scopetest.Nth(1)), scopetest.Lie)
	s.Confirm(scopetest.Nth(1))
	assert.False(t, s.StatedL(scopetest.Nth(1)), "4's second point is the true one")

	s.SendPrivate(2, wire.Deal, scopetest.Watched(scopetest.Nth(2)), []byte("odd"))
	s.Confirm(scopetest.Nth(2))
	assert.Contains(t, s.Statements().Acks, scopetest.Watched(scopetest.Nth(1)))
	assert.NotContains(t, s.Statements().Acks, scopetest.Watched(scopetest.Nth(2)), "the second deal is the valid one")
}

func TestA1AMonitorOutsideMHoldsNobody(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	s.Confirm(scopetest.Nth(1))
	require.True(t, s.StatedL(scopetest.Nth(1)))
	s.Complete(scopetest.Nth(1), false)
	s.Open(scopetest.Nth(1))
	s.Reveal(messages.SetOf(2, 3), scopetest.Nth(1), scopetest.Truth)
	requireSecret(t, s.Secret(scopetest.Nth(1)))
	assert.Zero(t, s.Status().Held)
}

func TestA3EveryStatementButARevealCountsWhoeverMadeIt(t *testing.T) {
	for _, s := range []*scopetest.Script{scopetest.Holding(t), scopetest.Shunning(t)} {
		id := wire.Sharing{Round: 2, Dealer: 4}
		s.Complete(id, false) // on 4's ADMITs, acks, L, M, OKs and G
		secret := s.Secret(id)
		s.Say(scopetest.Fourth, wire.Bundle{Opens: []wire.Sharing{id}})
		s.Reveal(scopetest.Fourth, id, scopetest.Lie)
		s.Reveal(messages.SetOf(2, 3), id, scopetest.Truth)
		requireSecret(t, secret)
	}
}

func TestA4AdmissionWaitsForTheHoldToLift(t *testing.T) {
	for point, want := range map[string]messages.Set{string(scopetest.Truth): scopetest.Four.Everyone(), string(scopetest.Lie): messages.SetOf(1, 2, 3)} {
		s := scopetest.Holding(t)
		s.SendRows(scopetest.Nth(2))
		require.Equal(t, messages.SetOf(1, 2, 3), s.Admitted(scopetest.Nth(2)))
		s.Reveal(scopetest.Fourth, scopetest.Nth(1), []byte(point))
		assert.Equal(t, want, s.Admitted(scopetest.Nth(2)))
	}
}

func TestAnEarlyPointCostsOneSessionsRecord(t *testing.T) {
	c := messages.CommitteeOf(16)
	for _, kind := range []messages.Kind{messages.KindSharing, messages.KindCoin} {
		s := scopetest.NewScript(t, c, kind)
		packet := wire.Packet{Scope: s.Scope}
		for sharer := range c.Everyone().All() {
			for dealer := range c.Everyone().All() {
				session := wire.Session{Sharing: wire.Sharing{Round: 1, Dealer: sharer}, Dealer: dealer, Moderator: 2}
				packet.Private = append(packet.Private, wire.Private{Kind: wire.Point, Session: session})
			}
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		s.Feed(4, packet)
		runtime.ReadMemStats(&after)
		require.Empty(t, s.Events)
		assert.Less(t, int(after.TotalAlloc-before.TotalAlloc)/len(packet.Private), 2<<10, kind)
	}
}
