package dmm

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func (s *script) announce(from messages.ID, outcome ...byte) {
	s.feed(from, wire.Packet{Scope: s.scope, Decided: []wire.Decided{{Outcome: outcome}}})
}

func input(round messages.Round, bit messages.Bit) wire.Bundle {
	return wire.Bundle{Ballots: []wire.Ballot{{Round: round, Bit: bit}}}
}

func TestDecidesOnTPlusOneEqualDecideds(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		s := newScript(t, c, messages.KindAgreement)
		decision := s.ask(messages.Await{Scope: s.scope})
		s.announce(2, 0)
		s.announce(2, 1) // its first word stands
		testkit.ActsAt(t, c.T+1, s.peers().Without(2), func(from messages.ID) bool {
			s.announce(from, 1)
			s.announce(from, 1)
			return len(s.mail(2).Decided) > 0
		})
		assert.Equal(t, messages.Decision{Name: "x", Bit: 1}, decision.reply)
		assert.Equal(t, []messages.Event{messages.Decision{Name: "x", Bit: 1}}, s.events)
	})
}

func TestRetiresOnNMinusTEqualDecideds(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		s := newScript(t, c, messages.KindAgreement)
		s.say(s.peers(), input(1, 1))
		require.Len(t, s.events, 1, "it has decided, so its own DECIDED is one of them")
		s.announce(2, 0)
		testkit.ActsAt(t, c.Quorum()-1, s.peers().Without(2), func(from messages.ID) bool {
			wasOpen := s.isOpen(s.scope)
			s.announce(from, 1)
			return wasOpen && !s.isOpen(s.scope)
		})
		assert.Zero(t, s.status().Counters.LiveActors)
	})
}

func TestAProcessThatHasDecidedOnlyRelays(t *testing.T) {
	s := newScript(t, four, messages.KindAgreement)
	s.say(s.peers(), input(1, 1))
	assert.Equal(t, messages.Decision{Name: "x", Bit: 1}, s.ask(messages.Propose{Name: "x"}).reply)
	assert.Equal(t, messages.Done{}, s.ask(messages.CloseScope{Scope: s.scope}).reply, "which leaves it to end by itself")
	s.sendRows(nth(1))
	require.Empty(t, s.said)

	s.relay(3, wire.Relay{Origin: 3, Seq: 2, Phase: wire.Send, Payload: []byte("b")})
	assert.Equal(t, []wire.Relay{{Origin: 3, Seq: 2, Phase: wire.Echo, Payload: []byte("b")}}, s.mail(2).Relays)
}

func TestASubsetIsLearnedFromTPlusOneEqualDecideds(t *testing.T) {
	subset := []messages.Proposal{{Proposer: 2, Value: []byte("a")}, {Proposer: 3, Value: []byte("b")}, {Proposer: 4, Value: []byte("b")}}
	s := newScript(t, four, messages.KindValue)
	decision := s.ask(messages.Await{Scope: s.scope})
	s.announce(2, wire.EncodeSubset(append([]messages.Proposal{{Proposer: 1}}, subset...))...)
	s.announce(3, wire.EncodeSubset(subset)...)
	require.Nil(t, decision.reply)
	s.announce(4, wire.EncodeSubset(subset)...)
	assert.Equal(t, messages.ValueDecision{Name: "x", Value: []byte("b"), Backed: true, Subset: subset}, decision.reply)
	assert.Empty(t, s.status().Open)
}

func TestAnEndedScopeIsAnsweredForButNeverRevived(t *testing.T) {
	retired := newScript(t, four, messages.KindAgreement)
	retired.announce(2, 1)
	retired.announce(3, 1)
	closed := newScript(t, four, messages.KindAgreement)
	closed.ask(messages.CloseScope{Scope: closed.scope})

	for s, answer := range map[*script]wire.Packet{
		retired: {Scope: retired.scope, Decided: []wire.Decided{{Outcome: []byte{1}}}},
		closed:  {Scope: closed.scope, Notice: wire.Left},
	} {
		for peer := range s.peers().All() {
			s.take(peer)
			s.feed(peer, wire.Packet{Scope: s.scope, Notice: wire.Called})
			assert.Equal(t, []wire.Packet{answer}, s.take(peer))
		}
		s.deliver(2, 1, encode(input(1, 0)))
		assert.Empty(t, s.outbox)
		assert.Empty(t, s.status().Open)
		assert.Zero(t, s.status().Counters.Faults)
	}
}
