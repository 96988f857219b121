package rounds_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/bundles"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestA7ARoundsMailWaitsUntilTheRoundStartsHere(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindCoin)
	dealsIn := func(id wire.Sharing) bool {
		for _, m := range s.Private {
			if m.Kind == wire.Deal && m.Session.Sharing == id {
				return true
			}
		}
		return false
	}
	for round := range messages.Round(2) {
		s.SendRows(scopetest.Nth(round + 1))
		s.Confirm(scopetest.Nth(round + 1))
		s.Say(scopetest.Fourth, wire.Bundle{CoinSets: []wire.CoinSet{{Round: round + 1, Stage: wire.Attach, Members: messages.SetOf(2, 3)}}})
	}
	require.Empty(t, s.Said)
	require.Empty(t, s.Private)
	require.Zero(t, s.Status().Counters.Spawned.SVSS)
	require.Zero(t, s.Status().Counters.Spawned.Coin)

	first, _ := s.Flip(), s.Flip()
	require.True(t, dealsIn(scopetest.Nth(1)) && s.StatedL(scopetest.Nth(1)))
	s.Support(s.Peers())
	require.False(t, dealsIn(scopetest.Nth(2)) || s.StatedL(scopetest.Nth(2)), "the second round follows the first one's output")

	s.RevealAttached()
	require.IsType(t, messages.Coin{}, first.Reply)
	assert.True(t, dealsIn(scopetest.Nth(2)) && s.StatedL(scopetest.Nth(2)))
}

func TestA8SharingsAreRevealedFromTheOpeningOnEvenAfterTheOutput(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindCoin)
	coin, late := s.Flip(), wire.Sharing{Round: 1, Dealer: 4}
	s.Confirm(scopetest.Attached[0])
	s.Complete(scopetest.Attached[0], true)
	s.Support(messages.SetOf(2))
	require.Empty(t, scopetest.Only[probe.Opened](s.Traced))
	require.Empty(t, s.Statements().Reveals)

	s.Support(messages.SetOf(3))
	require.True(t, s.Revealed(scopetest.Attached[0]))
	s.RevealAttached()
	require.Equal(t, messages.Coin{Series: "x", Round: 1}, coin.Reply, "secrets of the wrong length count as zeros")

	s.Reveal(scopetest.Fourth, scopetest.Attached[0], scopetest.Truth) // or 4 would be held
	s.Confirm(late)
	require.False(t, s.Revealed(late))
	s.Complete(late, true)
	assert.True(t, s.Revealed(late))
}

func TestFinishedCoinsLeaveNoActor(t *testing.T) {
	net := scopetest.NewNetwork(t, messages.CoinAlways, nil)
	const rounds = bundles.Lookahead + 2
	var last *scopetest.Pending
	for _, n := range net {
		for range rounds {
			last = n.Ask(messages.Flip{Series: "x"})
		}
	}
	net.Run(0)
	require.Equal(t, messages.Round(rounds), last.Reply.(messages.Coin).Round)
	for _, n := range net {
		status := n.Status()
		assert.Equal(t, uint64(rounds), status.Counters.Coins)
		assert.Zero(t, status.Counters.LiveActors)
		assert.Zero(t, status.Counters.Refused+status.Counters.Faults)
		assert.Zero(t, status.Held)
	}
}

// This is the protocol's nature, and the docs say so.
func TestACoinIsKnownOnceNMinus2THonestProcessesHaveAsked(t *testing.T) {
	net, flip := scopetest.NewNetwork(t, messages.CoinOptimistic, nil), messages.Flip{Series: "c"}
	net[0].Ask(flip)
	faulty := net[3].Ask(flip)
	net.Run(0)
	require.Nil(t, faulty.Reply, "one honest caller is too few")

	net[1].Ask(flip)
	net.Run(0)
	known := faulty.Reply
	require.IsType(t, messages.Coin{}, known)
	late := net[2].Ask(flip)
	net.Run(0)
	assert.Equal(t, known, late.Reply)
}
