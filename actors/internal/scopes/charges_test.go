package scopes_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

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
