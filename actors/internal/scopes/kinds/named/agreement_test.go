package named_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestAnAgreementFailsIfItComesToACoinThatWouldNotFit(t *testing.T) {
	c := messages.CommitteeOf(28)
	s := scopetest.Start(t, scopetest.Config{Committee: c, Coins: messages.CoinAlways, Colocated: true}).Play(scopetest.Named(messages.KindAgreement, "x"))
	call := s.Ask(messages.Propose{Name: "x"})
	s.Settle()
	// The lower half says 0 at each stage, and the upper half 1.
	for bit, half := range []messages.Set{testkit.First(c.N / 2).Without(1), testkit.Last(c, c.N/2)} {
		senders := []messages.Set{testkit.First(c.Quorum()), testkit.Last(c, c.Quorum())}[bit]
		s.Say(half, wire.Bundle{Ballots: []wire.Ballot{
			{Round: 1, Bit: messages.Bit(bit)}, {Round: 1, Stage: wire.Vote, Senders: senders}, {Round: 1, Stage: wire.Revote, Senders: senders},
		}})
	}
	require.ErrorIs(t, call.Err(), messages.ErrScopeFailed)
	require.ErrorContains(t, call.Err(), "a coin at n = 28")
}

func TestASubsetIsLearnedFromTPlusOneEqualDecideds(t *testing.T) {
	subset := []messages.Proposal{{Proposer: 2, Value: []byte("a")}, {Proposer: 3, Value: []byte("b")}, {Proposer: 4, Value: []byte("b")}}
	s := scopetest.NewScript(t, scopetest.Four, messages.KindValue)
	decision := s.Ask(messages.Await{Scope: s.Scope})
	s.Announce(2, wire.EncodeSubset(append([]messages.Proposal{{Proposer: 1}}, subset...))...)
	s.Announce(3, wire.EncodeSubset(subset)...)
	require.Nil(t, decision.Reply)
	s.Announce(4, wire.EncodeSubset(subset)...)
	assert.Equal(t, messages.ValueDecision{Name: "x", Value: []byte("b"), Backed: true, Subset: subset}, decision.Reply)
	assert.Empty(t, s.Status().Open)
}
