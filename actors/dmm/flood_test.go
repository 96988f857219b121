package dmm_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var nudge = wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Nudge, Skip: wire.Level}}

func valueScope(name any) messages.Scope {
	return messages.Scope{Kind: messages.KindValue, Name: fmt.Sprint(name)}
}

func pageOf(skip int, names ...messages.Scope) wire.Packet {
	return wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Page, Skip: uint64(skip), Names: names}}
}

// inventedPage returns a full page of names that nobody has used.
func inventedPage(kind messages.Kind, place int) wire.Packet {
	p := pageOf(place * wire.PageSize)
	for i := range wire.PageSize {
		p.CatchUp.Names = append(p.CatchUp.Names, messages.Scope{Kind: kind, Name: fmt.Sprint(place, "/", i)})
	}
	return p
}

// target returns process 1 of a network that has decided a large name x and has a large entry in its
// log, with its meter at zero. The test plays process 4.
func target(t *testing.T) *station {
	net, large := newMeteredNet(t, 4, 3), make([]byte, messages.MaxPayload)
	net.openLog()
	net.finish(net.at(1).ask(messages.Append{Log: logName, Value: large}))
	net.finish(net.at(1).ask(messages.ProposeValue{Name: "x", Value: large}), net.at(2).ask(messages.ProposeValue{Name: "x"}), net.at(3).ask(messages.ProposeValue{Name: "x"}))
	s := net.at(1)
	s.feed(4, nudge)
	s.meter, net.cut = meter{}, messages.SetOf(1)
	return s
}

func (m *meter) String() string {
	return fmt.Sprintf("%d reads of %d bytes; %v packets of %v bytes; %d commits, %d with the state; %d bytes of steps",
		m.reads, m.readBytes, m.packets[2:8], m.sentBytes[2:8], m.commits, m.states, m.written)
}

func TestAFloodIsHeldToItsSendersBudget(t *testing.T) {
	type bound struct{ reads, readBytes, packets, sentBytes, commits int }
	always := func(p wire.Packet) func(int) wire.Packet { return func(int) wire.Packet { return p } }
	for name, c := range map[string]struct {
		open   int // undecided names
		limit  int
		packet func(int) wire.Packet
		most   bound
	}{
		"fetches": {
			limit: 200, packet: always(wire.Packet{Scope: logScope, Fetch: &wire.Fetch{}}),
			most: bound{reads: 60, readBytes: 50 << 20, packets: 50, sentBytes: 50 << 20},
		},
		"greetings of a large name": {
			limit: 200, packet: always(wire.Packet{Scope: valueScope("x"), Notice: wire.Joined}),
			most: bound{reads: 50, readBytes: 50 << 20, packets: 50, sentBytes: 50 << 20},
		},
		"queries of a large name": {
			limit: 1000, packet: always(wire.Packet{Scope: valueScope("x"), Notice: wire.Query}),
			most: bound{reads: 1, readBytes: 2 << 20, packets: 1000, sentBytes: 8000},
		},
		"pages of a large name": {
			limit: 20, packet: func(i int) wire.Packet {
				return pageOf(i*wire.PageSize, slices.Repeat([]messages.Scope{valueScope("x")}, wire.PageSize)...)
			},
			most: bound{reads: 1, readBytes: 2 << 20, packets: 52, sentBytes: 1000},
		},
		"nudges, with many names open": {
			open: 1000, limit: 200, packet: always(nudge),
			most: bound{packets: 65_000, sentBytes: 1 << 20},
		},
		"claims that ask": {
			limit: 100_000, packet: always(wire.Packet{Scope: logScope, Claim: &wire.Claim{Ask: true, Cut: make(wire.Cut, 4)}}),
			most: bound{packets: 60_000, sentBytes: 4 << 20},
		},
		"relays, one for each commit": {
			open: 100, limit: 1000, packet: func(i int) wire.Packet {
				return wire.Packet{Scope: valueScope(i % 100), Relays: []wire.Relay{{Part: 1, Origin: 2, Seq: wire.Seq(1 + i/100), Phase: wire.Echo}}}
			},
			most: bound{commits: 230},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := target(t)
			for i := range c.open {
				s.ask(messages.Await{Scope: valueScope(i)})
			}
			s.meter = meter{}
			done := s.flood(100*time.Millisecond, c.limit, c.packet)
			if s.commits > 0 { // they take time of their own, so it takes longer to use up the budget
				done += s.flood(400*time.Millisecond, c.limit, func(i int) wire.Packet { return c.packet(done + i) })
			}
			t.Logf("%d packets: %v", done, &s.meter)
			assert.Positive(t, done)
			assert.LessOrEqual(t, s.reads, c.most.reads)
			assert.LessOrEqual(t, s.readBytes, c.most.readBytes)
			assert.LessOrEqual(t, s.packets[4], c.most.packets)
			assert.LessOrEqual(t, s.sentBytes[4], c.most.sentBytes)
			assert.LessOrEqual(t, s.commits, c.most.commits)
			assert.Zero(t, s.packets[2]+s.packets[3])

			s.net.cut = 0
			s.net.finish(s.ask(messages.Append{Log: logName}))
			assert.Zero(t, s.paused.Without(4), "the others' mail never waits")
		})
	}
}

func TestMailThatHasWaitedIsAllTakenAndDoneInOrder(t *testing.T) {
	s, fetch := target(t), wire.Packet{Scope: logScope, Fetch: &wire.Fetch{}}
	const fetches = 100
	var done []int
	for i := range fetches {
		s.Deliver(4, fetch.Encode()[0], func() { done = append(done, i) })
	}
	require.Less(t, len(done), fetches)
	s.Resync(4)
	require.Len(t, done, s.packets[4], "a resync waits too")

	s.clock.pass(time.Second)
	assert.Len(t, done, fetches)
	assert.True(t, slices.IsSorted(done))
	assert.Greater(t, s.packets[4], fetches)
}

// Process 6 has 32 pages of invented names awaited, so each nudge has 2,048 queries for an answer.
func TestNudgesAmidManyAwaitedNames(t *testing.T) {
	s := newMeteredNet(t, 7, 1).at(1)
	s.feed(6, nudge)
	for place := range 3 { // these are not served, and end at once
		s.feed(6, inventedPage(messages.KindAgreement, place))
	}
	for place := range 32 {
		s.feed(6, inventedPage(messages.KindValue, 3+place))
	}
	s.meter = meter{}
	s.feed(7, slices.Repeat([]wire.Packet{nudge}, 250)...)
	t.Log(&s.meter)
	assert.Greater(t, s.packets[7], 2048)
	assert.Less(t, s.packets[7], 100_000)
}

func TestInventedNamesArePutToHonestPeersOnce(t *testing.T) {
	s := target(t)
	for range 1000 {
		s.feed(4, nudge, inventedPage(messages.KindValue, 0))
	}
	s.clock.pass(time.Minute)
	t.Log(&s.meter)
	assert.Equal(t, wire.PageSize, s.packets[2])
	assert.Less(t, s.packets[4], 3000, "nor is a peer asked whether it knows what it has listed")
}

func TestAMovedPositionWaitsForACommitThatIsNotOnlyALogs(t *testing.T) {
	s := target(t)
	s.net.cut = 0
	for i := range 50 {
		s.feed(4, pageOf(i, messages.Scope{Kind: messages.KindAgreement, Name: "x"}))
		s.net.finish(s.ask(messages.Append{Log: logName}))
	}
	t.Log(&s.meter)
	require.Zero(t, s.states)
	s.ask(messages.ProposeValue{Name: "y"})
	assert.Equal(t, 1, s.states)
}

// slot returns a relay of a few bytes for one of the 256 slots in each of some names.
func slot(i int) wire.Packet {
	m := wire.Relay{Part: wire.Part(1 + i%4), Origin: messages.ID(1 + i/4%4), Seq: wire.Seq(1 + i/16%16), Phase: wire.Ready}
	return wire.Packet{Scope: valueScope(i / 256), Relays: []wire.Relay{m}}
}

func (s *station) await(names int) {
	for i := range names {
		s.ask(messages.Await{Scope: valueScope(i)})
	}
}

func (s *station) budgetOf(peer messages.ID) messages.BudgetStatus {
	for _, b := range (*s.ask(messages.GetStatus{})).(messages.Status).Budgets {
		if b.Peer == peer {
			return b
		}
	}
	return messages.BudgetStatus{Peer: peer}
}

func TestOnePeerGetsItsShareOfASlowDiskAndTheStatusSaysSo(t *testing.T) {
	net := newMeteredNet(t, 4, 1)
	s := net.at(1)
	s.await(20)
	net.commitTime, s.meter = 10*time.Millisecond, meter{}
	s.flood(20*time.Second, 5000, slot)
	assert.InDelta(t, 5.5, (time.Duration(s.commits) * net.commitTime).Seconds(), 0.2, "a quarter of the time, and its savings")

	assert.InDelta(t, 14.5, s.budgetOf(4).Paused.Seconds(), 0.2)
	assert.Greater(t, s.budgetOf(4).Pauses, uint64(400))
	assert.Equal(t, messages.BudgetStatus{Peer: 2}, s.budgetOf(2))
}

// Process 4 adds one relay of a few bytes to each turn of the log.
func TestAPeerCannotAddASyncToEveryCommitOfALog(t *testing.T) {
	net := newMeteredNet(t, 4, 3)
	net.openLog()
	s := net.at(1)
	s.await(40)
	net.run()
	s.meter = meter{}
	sent, done, began := 0, 0, s.clock.now
	deliver := func(e envelope) {
		if e.to != 1 || done < sent {
			net.at(e.to).Deliver(e.from, e.data, nil)
			return
		}
		p := slot(sent)
		sent++
		s.Submit(t.Context(), messages.GetStatus{}, func(messages.Reply) { // only so that both come in one turn
			s.Deliver(4, p.Encode()[0], func() { done++ })
			s.Deliver(e.from, e.data, nil)
		})
	}
	for range 200 {
		reply := net.at(2).ask(messages.Append{Log: logName})
		for moved := true; moved; {
			for ; len(net.mail) > 0; net.mail = net.mail[1:] {
				deliver(net.mail[0])
			}
			moved = false
			for _, s := range net.stations {
				moved = *reply == nil && s.clock.next(s.clock.now+time.Second) || moved
			}
		}
		require.NotNil(t, *reply)
	}
	t.Logf("%d of %d commits, in %v", done, s.commits, s.clock.now-began)
	assert.Greater(t, done, 50)
	assert.Less(t, time.Duration(done)*net.commitTime, (s.clock.now-began)/4+100*time.Millisecond)
	assert.Less(t, done, s.commits*2/5)
	assert.Equal(t, messages.SetOf(4), s.paused)
}
