package flow_test

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/flow"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func numbered(kind messages.Kind, i int) messages.Scope {
	return scopetest.Named(kind, strconv.Itoa(i))
}

func TestJoinsOnTPlusOneGreetings(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for kind, notice := range map[messages.Kind]wire.Notice{
			messages.KindAgreement: wire.Called, messages.KindValue: wire.Called, messages.KindCoin: wire.Called,
			messages.KindBroadcast: wire.Joined, messages.KindSharing: wire.Joined,
		} {
			n := scopetest.Start(t, scopetest.Config{Committee: c})
			testkit.ActsAt(t, c.T+1, n.Peers(), func(from messages.ID) bool {
				n.Feed(from, wire.Packet{Scope: scopetest.Named(kind, "x"), Notice: notice})
				n.Feed(from, wire.Packet{Scope: scopetest.Named(kind, "x"), Notice: notice})
				packets := n.Take(2)
				return len(packets) > 0 && packets[0].Notice == wire.Joined
			})
			require.True(t, n.IsOpen(scopetest.Named(kind, "x")))
		}
	})
}

func TestAGreetingIsWithdrawnByLeaving(t *testing.T) {
	n, id := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four}), scopetest.Named(messages.KindCoin, "x")
	n.Feed(2, wire.Packet{Scope: id, Notice: wire.Called})
	n.Feed(2, wire.Packet{Scope: id, Notice: wire.Left})
	n.Feed(3, wire.Packet{Scope: id, Notice: wire.Called})
	require.False(t, n.IsOpen(id))
	n.Feed(4, wire.Packet{Scope: id, Notice: wire.Called})
	assert.True(t, n.IsOpen(id))
}

func TestAPeerSponsorsALimitedNumberOfScopesOldestFirst(t *testing.T) {
	for _, kind := range []messages.Kind{messages.KindBroadcast, messages.KindSharing} {
		n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four})
		for i := range messages.MaxSponsored + 3 {
			n.Feed(2, wire.Packet{Scope: numbered(kind, i), Notice: wire.Called})
		}
		require.Len(t, n.Status().Open, messages.MaxSponsored)
		n.Feed(3, wire.Packet{Scope: scopetest.Named(kind, "another peer's"), Notice: wire.Called})
		require.Len(t, n.Status().Open, messages.MaxSponsored+1)

		// A place frees up when its scope is closed, and when a local caller claims it.
		n.Ask(messages.CloseScope{Scope: numbered(kind, 0)})
		require.True(t, n.IsOpen(numbered(kind, messages.MaxSponsored)))
		require.False(t, n.IsOpen(numbered(kind, messages.MaxSponsored+1)))
		if kind == messages.KindBroadcast {
			n.Ask(messages.Receive{Name: "1", From: 2})
		} else {
			n.Ask(messages.Share{Series: "1"})
		}
		assert.True(t, n.IsOpen(numbered(kind, messages.MaxSponsored+1)))
		assert.False(t, n.IsOpen(numbered(kind, messages.MaxSponsored+2)))
	}
}

func TestAPeerTurnedAwayFromAFullLobbyIsAskedToGreetAgain(t *testing.T) {
	n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four})
	for i := range flow.MaxGreetings(scopetest.Four) + 1 {
		n.Feed(2, wire.Packet{Scope: numbered(messages.KindAgreement, i), Notice: wire.Called})
	}
	require.Equal(t, uint64(1), n.Status().Counters.Refused)
	require.Empty(t, n.Status().Open)
	queries := n.Take(2)
	require.Len(t, queries, flow.MaxGreetings(scopetest.Four), "any of its greetings may be stale")
	require.Equal(t, wire.Query, queries[0].Notice)
	n.Feed(2, wire.Packet{Scope: scopetest.Named(messages.KindAgreement, "y"), Notice: wire.Called})
	require.Empty(t, n.Outbox, "it is queried once about each")

	n.Feed(3, wire.Packet{Scope: scopetest.Named(messages.KindAgreement, "x"), Notice: wire.Called})
	require.Equal(t, uint64(2), n.Status().Counters.Refused, "each peer has its own share")

	for i := range messages.MaxOpenScopes {
		require.Empty(t, n.Outbox)
		n.Feed(2, wire.Packet{Scope: numbered(messages.KindAgreement, i), Notice: wire.Left})
	}
	assert.Equal(t, []wire.Packet{{CatchUp: &wire.CatchUp{Step: wire.Resume}}}, n.Take(2))
	assert.Empty(t, n.Events, "being far ahead is no fault")
}

// Each faulty process sponsors all it may at each honest one, and together they draw
// the victim into every such scope. Its greetings for those wait in its peers' lobbies.
func TestFaultyProcessesCannotFillAnHonestPeersShareOfTheLobby(t *testing.T) {
	c := messages.CommitteeOf(13)
	n := scopetest.Start(t, scopetest.Config{Committee: c})
	const victim = 2
	for i := range messages.MaxSponsored*c.T*c.Quorum() + messages.MaxOpenScopes {
		n.Feed(victim, wire.Packet{Scope: numbered(messages.KindBroadcast, i), Notice: wire.Joined})
	}
	n.Feed(victim, wire.Packet{Scope: scopetest.Named(messages.KindBroadcast, "its own"), Notice: wire.Called})
	assert.True(t, n.IsOpen(scopetest.Named(messages.KindBroadcast, "its own")))

	// Nor can they keep it out, once a burst of its own has overflowed and passed.
	for _, notice := range []wire.Notice{wire.Called, wire.Left} {
		n.Take(victim)
		for i := range messages.MaxOpenScopes + 1 {
			n.Feed(victim, wire.Packet{Scope: numbered(messages.KindAgreement, i), Notice: notice})
		}
	}
	require.NotZero(t, n.Status().Counters.Refused)
	assert.Contains(t, n.Take(victim), wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Resume}})
}
