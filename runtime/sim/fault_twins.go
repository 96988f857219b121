package sim

import (
	"context"
	"io"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// twins is two honest copies under one identity, with different inputs and random bytes. Each
// is shown to part of the committee. In half of the runs each also hears only that part, and in
// a third the parts change now and then.
var twinsFault = Fault{Name: "twins", New: func(p *Puppet) Behaviour {
	t := &twin{puppet: p, apart: p.Plot.IntN(2) == 0}
	divide := func() {
		// The first copy keeps the larger part, since its caller sets the pace.
		size := 1 + p.Plot.IntN(p.honest().Len()/2)
		t.shownTo = messages.SetOf(shuffled(p.Plot, p.honest())[:size]...)
	}
	moves, every, sent := p.Plot.IntN(3) == 0, p.Committee.N<<(2+p.Plot.IntN(6)), 0
	divide()
	p.twin = t
	return Behaviour{Send: func(to messages.ID, _ *wire.Packet) bool {
		if sent++; moves && sent%every == 0 {
			divide()
		}
		return !t.shownTo.Has(to)
	}}
}}

// twin is the second copy. Its mail passes no hook.
type twin struct {
	puppet  *Puppet
	process *dmm.Process
	shownTo messages.Set
	apart   bool
}

// spawn starts the twin, like the first copy but with nothing of that one's state.
func (t *twin) spawn(system *actor.ActorSystem) (err error) {
	h, id := t.puppet.harness, t.puppet.id
	first := h.engine.hooks(id)
	var random io.Reader
	if first.Random != nil {
		random = seeded(h.Seed, streamProcess, id+messages.MaxProcesses)
	}
	t.process, err = dmm.Spawn(system, dmm.Config{
		Self: id, Committee: h.Committee, Coins: h.Coins, Sharing: h.Sharing, Link: t, Colocated: true,
		Probe: probe.Hooks{Inline: first.Inline, Random: random, Faulty: true, Limits: h.Log.Limits.of},
	})
	return err
}

// Attach implements [dmm.Link].
func (*twin) Attach(dmm.Receiver) {}

// Send implements [dmm.Link].
func (t *twin) Send(to messages.ID, p dmm.Packet) {
	t.puppet.harness.chores.add(func() {
		if t.shownTo.Has(to) {
			t.puppet.SendBytes(to, p.Data)
		}
	})
}

// deliver hands a packet to the copies that hear its sender.
func (t *twin) deliver(from messages.ID, data []byte, done func()) {
	h := t.puppet.harness
	toFirst := func() { h.processes[t.puppet.id-1].Deliver(from, data, done) }
	switch {
	case !t.apart || h.faulty.Has(from):
		// One after the other, so that done comes last.
		t.process.Deliver(from, data, func() { h.chores.add(toFirst) })
	case t.shownTo.Has(from):
		t.process.Deliver(from, data, done)
	default:
		toFirst()
	}
}

// mirror has the twin make a call of the first copy's, with another input.
func (t *twin) mirror(request messages.Request) {
	switch m := request.(type) {
	case messages.Propose:
		m.Bit ^= 1
		request = m
	case messages.ProposeValue:
		m.Value = otherValue(m.Value)
		request = m
	case messages.Broadcast:
		m.Payload = otherValue(m.Payload)
		request = m
	case messages.Share:
		m.Secret = otherValue(m.Secret)
		request = m
	case messages.Append:
		m.Value, m.Key = otherValue(m.Value), ""
		request = m
	case messages.ReadLog, messages.GetCheckpoint:
		return // nobody would take the answer
	}
	t.process.Submit(context.Background(), request, func(messages.Reply) {})
	if l, ok := t.puppet.harness.engine.(*live); ok {
		l.await(t.process)
	}
}
