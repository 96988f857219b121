// Package rb is Bracha's reliable broadcast, as in the paper's appendix.
//
// If the origin is honest, every honest process delivers its payload. Whatever
// the origin does, if one honest process delivers, all deliver the same.
//
//   - The origin sends its payload, and each process echoes the first it gets.
//   - On n−t equal echoes a process is ready. Two such sets share an honest
//     process, so all honest processes are ready for the same payload.
//   - On t+1 equal readies it is ready too: one of them is honest.
//   - On n−t equal readies it delivers: t+1 of them are honest, and will make
//     every honest process ready.
//   - As a shortcut, it may also deliver on n equal echoes: every honest process has then
//     echoed, and will be ready. It is ready itself by then.
//
// Payloads are compared whole, never by hash. To save bytes, the origin's SEND
// counts as its echo, and a READY may say "what I echoed".
package rb

import (
	"bytes"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Message is one process's word. The origin starts with a Send from itself.
type Message struct {
	From    messages.ID
	Phase   wire.Phase
	Payload []byte
}

// Input is the news for one step.
type Input struct {
	Messages []Message
	// HoldEcho leaves this process's echo to the first step without it. To the others it is only slow.
	HoldEcho bool
}

// Output is what a step leads to.
type Output struct {
	// Echo and Ready go to all peers, if they have a Phase.
	Echo, Ready Message
	// Delivered ends the instance. It has already sent all that others need.
	Delivered bool
	Payload   []byte
	// Dissenters, on delivery, have spoken for another payload.
	Dissenters messages.Set
}

// Broadcast is one process's state in one broadcast.
type Broadcast struct {
	committee    messages.Committee
	self, origin messages.ID

	candidates      []candidate
	only            [1]candidate // their space, unless somebody lies
	echoed, readied messages.Set // whose first word has been taken
	asEchoed        messages.Set // readies that stand for an echo, perhaps yet to come
	delivered       bool
	shortcut        bool
}

type candidate struct {
	payload         []byte
	echoes, readies messages.Set
}

// New returns the state of a broadcast that has not begun.
func New(c messages.Committee, self, origin messages.ID) *Broadcast {
	b := &Broadcast{committee: c, self: self, origin: origin}
	b.candidates = b.only[:0]
	return b
}

// DeliverOnEchoes turns the shortcut on. It saves a message delay when all take part.
func (b *Broadcast) DeliverOnEchoes() { b.shortcut = true }

// Step applies the rules.
func (b *Broadcast) Step(in *Input, out *Output) {
	if b.delivered {
		return
	}
	for _, m := range in.Messages {
		b.take(m, out)
	}
	if !in.HoldEcho && !b.echoed.Has(b.self) {
		b.echo(out)
	}
	for i := range b.candidates {
		c := &b.candidates[i]
		if !b.readied.Has(b.self) && (c.echoes.Len() >= b.committee.Quorum() || b.readies(c) > b.committee.T) {
			out.Ready = Message{b.self, wire.Ready, c.payload}
			if c.echoes.Has(b.self) {
				out.Ready = Message{b.self, wire.ReadyAsEchoed, nil}
			}
			b.readied, c.readies = b.readied.With(b.self), c.readies.With(b.self)
		}
		if b.readies(c) >= b.committee.Quorum() || (b.shortcut && c.echoes.Len() == b.committee.N) {
			b.delivered, out.Delivered, out.Payload = true, true, c.payload
			out.Dissenters = b.dissenters(c)
			return
		}
	}
}

// echo echoes what the origin has sent, if anything.
func (b *Broadcast) echo(out *Output) {
	for i := range b.candidates {
		if c := &b.candidates[i]; c.echoes.Has(b.origin) {
			out.Echo = Message{b.self, wire.Echo, c.payload}
			b.echoed, c.echoes = b.echoed.With(b.self), c.echoes.With(b.self)
		}
	}
}

func (b *Broadcast) take(m Message, out *Output) {
	switch m.Phase {
	case wire.Send, wire.Echo:
		if b.echoed.Has(m.From) {
			return
		}
		if m.From == b.origin && b.self == b.origin {
			out.Echo = Message{b.self, wire.Send, m.Payload}
		}
		b.echoed = b.echoed.With(m.From)
		b.candidate(m.Payload).echoes |= messages.SetOf(m.From)
	case wire.Ready, wire.ReadyAsEchoed:
		if b.readied.Has(m.From) {
			return
		}
		b.readied = b.readied.With(m.From)
		if m.Phase == wire.Ready {
			b.candidate(m.Payload).readies |= messages.SetOf(m.From)
		} else {
			b.asEchoed = b.asEchoed.With(m.From)
		}
	}
}

func (b *Broadcast) readies(c *candidate) int { return (c.readies | c.echoes&b.asEchoed).Len() }

func (b *Broadcast) dissenters(delivered *candidate) messages.Set {
	return b.echoed&^delivered.echoes | b.readied&^b.asEchoed&^delivered.readies
}

func (b *Broadcast) candidate(payload []byte) *candidate {
	for i := range b.candidates {
		if bytes.Equal(b.candidates[i].payload, payload) {
			return &b.candidates[i]
		}
	}
	b.candidates = append(b.candidates, candidate{payload: payload})
	return &b.candidates[len(b.candidates)-1]
}
