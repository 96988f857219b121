package parts_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestEachMachinesFaultsAreReported(t *testing.T) {
	for name, misbehave := range map[string]func(*scopetest.Script){
		"ba": func(s *scopetest.Script) {
			s.Say(scopetest.Fourth, wire.Bundle{Ballots: []wire.Ballot{{Round: 1, Stage: wire.Vote}}})
		},
		"coin": func(s *scopetest.Script) { s.Say(scopetest.Fourth, wire.Bundle{CoinSets: []wire.CoinSet{{Round: 1}}}) },
		"svss": func(s *scopetest.Script) {
			s.SendPrivate(4, wire.Rows, wire.Session{Sharing: wire.Sharing{Round: 1, Dealer: 4}}, []byte{1})
		},
		"mwsvss": func(s *scopetest.Script) {
			own := wire.Session{Sharing: scopetest.Nth(1), Dealer: 4, Moderator: 4}
			s.Say(scopetest.Fourth, wire.Bundle{Confirmers: scopetest.Sets(0, own), OKs: []wire.Session{own}})
		},
	} {
		s := scopetest.NewScript(t, scopetest.Four, messages.KindAgreement)
		if name != "ba" {
			s = scopetest.NewScript(t, scopetest.Four, messages.KindCoin)
			s.Flip()
		}
		misbehave(s)
		if faults := scopetest.Only[messages.Fault](s.Events); assert.Len(t, faults, 1, name) {
			assert.Equal(t, messages.ID(4), faults[0].Peer)
			assert.Equal(t, s.Scope, faults[0].Scope)
		}
	}
}

// holdingInAgreement returns an agreement whose first coin is owed a reveal by
// process 4.
func holdingInAgreement(t *testing.T) *scopetest.Script {
	s := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four, Coins: messages.CoinAlways}).Play(scopetest.Named(messages.KindAgreement, "x"))
	s.Ask(messages.Propose{Name: "x"})
	s.Settle()
	split := func(bit messages.Bit, senders messages.Set) wire.Bundle {
		return wire.Bundle{Ballots: []wire.Ballot{
			{Round: 1, Bit: bit}, {Round: 1, Stage: wire.Vote, Senders: senders}, {Round: 1, Stage: wire.Revote, Senders: senders},
		}}
	}
	s.Say(messages.SetOf(2), split(0, messages.SetOf(1, 2, 3)))
	s.Say(messages.SetOf(3, 4), split(1, s.Peers()))
	s.Confirm(scopetest.Attached[0])
	s.Complete(scopetest.Attached[0], true)
	s.Support(s.Peers())
	s.RevealAttached()
	require.Equal(t, scopetest.Fourth, s.Status().Held)
	require.Empty(t, s.Events)
	return s
}

func TestA3AnAgreementCountsAHeldOrShunnedProcess(t *testing.T) {
	for name, decide := range map[string]func(*scopetest.Script){
		"its ballot": func(s *scopetest.Script) { s.Say(s.Peers(), scopetest.Input(2, 1)) },
		"its DECIDED": func(s *scopetest.Script) {
			s.Announce(4, 1)
			s.Announce(3, 1)
		},
		"its READY": func(s *scopetest.Script) {
			s.Say(messages.SetOf(2, 4), scopetest.Input(2, 1))
			ready := wire.Relay{Origin: 3, Seq: s.Sent[3] + 1, Phase: wire.Ready, Payload: scopetest.Encode(scopetest.Input(2, 1))}
			s.Relay(4, ready)
			s.Relay(3, ready)
		},
	} {
		t.Run(name, func(t *testing.T) {
			held, shunned := holdingInAgreement(t), holdingInAgreement(t)
			shunned.Reveal(scopetest.Fourth, scopetest.Attached[0], scopetest.Lie)
			require.Equal(t, scopetest.Fourth, shunned.Status().Shunned)
			for _, s := range []*scopetest.Script{held, shunned} {
				decide(s)
				assert.Equal(t, []messages.Decision{{Name: "x", Bit: 1}}, scopetest.Only[messages.Decision](s.Events))
			}
		})
	}
}

func TestA3AShunnedProcesssBroadcastIsDelivered(t *testing.T) {
	s := scopetest.Shunning(t).Play(scopetest.Named(messages.KindBroadcast, "x"))
	s.DeliverBundle(4, 1, scopetest.Encode(wire.Bundle{Payloads: [][]byte{[]byte("hello")}}))
	assert.Equal(t, []messages.Delivery{{Name: "x", From: 4, Payload: []byte("hello")}}, scopetest.Only[messages.Delivery](s.Events))
}
