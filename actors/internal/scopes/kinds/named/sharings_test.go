package named_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestOnlyAnOpenedSharingMakesRoomForAnother(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	beyond := scopetest.Nth(messages.MaxUnopened + 1)
	s.Secret(beyond)
	s.Say(s.Peers(), wire.Bundle{Acks: []wire.Session{scopetest.Watched(scopetest.Nth(messages.MaxUnopened))}})
	require.Empty(t, s.Said, "its OPEN would pause its stream everywhere")
	s.Open(scopetest.Nth(1))
	assert.Equal(t, []wire.Sharing{beyond}, s.Statements().Opens)
}

func TestAnOpenedSharingResumesStreamsAndIsAdvertised(t *testing.T) {
	s, opens := scopetest.NewScript(t, scopetest.Four, messages.KindSharing), wire.Bundle{Opens: []wire.Sharing{scopetest.Nth(1)}}
	applied := func() []probe.Applied {
		return slices.DeleteFunc(scopetest.Only[probe.Applied](s.Traced), func(a probe.Applied) bool { return a.Origin != 2 })
	}
	s.Say(messages.SetOf(2), wire.Bundle{Opens: []wire.Sharing{scopetest.Nth(messages.MaxUnopened + 1)}})
	s.Say(messages.SetOf(3), opens)
	require.Empty(t, applied())
	s.DeliverBundle(4, 1, scopetest.Encode(opens))
	assert.Len(t, applied(), 1)
	rooms := s.Mail(2).Rooms
	require.Len(t, rooms, 1)
	assert.Equal(t, messages.Round(messages.MaxUnopened+1), rooms[0].Horizon)
}

func TestA6ItRevealsOnTPlusOneOpensWhoeverAsked(t *testing.T) {
	for _, asksItself := range []bool{false, true} {
		s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
		s.Confirm(scopetest.Nth(1))
		s.Complete(scopetest.Nth(1), true)
		if asksItself {
			s.Secret(scopetest.Nth(1))
			s.Secret(scopetest.Nth(1))
			require.Equal(t, []wire.Sharing{scopetest.Nth(1)}, s.Statements().Opens)
		} else {
			s.Say(messages.SetOf(3), wire.Bundle{Opens: []wire.Sharing{scopetest.Nth(1)}})
		}
		require.False(t, s.Revealed(scopetest.Nth(1)))
		s.Say(scopetest.Fourth, wire.Bundle{Opens: []wire.Sharing{scopetest.Nth(1)}})
		assert.True(t, s.Revealed(scopetest.Nth(1)))
	}
}
