package flow

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// partRooms is the room that has been offered in one part.
type partRooms struct {
	void, retired bool // its private mail, and all its mail, is of no more use

	own   wire.Room   // empty until it is larger than joining implies
	peers []wire.Room // likewise, and nil at first
}

// widen merges a peer's room, which may come out of order, and reports if it grew.
func (p *partRooms) widen(peer messages.ID, room wire.Room) bool {
	if p.retired {
		return false
	}
	if p.peers == nil {
		p.peers = make([]wire.Room, len(room.Applied))
	}
	known := &p.peers[peer-1]
	if known.Applied == nil {
		*known = room
		return true
	}
	grew := room.Horizon > known.Horizon
	known.Horizon = max(known.Horizon, room.Horizon)
	for i, seq := range room.Applied {
		grew = grew || seq > known.Applied[i]
		known.Applied[i] = max(known.Applied[i], seq)
	}
	return grew
}

// fate is what becomes of a message for one peer.
type fate uint8

const (
	sendNow fate = iota
	keep
	forget // the peer is past it, or a DECIDED replaces it
)

func (o *Outbox) relayFate(peer messages.ID, m *wire.Relay) fate {
	p := &o.parts[m.Part]
	var applied wire.Seq
	if p.peers != nil && p.peers[peer-1].Applied != nil {
		applied = p.peers[peer-1].Applied[m.Origin-1]
	}
	switch {
	case p.retired || m.Seq <= applied:
		return forget
	case m.Seq > applied+wire.Window || m.Phase.Directed() && !o.joined.Has(peer):
		return keep
	}
	return sendNow
}

func (o *Outbox) privateFate(peer messages.ID, m *wire.Private) fate {
	p, horizon := &o.parts[m.Part], o.horizon
	if p.peers != nil {
		horizon = max(horizon, p.peers[peer-1].Horizon)
	}
	switch {
	case p.void || horizon == wire.Cleared:
		return forget
	case m.Session.Sharing.Round > horizon || !o.joined.Has(peer):
		return keep
	}
	return sendNow
}

// fits reports whether a peer has room for all of some relays. Those that it is past
// do no harm, and cost less than a packet of its own would.
func (o *Outbox) fits(peer messages.ID, relays []wire.Relay) bool {
	for i := range relays {
		if o.relayFate(peer, &relays[i]) == keep {
			return false
		}
	}
	return true
}

func lastSeq(relays []wire.Relay) (last wire.Seq) {
	for i := range relays {
		last = max(last, relays[i].Seq)
	}
	return last
}
