package scopes_test

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestAPeersOwnBundlesCountAgainstItsSpaceUntilTheyAreDelivered(t *testing.T) {
	for _, kind := range []messages.Kind{messages.KindValue, messages.KindBroadcast} {
		n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four})
		n.Budget().Tick(0)
		payload := (&wire.Bundle{Payloads: [][]byte{make([]byte, messages.MaxPayload)}}).Encode(2 * messages.MaxPayload)[0]
		var s *scopetest.Script
		for i := range budget.Space / messages.MaxPayload {
			require.Zero(t, n.Budget().Wait(4))
			s = n.Play(scopetest.Named(kind, strconv.Itoa(i)))
			s.Relay(4, wire.Relay{Origin: 4, Seq: 1, Phase: wire.Send, Payload: payload})
			n.Outbox = nil
		}
		require.Equal(t, budget.FirstWait, n.Budget().Wait(4), kind)

		// Process 2's READY for the next raises the limit by as much as that takes.
		s = n.Play(scopetest.Named(kind, "next"))
		s.Relay(4, wire.Relay{Origin: 4, Seq: 1, Phase: wire.Send, Payload: payload})
		s.Ready(messages.SetOf(2), 4, 1, payload)
		require.Equal(t, budget.FirstWait, n.Budget().Wait(4), kind)
		s.Relay(4, wire.Relay{Origin: 4, Seq: 1, Phase: wire.ReadyAsEchoed})
		assert.Zero(t, n.Budget().Wait(4), kind)
	}
}

func TestWorkInAScopesShareOfTheTurnIsChargedToThePeerThatCausedIt(t *testing.T) {
	n, id := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four}), scopetest.Named(messages.KindAgreement, "x")
	n.Ask(messages.Await{Scope: id})
	// The answer to a greeting is made when the scope runs.
	answers := 0
	for ; n.Budget().Admits(4); answers++ {
		n.Feed(4, wire.Packet{Scope: id, Notice: wire.Joined})
	}
	assert.LessOrEqual(t, budget.Cost(answers-1), budget.Slice/(budget.Visit+budget.Packet(0)))
	assert.True(t, n.Budget().Admits(2))
}
