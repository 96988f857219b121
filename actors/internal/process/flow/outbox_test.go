package flow_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestMailIsKeptUntilThePeerJoinsThatScope(t *testing.T) {
	n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four})
	for _, name := range []string{"stalled", "x"} {
		n.Ask(messages.Share{Series: name, Secret: []byte("secret")})
		require.Equal(t, []wire.Packet{{Scope: scopetest.Named(messages.KindSharing, name), Notice: wire.Called}}, n.Take(2))
	}
	n.Feed(2, wire.Packet{Scope: scopetest.Named(messages.KindSharing, "x"), Notice: wire.Welcome})
	packets := n.Take(2)
	require.Len(t, packets, 1)
	assert.Equal(t, "x", packets[0].Scope.Name)
	assert.Equal(t, wire.Rows, packets[0].Private[0].Kind)
	assert.Len(t, packets[0].Relays, 1)

	n.Feed(2, wire.Packet{Scope: scopetest.Named(messages.KindSharing, "x"), Notice: wire.Welcome})
	assert.Empty(t, n.Outbox, "it is sent once")
}

func TestRelaysAreKeptUntilThePeersWindowReachesThem(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindAgreement)
	relayed := func() (numbers []wire.Seq) {
		for _, m := range s.Mail(4).Relays {
			numbers = append(numbers, m.Seq)
		}
		return numbers
	}
	for seq := range wire.Seq(wire.Window + 4) {
		s.DeliverBundle(2, seq+1, scopetest.Encode(scopetest.Input(1, 0)))
	}
	require.Len(t, relayed(), wire.Window)

	s.Offer(4, wire.Room{Horizon: 1, Applied: []wire.Seq{0, 2}})
	assert.Equal(t, []wire.Seq{wire.Window + 1, wire.Window + 2}, relayed())
	s.Offer(4, wire.Room{Horizon: 1, Applied: []wire.Seq{0, wire.Window + 3}})
	assert.Equal(t, []wire.Seq{wire.Window + 4}, relayed(), "it needs none that it has applied")

	s.Offer(4, wire.Room{Horizon: 1, Applied: []wire.Seq{0, 1}})
	s.DeliverBundle(2, wire.Window+5, scopetest.Encode(scopetest.Input(1, 0)))
	assert.Equal(t, []wire.Seq{wire.Window + 5}, relayed(), "an older room takes nothing back")
}

func TestPrivateMailIsKeptUntilThePeersHorizonReachesIt(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	s.Open(scopetest.Nth(1))
	s.SendRows(scopetest.Nth(messages.MaxUnopened + 1))
	require.NotEmpty(t, s.Statements().Admits, "it has dealt")
	require.Empty(t, s.Private)
	s.Offer(2, wire.Room{Horizon: messages.MaxUnopened + 1})
	assert.Len(t, s.Mail(2).Private, 2*scopetest.Four.N, "a deal and a point in each session")
}

func TestAPeerThatHasLeftIsSentNothing(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	s.Feed(4, wire.Packet{Scope: s.Scope, Notice: wire.Left})
	s.Ask(messages.Share{Series: "x"})
	var recipients messages.Set
	for _, m := range s.Outbox {
		recipients = recipients.With(m.To)
	}
	assert.Equal(t, messages.SetOf(2, 3), recipients)
}

func TestALatePeerGetsTheKeptMailOrOnlyTheDecided(t *testing.T) {
	for _, retired := range []bool{false, true} {
		s := &scopetest.Script{Node: scopetest.Start(t, scopetest.Config{Committee: messages.CommitteeOf(5)}), Scope: scopetest.Named(messages.KindAgreement, "x")}
		s.Ask(messages.Propose{Name: "x", Bit: 1})
		s.Announce(2, 1)
		s.Announce(3, 1)
		if retired {
			s.Announce(4, 1)
		}
		require.Equal(t, wire.Packet{Notice: wire.Called}, s.Mail(5))
		s.Feed(5, wire.Packet{Scope: s.Scope, Notice: wire.Called})
		mail := s.Mail(5)
		assert.Equal(t, []wire.Decided{{Outcome: []byte{1}}}, mail.Decided)
		assert.Equal(t, retired, len(mail.Relays) == 0)
	}
}

func TestPacketsBecomeExpendableWhenTheirScopeEnds(t *testing.T) {
	n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four})
	n.Ask(messages.Propose{Name: "x"})
	n.Outbox = nil
	n.Feed(2, wire.Packet{Scope: scopetest.Named(messages.KindAgreement, "x"), Notice: wire.Welcome})
	input := n.Outbox[0]
	require.False(t, input.Expendable())
	n.Ask(messages.CloseScope{Scope: scopetest.Named(messages.KindAgreement, "x")})
	assert.True(t, input.Expendable())
}

// Otherwise a peer that asks and never reads would fill its link without limit.
func TestWhatAPeerCanAskForAgainIsExpendable(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindBroadcast)
	for _, question := range []wire.Packet{
		{Scope: s.Scope, Notice: wire.Called},
		{Scope: s.Scope, Notice: wire.Query},
		{CatchUp: &wire.CatchUp{Step: wire.Resume}},
		{CatchUp: &wire.CatchUp{Step: wire.Nudge}},
	} {
		s.Outbox = nil
		s.Feed(4, question)
		require.NotEmpty(t, s.Outbox)
		for _, answer := range s.Outbox {
			assert.True(t, answer.Expendable())
		}
	}
}
