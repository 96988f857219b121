package dmm

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// letter is a packet under way.
type letter struct {
	from messages.ID
	parcel
	decoded
}

type decoded = wire.Packet

// post is a durable committee on links that reorder, drop and restart.
type post struct {
	t        *testing.T
	nodes    network
	journals []*fakeJournal
	letters  []letter
}

func newPost(t *testing.T) *post {
	p := &post{t: t}
	for id := range four.Everyone().All() {
		j := journalOf()
		p.journals = append(p.journals, j)
		p.nodes = append(p.nodes, start(t, Config{Self: id, Committee: four, Coins: messages.CoinAlways, Journal: j}))
	}
	return p
}

func (p *post) collect() {
	for _, n := range p.nodes {
		for _, m := range n.outbox {
			l := letter{from: n.cfg.Self, parcel: m}
			l.Data = bytes.Clone(l.Data)
			require.NoError(p.t, l.Decode(four, l.from, l.to, l.Data))
			p.letters = append(p.letters, l)
		}
		n.outbox = nil
	}
}

// run delivers, in order, all the letters that pass. The others stay under way.
func (p *post) run(passes func(letter) bool) {
	for {
		p.collect()
		i := slices.IndexFunc(p.letters, passes)
		if i < 0 {
			return
		}
		l := p.letters[i]
		p.letters = slices.Delete(p.letters, i, i+1)
		p.nodes[l.to-1].Deliver(l.from, l.Data, nil)
	}
}

func (p *post) lose(which func(letter) bool) {
	p.collect()
	p.letters = slices.DeleteFunc(p.letters, which)
}

// restart loses what a process had not yet delivered, as a crash would.
func (p *post) restart(id messages.ID) {
	require.NoError(p.t, p.nodes[id-1].Close())
	p.lose(func(l letter) bool { return l.from == id })
	p.nodes[id-1] = p.nodes[id-1].restart(p.journals[id-1])
}

func (p *post) propose(name string, who ...messages.ID) {
	for _, id := range who {
		p.nodes[id-1].ask(messages.Propose{Name: name, Bit: 1})
	}
}

func all(letter) bool          { return true }
func sparesFour(l letter) bool { return l.from != 4 && l.to != 4 }

// Process 1 lists X as the last name of a page and Y as the first of the next, and
// process 2 the other way round. Neither page ends on one peer's DECIDED alone.
func TestCatchingUpDoesNotDependOnTheOrderOfPages(t *testing.T) {
	p := newPost(t)
	for i := range wire.PageSize - 1 {
		p.propose(fmt.Sprint(i), 1, 2, 3, 4)
		p.run(all)
	}
	x := p.nodes[2].ask(messages.Await{Scope: named(messages.KindAgreement, "X")})
	y := p.nodes[2].ask(messages.Await{Scope: named(messages.KindAgreement, "Y")})
	p.propose("X", 1, 2, 4)
	p.propose("Y", 1, 2, 4)
	p.run(func(l letter) bool { return l.Notice != 0 })
	p.run(func(l letter) bool {
		late := (l.to == 1 && l.Scope.Name == "Y") || (l.to == 2 && l.Scope.Name == "X")
		return l.to != 3 && (!late || len(l.Decided) == 0)
	})
	p.run(func(l letter) bool { return l.to != 3 })
	require.NotEqual(t, p.journals[0].listed[wire.PageSize-1], p.journals[1].listed[wire.PageSize-1])
	p.lose(func(l letter) bool { return l.Expendable() })
	require.Empty(t, p.letters)
	require.Nil(t, x.reply)

	p.nodes[0].Resync(3)
	p.nodes[1].Resync(3)
	p.run(sparesFour)
	assert.Equal(t, messages.Decision{Name: "X", Bit: 1}, x.reply)
	assert.Equal(t, messages.Decision{Name: "Y", Bit: 1}, y.reply)
}

// Process 1 restarts between deciding and retiring, and retires before it hears from 3
// again. Its page for 3 was empty when 3 asked.
func TestAProcessThatRestartsAndRetiresStillTellsItsPeers(t *testing.T) {
	p := newPost(t)
	x := p.nodes[2].ask(messages.Await{Scope: named(messages.KindAgreement, "X")})
	p.run(all)
	p.propose("X", 1, 2, 4)
	p.run(func(l letter) bool { return l.to != 3 && (l.to != 1 || len(l.Decided) == 0) })
	require.Len(t, p.nodes[0].status().Open, 1)
	p.lose(func(l letter) bool { return l.from == 4 && l.to == 3 })
	p.restart(1)

	p.run(func(l letter) bool { return l.to != 4 && (l.to != 1 || l.CatchUp != nil) })
	p.run(func(l letter) bool { return l.to != 4 && l.from != 3 })
	require.Empty(t, p.nodes[0].status().Open)
	require.Nil(t, x.reply)
	p.run(sparesFour)
	assert.Equal(t, messages.Decision{Name: "X", Bit: 1}, x.reply)
}

// The simulator's processes never crash, and its links lose nothing. These do all that
// a Link and a Journal allow, while process 4 lies or falls silent.
func TestChaos(t *testing.T) {
	workloads := []func(messages.ID) []messages.Request{
		func(id messages.ID) []messages.Request {
			return []messages.Request{messages.Propose{Name: "a", Bit: messages.Bit(id % 2)}, messages.Propose{Name: "b", Bit: messages.Bit(id / 3)}}
		},
		func(id messages.ID) []messages.Request {
			return []messages.Request{messages.ProposeValue{Name: "v", Value: []byte{byte(id)}}}
		},
		func(messages.ID) []messages.Request {
			return []messages.Request{messages.Flip{Series: "c", Round: 1}, messages.Flip{Series: "c", Round: 2}}
		},
	}
	restarts := 0
	for seed := range uint64(chaosSeeds) {
		c := &chaos{post: newPost(t), Rand: rand.New(rand.NewPCG(seed, 0)), workload: workloads[seed%3]}
		c.play()
		restarts += c.restarts
		for id := messages.ID(1); id <= 3; id++ {
			status := c.nodes[id-1].status()
			require.Zero(t, status.Held.Without(4), "seed %d", seed)
			for i, call := range c.calls[id-1] {
				require.NotNil(t, call.reply, "seed %d", seed)
				require.NoError(t, call.err(), "seed %d", seed)
				if _, coin := call.reply.(messages.Coin); !coin {
					require.Equal(t, c.calls[0][i].reply, call.reply, "seed %d", seed)
					require.Empty(t, status.Open, "seed %d", seed)
				}
			}
		}
	}
	assert.Greater(t, restarts, chaosSeeds)
}

const chaosSeeds = 24

type chaos struct {
	*post
	*rand.Rand
	workload func(messages.ID) []messages.Request
	calls    [4][]*pending
	resyncs  [][2]messages.ID
	restarts int
}

func (c *chaos) call(id messages.ID) {
	c.calls[id-1] = nil
	for _, request := range c.workload(id) {
		c.calls[id-1] = append(c.calls[id-1], c.nodes[id-1].ask(request))
	}
}

func (c *chaos) play() {
	for id := range four.Everyone().All() {
		c.call(id)
	}
	const stormySteps = 600
	lies, silentFrom := c.IntN(2) == 0, c.IntN(stormySteps)
	for step := 0; ; step++ {
		if c.collect(); !lies && step > silentFrom {
			c.lose(func(l letter) bool { return l.from == 4 })
		}
		switch stormy := step < stormySteps; {
		case len(c.resyncs) > 0 && (len(c.letters) == 0 || c.IntN(10) == 0):
			c.nodes[c.resyncs[0][0]-1].Resync(c.resyncs[0][1])
			c.resyncs = c.resyncs[1:]
		case len(c.letters) == 0:
			return
		case stormy && c.IntN(80) == 0:
			id := messages.ID(1 + c.IntN(3))
			c.restart(id)
			c.call(id)
			c.restarts++
		default:
			c.deliverSome(stormy, lies)
		}
	}
}

// deliverSome gives one process some of its letters, in one turn and in any order.
func (c *chaos) deliverSome(stormy, lies bool) {
	to := c.letters[c.IntN(len(c.letters))].to
	var batch []letter
	c.letters = slices.DeleteFunc(c.letters, func(l letter) bool {
		switch {
		case l.to != to || c.IntN(3) > 0:
			return false
		case stormy && l.Expendable() && c.IntN(4) == 0:
			c.resyncs = append(c.resyncs, [2]messages.ID{l.from, l.to})
			return true
		}
		batch = append(batch, l)
		return c.IntN(20) > 0 // or it comes again
	})
	c.Shuffle(len(batch), func(i, j int) { batch[i], batch[j] = batch[j], batch[i] })
	// From inside a reply, the deliveries queue up for a single turn.
	c.nodes[to-1].Submit(c.t.Context(), messages.GetStatus{}, func(messages.Reply) {
		for _, l := range batch {
			if l.from == 4 && lies {
				l.Data = falsified(l)
			}
			c.nodes[to-1].Deliver(l.from, l.Data, nil)
		}
	})
}

func falsified(l letter) []byte {
	data := bytes.Clone(l.Data)
	var p wire.Packet
	_ = p.Decode(four, l.from, l.to, data)
	for _, m := range p.Relays {
		var b wire.Bundle
		if _, err := b.Decode(four, p.Scope.Kind, m); err == nil && m.Phase == wire.Send {
			for _, r := range b.Reveals {
				r.Points[0] ^= 1
			}
		}
	}
	return data
}
