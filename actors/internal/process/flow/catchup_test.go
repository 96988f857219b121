package flow_test

import (
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/flow"
	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func page(skip uint64, names ...messages.Scope) wire.Packet {
	return wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Page, Skip: skip, Names: names}}
}

func TestAProcessThatLostItsMailCatchesUpByPages(t *testing.T) {
	net := scopetest.NewNetwork(t, messages.CoinOptimistic, nil)
	behind, total := net[3], 0
	miss := func(count int) {
		for range count {
			for _, n := range net[:3] {
				n.Ask(messages.Propose{Name: strconv.Itoa(total), Bit: messages.Bit(total % 2)})
			}
			total++
		}
		net.Run(scopetest.Fourth)
	}
	waiting := behind.Ask(messages.Propose{Name: "1"})
	for _, n := range net[:3] {
		n.Ask(messages.ProposeValue{Name: "value", Value: []byte("v")})
	}
	miss(wire.PageSize + 5)
	require.Empty(t, behind.Events)

	// It is enough that one side of each link notices.
	for _, n := range net[:3] {
		n.Resync(4)
	}
	net.Run(0)
	assert.Equal(t, messages.Decision{Name: "1", Bit: 1}, waiting.Reply)
	require.ElementsMatch(t, net[0].Events, behind.Events)
	require.Len(t, behind.Events, total+1)

	miss(2)
	behind.Resync(1)
	assert.Contains(t, behind.Take(1), wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Resume, Skip: uint64(total - 1)}}, "it goes on where it stopped")
	behind.Resync(1)
	net.Run(0)
	assert.ElementsMatch(t, net[0].Events, behind.Events)
	assert.Empty(t, behind.Status().Open)
}

func TestAListedNameIsJoinedOnceTPlusOneKnowIt(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		n, id := scopetest.Start(t, scopetest.Config{Committee: c}), scopetest.Named(messages.KindAgreement, "x")
		n.Resync(2)
		testkit.ActsAt(t, c.T+1, n.Peers(), func(from messages.ID) bool {
			wasOpen := n.IsOpen(id)
			if from == 2 {
				n.Feed(2, page(0, id))
				require.Equal(t, []wire.Packet{{Scope: id, Notice: wire.Query}}, n.Take(3))
			}
			n.Feed(from, wire.Packet{Scope: id, Notice: wire.Known})
			return n.IsOpen(id) && !wasOpen
		})
	})
}

func TestAPageThatWasNotAskedForIsIgnored(t *testing.T) {
	n, id := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four}), scopetest.Named(messages.KindAgreement, "x")
	n.Feed(2, page(0, id))
	require.Empty(t, n.Outbox)
	n.Resync(2)
	n.Take(2)
	n.Feed(2, page(1, id))
	assert.Empty(t, n.Outbox)
}

func TestAPageOfInventedNamesHoldsUpNoOtherPeers(t *testing.T) {
	s := &scopetest.Script{Node: scopetest.Start(t, scopetest.Config{Committee: scopetest.Four}), Scope: scopetest.Named(messages.KindAgreement, "x")}
	s.Resync(2)
	s.Resync(4)
	s.Feed(4, page(0, scopetest.Named(messages.KindAgreement, "invented")))
	s.Feed(2, page(0, s.Scope))
	s.Feed(3, wire.Packet{Scope: s.Scope, Notice: wire.Known})
	s.Announce(2, 1)
	s.Announce(3, 1)
	assert.Contains(t, s.Take(2), wire.Packet{CatchUp: &wire.CatchUp{Step: wire.NextPage, Skip: 1}})
	assert.Empty(t, s.Status().Open)
}

func TestLostGreetingsAreRepeated(t *testing.T) {
	net := scopetest.NewNetwork(t, messages.CoinOptimistic, nil)
	net[0].Ask(messages.Broadcast{Name: "x", Payload: []byte("hello")})
	net.Run(scopetest.Fourth)
	require.Empty(t, net[3].Events)
	for peer := range net[3].Peers().All() {
		net[3].Resync(peer)
	}
	net.Run(0)
	assert.Equal(t, []messages.Event{messages.Delivery{Name: "x", From: 1, Payload: []byte("hello")}}, net[3].Events)
}

func TestEachStepOfAResyncRepeatsTheGreetings(t *testing.T) {
	for name, step := range map[string]func(*scopetest.Node){
		"the link's word": func(n *scopetest.Node) { n.Resync(2) },
		"a nudge":         func(n *scopetest.Node) { n.Feed(2, wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Nudge}}) },
		// A peer whose lobby was full sends this alone.
		"a resume": func(n *scopetest.Node) { n.Feed(2, wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Resume}}) },
	} {
		n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four})
		n.Ask(messages.Propose{Name: "x"})
		require.Equal(t, wire.Called, n.Mail(2).Notice)
		step(n)
		assert.Equal(t, wire.Called, n.Mail(2).Notice, name)
	}
}

// ended is a process at which every name has ended already.
type ended struct{ flow.Names }

func (ended) Regreet(messages.Scope, messages.ID) bool { return false }
func (ended) RegreetAll(messages.ID)                   {}
func (ended) DropGreetings(messages.ID)                {}
func (ended) Wanted(messages.Scope) bool               { return false }

func TestMorePagesAreOpenAtOnceWhileTheyAreFullAndTheirOutcomesSmall(t *testing.T) {
	full := slices.Repeat([]messages.Scope{scopetest.Named(messages.KindAgreement, "x")}, wire.PageSize)
	for size, want := range map[int]int{1: 32, 64 << 10: 4, 1 << 20: 1} {
		post := flow.NewPost(scopetest.Four, 1)
		c := flow.NewCatchUp(post, ended{})
		c.Weigh(size)
		c.Resume(2)
		const answered = 5
		for i := range uint64(answered) {
			require.True(t, c.Take(2, page(i*wire.PageSize, full...).CatchUp))
		}
		asked := 0
		post.Release(func(flow.Outgoing) { asked++ })
		assert.Equal(t, want, asked-answered, "outcomes of %d bytes", size)
	}
}

func TestAProcessCatchesUpThroughManyPagesInFewHops(t *testing.T) {
	const pages = 6
	net, hops := scopetest.NewNetwork(t, messages.CoinOptimistic, nil), 0
	for i := range pages*wire.PageSize - 9 {
		for _, n := range net[:3] {
			n.Ask(messages.Propose{Name: strconv.Itoa(i)})
		}
	}
	net.Run(scopetest.Fourth)
	for peer := range net[3].Peers().All() {
		net[3].Resync(peer)
	}
	for net.Hop(0) {
		hops++
	}
	require.ElementsMatch(t, net[0].Events, net[3].Events)
	assert.Empty(t, net[3].Status().Open)
	assert.Less(t, hops, 2*pages, "a page at a time takes two round trips for each")
}

func TestAShortPageThatHasGrownIsReadOnAfterAResync(t *testing.T) {
	n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four})
	x, y := scopetest.Named(messages.KindAgreement, "x"), scopetest.Named(messages.KindAgreement, "y")
	n.Resync(2)
	n.Feed(2, page(0, x))
	n.Resync(2)
	require.Contains(t, n.Take(2), wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Resume}})
	require.Equal(t, messages.SetOf(2), n.Status().Ahead)
	n.Feed(2, page(0, x, y))
	assert.Equal(t, []wire.Packet{{Scope: y, Notice: wire.Query}}, n.Take(3))
	assert.Zero(t, n.Status().Ahead)
}

// Otherwise a peer could have later pages queried, void them with a short one, and start again.
func TestAPageWaitsUntilThoseBeforeItAreFull(t *testing.T) {
	served, other := scopetest.Named(messages.KindAgreement, "x"), scopetest.Named(messages.KindValue, "x")
	for size, queries := range map[int]int{wire.PageSize: 1, wire.PageSize - 1: 0} {
		n := scopetest.Start(t, scopetest.Config{Committee: scopetest.Four, Kinds: []messages.Kind{served.Kind}})
		full := slices.Repeat([]messages.Scope{other}, wire.PageSize)
		n.Resync(2)
		n.Feed(2, page(0, full...))
		n.Feed(2, page(2*wire.PageSize, served))
		require.Empty(t, n.Take(3))
		n.Feed(2, page(wire.PageSize, full[:size]...))
		assert.Len(t, n.Take(3), queries)
	}
}
