package runtime_test

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime"
)

// shelf keeps sends for later, until it is emptied. Then it keeps no more.
type shelf struct {
	mu      sync.Mutex
	sends   []func()
	emptied bool
}

func (s *shelf) put(send func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.emptied {
		send()
	} else {
		s.sends = append(s.sends, send)
	}
}

func (s *shelf) empty() (count int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.emptied = true
	for _, send := range s.sends {
		send()
	}
	return len(s.sends)
}

func (c *committee) decode(from, to messages.ID, p runtime.Packet) (packet wire.Packet) {
	assert.NoError(c.t, packet.Decode(messages.CommitteeOf(c.n), from, to, p.Data))
	return packet
}

func send(link runtime.Link, to messages.ID, packet wire.Packet) {
	for _, data := range packet.Encode() {
		link.Send(to, runtime.Packet{Data: data})
	}
}

func TestTheFirstToDecideStrandsNobody(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		var readies shelf
		c := s.committee(t, 4)
		c.relay = func(link runtime.Link, from, to messages.ID, p runtime.Packet) {
			packet := c.decode(from, to, p)
			if to != 1 { // without READYs, only process 1 delivers anything
				readies.put(func() { link.Send(to, p) })
				packet.Relays = slices.DeleteFunc(packet.Relays, func(m wire.Relay) bool { return m.Phase >= wire.Ready })
			}
			send(link, to, packet)
		}
		c.start(3)
		propose, want := messages.Propose{Name: "x", Bit: 1}, messages.Decision{Name: "x", Bit: 1}
		second, third := c.begin(2, propose), c.begin(3, propose)
		require.Equal(t, want, c.ask(1, propose))
		c.refuses(2, messages.Lookup{Scope: agreement("x")}, messages.ErrUndecided)
		c.refuses(3, messages.Lookup{Scope: agreement("x")}, messages.ErrUndecided)

		readies.empty()
		assert.Equal(t, want, c.must(second))
		assert.Equal(t, want, c.must(third))
		c.requireClean()
	})
}

func TestAllPeerMailMayComeBeforeTheProposal(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		c := s.committee(t, 4).start(3)
		second, third := c.begin(2, split("x")(2)), c.begin(3, split("x")(3))
		// Both peers' inputs are delivered, and nobody can say more without process 1.
		c.until(1, func(s messages.Status) bool {
			return s.Counters.Spawned.RB == 2 && s.Counters.LiveActors == 1 && s.Counters.Spawned.BA == 1
		})
		decision := c.ask(1, split("x")(1))
		assert.Equal(t, decision, c.must(second))
		assert.Equal(t, decision, c.must(third))
		c.requireClean()
	})
}

func TestThoseWhoNeverProposeOrComeLateLearnTheSame(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		for scope, requests := range map[messages.Scope][2]messages.Request{
			agreement("x"):                        {messages.Propose{Name: "x", Bit: 1}, messages.Propose{Name: "x"}},
			{Kind: messages.KindValue, Name: "x"}: {messages.ProposeValue{Name: "x", Value: []byte("v")}, messages.ProposeValue{Name: "x"}},
		} {
			c := s.committee(t, 4).start(4)
			want := c.agree(func(id messages.ID) messages.Request {
				if id == 4 {
					return messages.Await{Scope: scope}
				}
				return requests[0]
			})
			c.requireClean()

			// This time, process 4 starts only when the others have retired the name.
			for _, late := range []messages.Request{requests[1], nil} {
				c = s.committee(t, 4).start(3)
				require.Equal(t, want, c.agree(same(requests[0])))
				c.requireClean()
				if c.start(1); late == nil {
					c.until(4, func(s messages.Status) bool { return s.Counters.Decisions == 1 })
					late = messages.Lookup{Scope: scope}
				}
				assert.Equal(t, want, c.ask(4, late))
				c.requireClean()
			}
		}
	})
}

func TestEveryMessageTwiceChangesNothing(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		var again shelf
		c := s.committee(t, 4)
		c.relay = func(link runtime.Link, _, to messages.ID, p runtime.Packet) {
			link.Send(to, p)
			link.Send(to, p)
			again.put(func() { link.Send(to, p) })
		}
		c.start(4).checkAll(true)
		require.Positive(t, again.empty(), "and a third time, when all is over")
		c.agree(split("later"))
		c.requireClean()
	})
}

func TestMailInAnyOrderChangesNothing(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		var sending sync.WaitGroup
		t.Cleanup(sending.Wait)
		c := s.committee(t, 4)
		c.relay = func(link runtime.Link, _, to messages.ID, p runtime.Packet) { sending.Go(func() { link.Send(to, p) }) }
		c.start(3).checkAll(true)
	})
}

// All traffic of a name comes again, and process 4's also under the next name.
func TestOneInstancesTrafficReplayedIntoAnotherChangesNothing(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		var replay shelf
		var renamed atomic.Int64
		c := s.committee(t, 4)
		c.relay = func(link runtime.Link, from, to messages.ID, p runtime.Packet) {
			link.Send(to, p)
			packet := c.decode(from, to, p)
			if packet.Scope.Name != "old" {
				return
			}
			replay.put(func() {
				if link.Send(to, p); from == 4 {
					packet.Scope.Name = "new"
					renamed.Add(int64(len(packet.Decided)))
					send(link, to, packet)
				}
			})
		}
		c.start(4).agree(same(messages.Propose{Name: "old", Bit: 1}))
		c.requireClean()

		c.nodes = c.nodes[:3]
		for _, node := range c.nodes {
			defer post(node, messages.Await{Scope: agreement("new")})() //nolint:errcheck // it only opens the name
		}
		replay.empty()
		require.Positive(t, renamed.Load(), "process 4 claims that the new name has decided 1")
		assert.Equal(t, messages.Decision{Name: "new"}, c.agree(same(messages.Propose{Name: "new"})))
		assert.Equal(t, messages.Decision{Name: "old", Bit: 1}, c.agree(same(messages.Lookup{Scope: agreement("old")})))
	})
}

func TestManyNamesRunAtOnceInAnyOrder(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		const names = 50
		c := s.committee(t, 4).start(3)
		waits := map[messages.Decision][]func() (messages.Reply, error){}
		for _, node := range c.nodes {
			for step := range names {
				i := (step*7 + int(node.ID())*17) % names
				want := messages.Decision{Name: fmt.Sprint(i), Bit: messages.Bit(i % 2)}
				waits[want] = append(waits[want], post(node, messages.Propose(want)))
			}
		}
		for want, list := range waits {
			for _, wait := range list {
				require.Equal(t, want, c.must(wait))
			}
		}
		c.requireClean()
	})
}
