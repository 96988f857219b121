package sim

import (
	"bytes"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// link is a process's way into the harness. It fixes who the sender is.
type link struct {
	harness *harness
	self    messages.ID
	life    *life
}

func (l link) Attach(dmm.Receiver) {
	if l.life != nil {
		l.life.attached = true
	}
}

func (l link) Send(to messages.ID, p dmm.Packet) {
	h := l.harness
	if !l.life.speaks() {
		return
	}
	h.chores.add(func() {
		if puppet := h.puppets[l.self-1]; puppet != nil {
			puppet.intercept(to, p.Data)
		} else {
			h.post(l.self, to, p)
		}
	})
}

// send puts a faulty process's packet on the network.
func (h *harness) send(from, to messages.ID, data []byte) { h.post(from, to, dmm.Packet{Data: data}) }

func (h *harness) post(from, to messages.ID, p dmm.Packet) {
	p.Data = h.lowerLevel(from, to, p.Data)
	data := p.Data
	h.result.Messages++
	h.result.Bytes += uint64(len(data))
	if h.watcher != nil {
		h.watcher.Packet(h.engine.now(), from, to, data)
	}
	h.engine.carry(from, to, p)
}

// tap decodes a packet in transit, and shows it to the checkers. It returns nil if
// the packet is malformed.
func (h *harness) tap(from, to messages.ID, data []byte, packet *wire.Packet) *wire.Packet {
	if packet.Decode(h.Committee, from, to, data) != nil {
		return nil
	}
	h.history.sent(from, packet)
	if h.faulty.Has(from) && packet.Scope.Kind == messages.KindBatch {
		h.history.log.offered(to, packet)
	}
	if h.lives[from-1] != nil {
		h.history.compare(from, to, packet)
	}
	return packet
}

// deliver hands a packet to its recipient.
func (h *harness) deliver(from, to messages.ID, data []byte, done func()) {
	if puppet := h.puppets[to-1]; puppet != nil {
		puppet.deliver(from, data, done)
		return
	}
	h.processes[to-1].Deliver(from, data, done)
}

// place is one part of one scope.
type place struct {
	scope messages.Scope
	part  wire.Part
}

type bundleID struct {
	place
	origin messages.ID
	seq    wire.Seq
}

func bundleOf(scope messages.Scope, m wire.Relay) bundleID {
	return bundleID{place{scope, m.Part}, m.Origin, m.Seq}
}

// bundles holds what the adversary knows of the broadcasts under way.
type bundles map[bundleID]*knownBundle

type knownBundle struct {
	payload    []byte       // as its origin first sent it
	statements *wire.Bundle // decoded on first use
	catchers   messages.Set // who could tell that it lies
}

func (b bundles) note(id bundleID, payload []byte) *knownBundle {
	if b[id] == nil {
		b[id] = &knownBundle{payload: payload}
	}
	return b[id]
}

// decodeBundle decodes a copy, which the caller may change. It is empty if the
// payload is malformed.
func decodeBundle(c messages.Committee, id bundleID, payload []byte) *wire.Bundle {
	b := new(wire.Bundle)
	_, _ = b.Decode(c, id.scope.Kind, wire.Relay{Part: id.part, Origin: id.origin, Payload: bytes.Clone(payload)})
	return b
}
