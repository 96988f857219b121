package dmm

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func page(skip uint64, names ...messages.Scope) wire.Packet {
	return wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Page, Skip: skip, Names: names}}
}

func TestAProcessThatLostItsMailCatchesUpByPages(t *testing.T) {
	net := newNetwork(t, messages.CoinOptimistic, nil)
	behind, total := net[3], 0
	miss := func(count int) {
		for range count {
			for _, n := range net[:3] {
				n.ask(messages.Propose{Name: strconv.Itoa(total), Bit: messages.Bit(total % 2)})
			}
			total++
		}
		net.run(fourth)
	}
	waiting := behind.ask(messages.Propose{Name: "1"})
	for _, n := range net[:3] {
		n.ask(messages.ProposeValue{Name: "value", Value: []byte("v")})
	}
	miss(wire.PageSize + 5)
	require.Empty(t, behind.events)

	// It is enough that one side of each link notices.
	for _, n := range net[:3] {
		n.Resync(4)
	}
	net.run(0)
	assert.Equal(t, messages.Decision{Name: "1", Bit: 1}, waiting.reply)
	require.ElementsMatch(t, net[0].events, behind.events)
	require.Len(t, behind.events, total+1)

	miss(2)
	behind.Resync(1)
	assert.Contains(t, behind.take(1), wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Resume, Skip: uint64(total - 1)}}, "it goes on where it stopped")
	behind.Resync(1)
	net.run(0)
	assert.ElementsMatch(t, net[0].events, behind.events)
	assert.Empty(t, behind.status().Open)
}

func TestAListedNameIsJoinedOnceTPlusOneKnowIt(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		n, id := start(t, Config{Committee: c}), named(messages.KindAgreement, "x")
		n.Resync(2)
		testkit.ActsAt(t, c.T+1, n.peers(), func(from messages.ID) bool {
			wasOpen := n.isOpen(id)
			if from == 2 {
				n.feed(2, page(0, id))
				require.Equal(t, []wire.Packet{{Scope: id, Notice: wire.Query}}, n.take(3))
			}
			n.feed(from, wire.Packet{Scope: id, Notice: wire.Known})
			return n.isOpen(id) && !wasOpen
		})
	})
}

func TestAPageThatWasNotAskedForIsIgnored(t *testing.T) {
	n, id := start(t, Config{Committee: four}), named(messages.KindAgreement, "x")
	n.feed(2, page(0, id))
	require.Empty(t, n.outbox)
	n.Resync(2)
	n.take(2)
	n.feed(2, page(1, id))
	assert.Empty(t, n.outbox)
}

func TestAPageOfInventedNamesHoldsUpNoOtherPeers(t *testing.T) {
	s := &script{node: start(t, Config{Committee: four}), scope: named(messages.KindAgreement, "x")}
	s.Resync(2)
	s.Resync(4)
	s.feed(4, page(0, named(messages.KindAgreement, "invented")))
	s.feed(2, page(0, s.scope))
	s.feed(3, wire.Packet{Scope: s.scope, Notice: wire.Known})
	s.announce(2, 1)
	s.announce(3, 1)
	assert.Contains(t, s.take(2), wire.Packet{CatchUp: &wire.CatchUp{Step: wire.NextPage, Skip: 1}})
	assert.Empty(t, s.status().Open)
}

func TestLostGreetingsAreRepeated(t *testing.T) {
	net := newNetwork(t, messages.CoinOptimistic, nil)
	net[0].ask(messages.Broadcast{Name: "x", Payload: []byte("hello")})
	net.run(fourth)
	require.Empty(t, net[3].events)
	for peer := range net[3].peers().All() {
		net[3].Resync(peer)
	}
	net.run(0)
	assert.Equal(t, []messages.Event{messages.Delivery{Name: "x", From: 1, Payload: []byte("hello")}}, net[3].events)
}

func TestEachStepOfAResyncRepeatsTheGreetings(t *testing.T) {
	for name, step := range map[string]func(*node){
		"the link's word": func(n *node) { n.Resync(2) },
		"a nudge":         func(n *node) { n.feed(2, wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Nudge}}) },
		// A peer whose lobby was full sends this alone.
		"a resume": func(n *node) { n.feed(2, wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Resume}}) },
	} {
		n := start(t, Config{Committee: four})
		n.ask(messages.Propose{Name: "x"})
		require.Equal(t, wire.Called, n.mail(2).Notice)
		step(n)
		assert.Equal(t, wire.Called, n.mail(2).Notice, name)
	}
}
