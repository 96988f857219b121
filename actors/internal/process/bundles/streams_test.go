package bundles_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/bundles"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// applied returns the numbers of process 2's bundles, in the order of their turns.
func applied(s *scopetest.Script) (order []wire.Seq) {
	for _, a := range scopetest.Only[probe.Applied](s.Traced) {
		if a.Origin == 2 {
			order = append(order, a.Seq)
		}
	}
	return order
}

func TestBundlesAreAppliedInTheirOriginsOrder(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindAgreement)
	s.Say(messages.SetOf(3, 4), scopetest.Input(1, 1))
	s.DeliverBundle(2, 3, scopetest.Encode(scopetest.Input(1, 0)))
	s.DeliverBundle(2, 2, scopetest.Encode(scopetest.Input(1, 0)))
	require.Empty(t, applied(s))
	s.DeliverBundle(2, 1, scopetest.Encode(scopetest.Input(1, 1)))
	assert.Equal(t, []wire.Seq{1, 2, 3}, applied(s))
	assert.Equal(t, []messages.Event{messages.Decision{Name: "x", Bit: 1}}, s.Events, "the first bundle's INPUT wins")
}

func TestAMalformedBundleIsAFaultThatBlocksNoLaterOne(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindAgreement)
	s.Say(messages.SetOf(3, 4), scopetest.Input(1, 1))
	s.DeliverBundle(2, 1, append(scopetest.Encode(scopetest.Input(1, 0)), 0xff))
	s.DeliverBundle(2, 2, scopetest.Encode(scopetest.Input(1, 1)))
	require.Len(t, s.Events, 2)
	fault := s.Events[0].(messages.Fault)
	assert.Equal(t, messages.Fault{Peer: 2, Kind: messages.FaultBundle, Scope: s.Scope, Detail: fault.Detail, Count: 1}, fault)
	assert.Equal(t, messages.Decision{Name: "x", Bit: 1}, s.Events[1], "none of its statements counted")
}

func TestOnlyAWindowOfBundlesIsTaken(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindAgreement)
	taken := func(seq wire.Seq) bool {
		before := s.Status().Counters.Spawned.RB
		s.Relay(3, wire.Relay{Origin: 3, Seq: seq, Phase: wire.Send, Payload: []byte("b")})
		return s.Status().Counters.Spawned.RB > before
	}
	assert.False(t, taken(wire.Window+1))
	assert.True(t, taken(wire.Window))
	assert.Equal(t, uint64(1), s.Status().Counters.Refused)

	s.Say(messages.SetOf(3), scopetest.Input(1, 1))
	assert.False(t, taken(1))
	assert.True(t, taken(wire.Window+1))
	assert.False(t, taken(wire.Window+2))
	assert.Empty(t, s.Events, "being early or repeated is no fault")
}

func TestRoomIsAdvertisedBeforeTheWindowIsUsedUp(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindAgreement)
	for seq := range wire.Seq(wire.Window / 4) {
		s.DeliverBundle(3, seq+1, scopetest.Encode(scopetest.Input(1, 1)))
	}
	room := []wire.Room{{Horizon: bundles.Lookahead, Applied: []wire.Seq{0, 0, wire.Window / 4, 0}}}
	assert.Equal(t, room, s.Mail(2).Rooms)

	s.Feed(2, wire.Packet{Scope: s.Scope, Notice: wire.Joined})
	assert.Equal(t, wire.Packet{Notice: wire.Welcome, Rooms: room}, s.Mail(2), "a peer that greets again has forgotten it")
}

func TestAStreamPausesPastTheHorizonUntilTPlusOneOriginsMoveIt(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		s := scopetest.NewScript(t, c, messages.KindAgreement)
		s.Say(messages.SetOf(2), scopetest.Input(bundles.Lookahead+1, 0))
		s.Say(messages.SetOf(2), scopetest.Input(1, 0))
		require.Empty(t, applied(s))
		testkit.ActsAt(t, c.T+1, s.Peers().Without(2), func(origin messages.ID) bool {
			before := len(applied(s))
			s.Say(messages.SetOf(origin), scopetest.Input(1, 1))
			return len(applied(s)) > before
		})
		assert.Equal(t, []wire.Seq{1, 2}, applied(s))
		assert.Empty(t, scopetest.Only[messages.Fault](s.Events))
	})
}

func TestAStreamPausesWhenItsAllowanceIsSpent(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindAgreement)
	filler := wire.Bundle{Reveals: slices.Repeat([]wire.Reveal{s.RevealOf(scopetest.Watched(scopetest.Nth(1)), make([]byte, 16))}, 200)}
	for len(applied(s)) == int(s.Sent[2]) {
		require.Less(t, int(s.Sent[2]), 14, "200 kB are more than four rounds need at n = 4")
		s.Say(messages.SetOf(2), filler)
	}
	require.NotEmpty(t, applied(s))
	s.Say(messages.SetOf(3), scopetest.Input(1, 0)) // with 2, that makes t+1 in round 1
	assert.Len(t, applied(s), int(s.Sent[2]))
}

func TestStatementsGatherWhileABundleIsUnderWay(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	for index := range messages.Round(3) {
		s.Ask(messages.Reconstruct{Sharing: messages.Sharing{Series: "x", Dealer: 2, Index: index + 1}})
	}
	s.Settle()
	assert.Equal(t, []wire.Bundle{{Opens: []wire.Sharing{scopetest.Nth(1)}}, {Opens: []wire.Sharing{scopetest.Nth(2), scopetest.Nth(3)}}}, s.Said)
}

func TestTOriginsCannotDragTheHorizonAlong(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		s := scopetest.NewScript(t, c, messages.KindAgreement)
		s.Say(messages.SetOf(2), scopetest.Input(bundles.Lookahead+2, 0))
		s.Say(testkit.Last(c, c.T), scopetest.Input(bundles.Lookahead, 0))
		s.Say(messages.SetOf(3), scopetest.Input(1, 0))
		require.Empty(t, applied(s))
		s.DeliverBundle(3, 2, scopetest.Encode(scopetest.Input(2, 0)))
		assert.Len(t, applied(s), 1)
		rooms := s.Mail(2).Rooms
		require.Len(t, rooms, 1, "peers are told, or they would keep their private mail")
		assert.Equal(t, messages.Round(2*bundles.Lookahead), rooms[0].Horizon, "2 has joined the t that are ahead")
	})
}
