package flow_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/flow"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Process 1 opens and closes as many names as process 2 keeps greetings for.
func TestStaleGreetingsDoNotLockAnHonestPeerOut(t *testing.T) {
	for name, deliver := range map[string]func(greeting, left []byte) [][]byte{
		"LEFT overtakes":       func(greeting, left []byte) [][]byte { return [][]byte{left, greeting} },
		"LEFT is lost":         func(greeting, _ []byte) [][]byte { return [][]byte{greeting} },
		"greeting is repeated": func(greeting, left []byte) [][]byte { return [][]byte{greeting, left, greeting} },
	} {
		t.Run(name, func(t *testing.T) {
			net := scopetest.NewNetwork(t, messages.CoinOptimistic, nil)
			one, two := net[0], net[1]
			for i := range flow.MaxGreetings(scopetest.Four) {
				id := scopetest.Named(messages.KindAgreement, fmt.Sprint("typo", i))
				one.Ask(messages.Await{Scope: id})
				one.Ask(messages.CloseScope{Scope: id})
				mail := slices.DeleteFunc(one.Outbox, func(p scopetest.Packet) bool { return p.To != 2 })
				require.Len(t, mail, 2)
				for _, data := range deliver(mail[0].Data, mail[1].Data) {
					two.Deliver(1, data)
				}
				one.Outbox, one.Traced = nil, nil
			}
			sent := one.Ask(messages.Broadcast{Name: "news", Payload: []byte("hello")})
			net.Run(scopetest.Fourth) // so that it needs process 2
			require.IsType(t, messages.Delivery{}, sent.Reply)
		})
	}
}

// Each place that a LEFT frees is taken by another stale greeting, so nothing more is turned away.
func TestStaleGreetingsThatRefillAShareAreQueriedToo(t *testing.T) {
	n, places := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four}), flow.MaxGreetings(scopetest.Four)
	tell := func(i int, notice wire.Notice) {
		n.Feed(2, wire.Packet{Scope: scopetest.Named(messages.KindAgreement, fmt.Sprint(i)), Notice: notice})
	}
	n.Together(func() {
		for i := range places + 1 {
			tell(i, wire.Called)
		}
	})
	require.Len(t, n.Take(2), places)
	n.Together(func() {
		for i := range places {
			tell(i, wire.Left)
			tell(-1-i, wire.Called)
		}
	})
	queries := n.Take(2)
	n.Together(func() {
		for _, query := range queries {
			n.Feed(2, wire.Packet{Scope: query.Scope, Notice: wire.Left})
		}
	})
	invited := slices.ContainsFunc(n.Take(2), func(p wire.Packet) bool { return p.CatchUp != nil && p.CatchUp.Step == wire.Resume })
	require.True(t, invited, "the name that was turned away is asked for again")
}
