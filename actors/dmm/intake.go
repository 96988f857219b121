package dmm

import (
	"bytes"
	"slices"

	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/actors/internal/mwsvss"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// receive takes a peer's packet. One for an open scope waits for that scope's share
// of the turn, so that all the work on a scope is done while it is in the cache.
func (d *dmm) receive(a *arrival) {
	if !d.peers.Has(a.from) {
		d.counters.Refused++
		return
	}
	kind, name := wire.Peek(a.data)
	if s := d.scopes[messages.Scope{Kind: kind, Name: string(name)}]; s != nil {
		s.touch()
		s.arrivals = append(s.arrivals, a)
		return
	}
	switch packet := d.decode(a); {
	case packet == nil:
	case packet.CatchUp != nil:
		d.catchUp(a.from, packet.CatchUp)
	default:
		d.knock(a.from, packet.Scope, packet.Notice)
	}
	d.packet.Reset()
}

// decode returns a packet in the DMM's scratch space, or nil if it is malformed.
func (d *dmm) decode(a *arrival) *wire.Packet {
	if err := d.packet.Decode(d.Committee, a.from, d.Self, a.data); err != nil {
		d.report(d.packet.Scope, instance.Fault{Peer: a.from, Kind: messages.FaultPacket, Detail: err.Error()})
		return nil
	}
	return &d.packet
}

func (s *scope) takeArrivals() {
	d := s.dmm
	for _, a := range s.arrivals {
		packet := d.decode(a)
		if packet == nil {
			continue
		}
		if !d.store.replaying {
			s.hear(a.from, packet)
		}
		if s.sift(a.from, packet, len(a.data)) {
			s.record(a.from, packet)
			s.dispatch(a.from, packet, len(a.data))
		}
	}
	s.arrivals = emptied(s.arrivals)
	d.packet.Reset()
}

// sift keeps only the messages that are the sender's first for an open slot, and
// reports whether there are any. All that a peer can have stored passes here.
func (s *scope) sift(from messages.ID, packet *wire.Packet, size int) bool {
	kept := 0
	drop := func(keep bool, data []byte) bool {
		if keep {
			kept += len(data)
		}
		return !keep
	}
	packet.Private = slices.DeleteFunc(packet.Private, func(m wire.Private) bool {
		return drop(s.part(m.Part).firstPrivate(from, m), m.Data)
	})
	packet.Relays = slices.DeleteFunc(packet.Relays, func(m wire.Relay) bool {
		p := s.part(m.Part)
		if p.retired || p.forgers.Has(from) {
			return true
		}
		b := p.broadcast(m.Origin, m.Seq)
		return b == nil || !b.first(from, m.Phase)
	})
	packet.Decided = slices.DeleteFunc(packet.Decided, func(m wire.Decided) bool {
		p := s.part(m.Part)
		return drop(!p.retired && first(&p.announced, from), m.Outcome)
	})
	if size > 4*kept+1024 {
		detach(packet)
	}
	return len(packet.Private)+len(packet.Relays)+len(packet.Decided) > 0
}

// detach copies a packet's messages, lest a few bytes keep all its padding alive.
// Relays count as padding, and are judged one by one: each has a life of its own.
func detach(packet *wire.Packet) {
	for i := range packet.Private {
		packet.Private[i].Data = bytes.Clone(packet.Private[i].Data)
	}
	for i := range packet.Decided {
		packet.Decided[i].Outcome = bytes.Clone(packet.Decided[i].Outcome)
	}
}

// maxPadding is the most other bytes that a relay may keep alive. It spares copying
// from honest packets, which hold a relay from each origin and are about this full.
const maxPadding = 256 << 10

func (s *scope) dispatch(from messages.ID, packet *wire.Packet, size int) {
	for _, m := range packet.Private {
		s.parts[m.Part].routePrivate(from, m)
	}
	for _, m := range packet.Relays {
		b := s.parts[m.Part].broadcast(m.Origin, m.Seq)
		if size-len(m.Payload) > min(16*len(m.Payload)+1024, maxPadding) {
			m.Payload = b.copyOf(m.Payload)
		}
		b.take(from, m.Phase, m.Payload)
	}
	for _, m := range packet.Decided {
		s.parts[m.Part].countDecided(from, m.Outcome)
	}
}

// firstPrivate reports whether private mail is the first for an open slot. A second
// deal must not change what a confirmer will reveal.
func (p *part) firstPrivate(from messages.ID, m wire.Private) bool {
	if m.Kind == wire.Rows {
		s := p.sharing(m.Session.Sharing)
		return s != nil && s.needed == nil && first(&s.gotRows, from)
	}
	s := p.session(m.Session)
	return s != nil && !s.complete && first(&s.wrote[m.Kind-wire.Deal], from)
}

func (p *part) routePrivate(from messages.ID, m wire.Private) {
	if m.Kind == wire.Rows {
		in := p.sharing(m.Session.Sharing).news()
		in.Rows = append(in.Rows, m.Data)
	} else {
		p.session(m.Session).post(mwsvss.Letter{From: from, Kind: m.Kind, Data: m.Data})
	}
}
