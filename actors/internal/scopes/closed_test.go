package scopes_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/actors/internal/sharing/directscheme"
	"github.com/shunbft/shun/actors/internal/sharing/paperscheme"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// owed returns a closed series that process 4 owes a reveal.
func owed(n *scopetest.Node, name string) *scopetest.Script {
	s := n.Play(scopetest.Named(messages.KindSharing, name))
	s.Confirm(scopetest.Nth(1))
	s.Finish(scopetest.Nth(1))
	s.Ask(messages.CloseScope{Scope: s.Scope})
	s.Settle()
	return s
}

// The lie comes after a bundle that peers can apply once a second sharing is open.
func TestAClosedSeriesKeepsUpWithItsPeersHorizon(t *testing.T) {
	s := owed(scopetest.Start(t, scopetest.Config{Committee: scopetest.Four, Journal: new(scopetest.Journal)}), "s")
	s.Say(scopetest.Fourth, wire.Bundle{Opens: []wire.Sharing{scopetest.Nth(2)}})
	s.Say(scopetest.Fourth, wire.Bundle{Opens: []wire.Sharing{scopetest.Nth(messages.MaxUnopened + 2)}})
	s.Reveal(scopetest.Fourth, scopetest.Nth(1), scopetest.Lie)
	s.Open(scopetest.Nth(1))
	require.Empty(t, s.Status().Shunned, "neither one OPEN nor a repeated opening moves the horizon")

	s.Node = s.Restart(s.Journal)
	s.Outbox = nil
	s.Say(messages.SetOf(3), wire.Bundle{Opens: []wire.Sharing{scopetest.Nth(2)}})
	assert.Equal(t, scopetest.Fourth, s.Status().Shunned)
}

func TestAClosedSeriesEndsOnceItsDebtorIsShunnedElsewhere(t *testing.T) {
	n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four})
	quiet, other := owed(n, "quiet"), owed(n, "other")
	quiet.Offer(2, wire.Room{Horizon: wire.Cleared})
	quiet.Offer(3, wire.Room{Horizon: wire.Cleared})
	other.Reveal(scopetest.Fourth, scopetest.Nth(1), scopetest.Lie)
	assert.Equal(t, []messages.Closing{{Scope: other.Scope}}, n.Status().Closing)
}

// Each bundle comes from all three peers, and 4 may be a liar that buries its lie under its own.
func TestAClosedSeriesIsFreedOnceItHasTakenTooMuch(t *testing.T) {
	const size, fill = 512 << 10, messages.MaxClosingBytes / (512 << 10)
	for name, c := range map[string]struct {
		secondRules bool
		origins     []messages.ID
		bundles     int
		freed       bool
	}{
		"under the second rules all mail counts": {true, []messages.ID{4}, fill/3 + 1, true},
		"one origin's does not":                  {false, []messages.ID{4}, fill/3 + 1, false},
		"two senders and origins of three do":    {false, []messages.ID{2, 3, 4}, fill / 4 * 3, true},
	} {
		s := owed(scopetest.Start(t, scopetest.Config{Committee: scopetest.Four, SecondRules: c.secondRules}), "s")
		for peer := range s.Peers().All() { // so that nothing is relayed
			s.Feed(peer, wire.Packet{Scope: s.Scope, Notice: wire.Left})
		}
		echo := wire.Relay{Payload: make([]byte, size)}
		for i := range c.bundles {
			require.Len(t, s.Status().Closing, 1, name)
			echo.Origin = c.origins[i%len(c.origins)]
			s.Sent[echo.Origin]++
			echo.Seq = s.Sent[echo.Origin]
			for peer := range s.Peers().All() {
				if echo.Phase = wire.Echo; peer == echo.Origin {
					echo.Phase = wire.Send
				}
				s.Relay(peer, echo)
			}
		}
		if c.freed {
			assert.Equal(t, []messages.Closing{{Scope: s.Scope, Owing: scopetest.Fourth}}, scopetest.Only[messages.Closing](s.Events), name)
		} else {
			s.Reveal(scopetest.Fourth, scopetest.Nth(1), scopetest.Lie)
			assert.Equal(t, scopetest.Fourth, s.Status().Shunned, name)
		}
	}
}

func TestPaddingDoesNotPushAClosedSeriesOutUnderTheSecondRules(t *testing.T) {
	n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four, SecondRules: true})
	owed(n, "lied in")
	s := n.Play(scopetest.Named(messages.KindSharing, "padded"))
	padding := wire.Relay{Origin: 4, Seq: 1000, Phase: wire.Ready, Payload: make([]byte, 512<<10)}
	for i := range messages.MaxClosingBytes / len(padding.Payload) {
		session := wire.Session{Sharing: scopetest.Nth(messages.Round(2 + i/16)), Dealer: messages.ID(1 + i%4), Moderator: messages.ID(1 + i/4%4)}
		point := wire.Private{Kind: wire.Point, Session: session, Data: scopetest.Truth}
		s.Deliver(4, unsplit(wire.Packet{Scope: s.Scope, Relays: []wire.Relay{padding}, Private: []wire.Private{point}}))
	}
	s.Confirm(scopetest.Nth(1))
	s.Finish(scopetest.Nth(1))
	s.Ask(messages.CloseScope{Scope: s.Scope})
	assert.Len(t, n.Status().Closing, 2)
}

func TestHonestProcessesFreeAClosedSeriesUnlessOneClosedBeforeAReveal(t *testing.T) {
	for _, scheme := range []sharing.Scheme{paperscheme.Scheme{}, directscheme.Scheme{}} {
		a := scopetest.NewAdversary(t, scopetest.Config{Scheme: scheme})
		coins, secrets := scopetest.Named(messages.KindCoin, "c"), scopetest.Named(messages.KindSharing, "s")
		first, second := share(a, secrets.Name), share(a, secrets.Name)
		a.AskAll(messages.Flip{Series: coins.Name})
		a.AskAll(messages.Reconstruct{Sharing: first})
		a.Run()
		for _, n := range a.Network {
			if n.Self == 2 { // 1 has closed, and will not reveal
				a.AskAll(messages.Reconstruct{Sharing: second})
				a.Run()
			}
			n.Ask(messages.CloseScope{Scope: coins})
			n.Ask(messages.CloseScope{Scope: secrets})
			a.Run()
		}
		assert.Equal(t, []messages.Closing{{Scope: secrets, Owing: messages.SetOf(1)}}, a.Network[1].Status().Closing)
		for _, n := range a.Network {
			status := n.Status()
			assert.Len(t, status.Closing, 1)
			assert.Zero(t, status.Held)
			assert.Zero(t, status.Counters.Faults)
		}
	}
}
