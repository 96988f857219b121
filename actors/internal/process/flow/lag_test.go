package flow_test

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func fullPage() wire.Packet {
	names := make([]messages.Scope, wire.PageSize)
	for i := range names {
		names[i] = scopetest.Named(messages.KindAgreement, strconv.Itoa(i))
	}
	return page(0, names...)
}

func requireLag(t *testing.T, n *scopetest.Node, behind int, ahead ...messages.ID) {
	t.Helper()
	status := n.Status()
	require.Equal(t, behind, status.Behind)
	require.Equal(t, messages.SetOf(ahead...), status.Ahead)
}

func TestItTakesTPlusOnePeersToBeBehind(t *testing.T) {
	n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four})
	for peer := range messages.SetOf(2, 3, 4).All() {
		n.Resync(peer)
	}
	requireLag(t, n, 0, 2, 3, 4)
	n.Feed(2, page(0))
	n.Feed(4, fullPage())
	requireLag(t, n, 0, 3, 4)
	n.Feed(3, fullPage())
	requireLag(t, n, wire.PageSize, 3, 4)
}

func TestLagEndsWithTheLastName(t *testing.T) {
	net := scopetest.NewNetwork(t, messages.CoinOptimistic, nil)
	for i := range wire.PageSize {
		for _, n := range net[:3] {
			n.Ask(messages.Propose{Name: strconv.Itoa(i)})
		}
	}
	net.Run(scopetest.Fourth)
	for _, n := range net[:3] {
		net[3].Resync(n.Status().Self)
	}
	requireLag(t, net[3], 0, 1, 2, 3)
	net.Run(0)
	require.Len(t, net[3].Events, wire.PageSize)
	requireLag(t, net[3], 0)
}
