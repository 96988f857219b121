package parts_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestDecidesOnTPlusOneEqualDecideds(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		s := scopetest.NewScript(t, c, messages.KindAgreement)
		decision := s.Ask(messages.Await{Scope: s.Scope})
		s.Announce(2, 0)
		s.Announce(2, 1) // its first word stands
		testkit.ActsAt(t, c.T+1, s.Peers().Without(2), func(from messages.ID) bool {
			s.Announce(from, 1)
			s.Announce(from, 1)
			return len(s.Mail(2).Decided) > 0
		})
		assert.Equal(t, messages.Decision{Name: "x", Bit: 1}, decision.Reply)
		assert.Equal(t, []messages.Event{messages.Decision{Name: "x", Bit: 1}}, s.Events)
	})
}

func TestRetiresOnNMinusTEqualDecideds(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		s := scopetest.NewScript(t, c, messages.KindAgreement)
		s.Say(s.Peers(), scopetest.Input(1, 1))
		require.Len(t, s.Events, 1, "it has decided, so its own DECIDED is one of them")
		s.Announce(2, 0)
		testkit.ActsAt(t, c.Quorum()-1, s.Peers().Without(2), func(from messages.ID) bool {
			wasOpen := s.IsOpen(s.Scope)
			s.Announce(from, 1)
			return wasOpen && !s.IsOpen(s.Scope)
		})
		assert.Zero(t, s.Status().Counters.LiveActors)
	})
}

func TestAProcessThatHasDecidedOnlyRelays(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindAgreement)
	s.Say(s.Peers(), scopetest.Input(1, 1))
	assert.Equal(t, messages.Decision{Name: "x", Bit: 1}, s.Ask(messages.Propose{Name: "x"}).Reply)
	assert.Equal(t, messages.Done{}, s.Ask(messages.CloseScope{Scope: s.Scope}).Reply, "which leaves it to end by itself")
	s.SendRows(scopetest.Nth(1))
	require.Empty(t, s.Said)

	s.Relay(3, wire.Relay{Origin: 3, Seq: 2, Phase: wire.Send, Payload: []byte("b")})
	assert.Equal(t, []wire.Relay{{Origin: 3, Seq: 2, Phase: wire.Echo, Payload: []byte("b")}}, s.Mail(2).Relays)
}
