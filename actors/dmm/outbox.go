package dmm

import (
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// outbox holds a scope's mail until its recipients have room. Nothing is lost to
// a slow peer, and a scope that stalls holds up no other.
type outbox struct {
	all wire.Packet // this turn's mail for every peer
	// backlog is that of earlier turns, for as long as some peer has not joined.
	backlog wire.Packet
	boxes   []box

	present, left messages.Set // who has joined the scope, and who has closed it
	// Who is to get, this turn: a greeting, the answer to one, all of this
	// process's rooms, another try of the mail kept for it, and the backlog.
	greet, welcome, brief, retry, newcomers messages.Set
}

// box is the mail for one peer.
type box struct {
	fresh []wire.Private
	kept  *wire.Packet
}

// hear takes what a packet says of its sender's room. None of it is journaled:
// after a restart, the process asks again.
func (s *scope) hear(from messages.ID, packet *wire.Packet) {
	o, sender := &s.outbox, messages.SetOf(from)
	switch packet.Notice {
	case wire.Query:
		s.dmm.tell(from, wire.Packet{Scope: s.id, Notice: wire.Known})
		return
	case wire.Known:
		return
	case wire.Left:
		o.left, o.boxes[from-1] = o.left|sender, box{}
		return
	case wire.Called, wire.Joined:
		o.welcome, o.brief = o.welcome|sender, o.brief|sender
	default:
	}
	if first(&o.present, from) {
		o.brief, o.retry, o.newcomers = o.brief|sender, o.retry|sender, o.newcomers|sender
	}
	for _, room := range packet.Rooms {
		if p := s.part(room.Part); !p.retired && p.widen(from, room) {
			o.retry |= sender
		}
	}
}

// widen merges a peer's room, which may come out of order, and reports if it grew.
func (p *part) widen(peer messages.ID, room wire.Room) bool {
	if p.rooms == nil {
		p.rooms = make([]wire.Room, len(p.streams))
	}
	known := &p.rooms[peer-1]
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

func (s *scope) relayFate(peer messages.ID, m *wire.Relay) fate {
	p := s.parts[m.Part]
	var applied wire.Seq
	if p.rooms != nil && p.rooms[peer-1].Applied != nil {
		applied = p.rooms[peer-1].Applied[m.Origin-1]
	}
	switch {
	case p.retired || m.Seq <= applied:
		return forget
	case m.Seq > applied+wire.Window:
		return keep
	}
	return sendNow
}

func (s *scope) privateFate(peer messages.ID, m *wire.Private) fate {
	p, horizon := s.parts[m.Part], firstHorizon(s.id.Kind)
	if p.rooms != nil {
		horizon = max(horizon, p.rooms[peer-1].Horizon)
	}
	switch {
	case p.decided:
		return forget
	case m.Session.Sharing.Round > horizon || !s.outbox.present.Has(peer):
		return keep
	}
	return sendNow
}

// flush sends each peer all that it has room for.
func (s *scope) flush() {
	d, o := s.dmm, &s.outbox
	o.all.Scope = s.id
	for p := range s.liveParts() {
		if p.roomDue {
			o.all.Rooms = append(o.all.Rooms, p.advertise())
		}
	}
	o.all.Relays = s.unretired(d.relays)
	news, last := !o.all.Empty(), lastSeq(o.all.Relays)
	var shared [][]byte // encoded once, for all who have room for it
	for peer := range (d.peers &^ o.left).All() {
		due := news && o.present.Has(peer)
		fits := due && (last <= wire.Window || s.fits(peer, o.all.Relays))
		if (due && !fits) || (o.greet | o.welcome | o.brief | o.retry).Has(peer) || len(o.boxes[peer-1].fresh) > 0 {
			own := s.address(peer)
			if due && !fits {
				s.sort(peer, &o.all, own)
			}
			s.send(peer, own, own.Encode())
			own.Reset()
		}
		if fits {
			if shared == nil {
				shared = o.all.Encode()
			}
			s.send(peer, &o.all, shared)
		}
	}
	for i := range o.boxes {
		o.boxes[i].fresh = emptied(o.boxes[i].fresh)
	}
	s.keepBacklog()
	o.all = wire.Packet{}
	if !d.store.replaying {
		o.greet = 0
	}
	o.welcome, o.brief, o.retry, o.newcomers = 0, 0, 0, 0
}

func (s *scope) keepBacklog() {
	o := &s.outbox
	absent := s.dmm.peers &^ o.present &^ o.left
	if absent == 0 {
		o.backlog = wire.Packet{}
		return
	}
	if o.retry&absent != 0 {
		o.backlog.Relays = s.unretired(o.backlog.Relays)
	}
	o.backlog.Relays, o.backlog.Decided = append(o.backlog.Relays, o.all.Relays...), append(o.backlog.Decided, o.all.Decided...)
}

func (s *scope) unretired(relays []wire.Relay) []wire.Relay {
	return slices.DeleteFunc(relays, func(m wire.Relay) bool { return s.parts[m.Part].retired })
}

// address returns the mail that is for one peer alone.
func (s *scope) address(peer messages.ID) *wire.Packet {
	o, box, own := &s.outbox, &s.outbox.boxes[peer-1], &s.dmm.packet
	own.Scope = s.id
	switch greet := o.greet.Has(peer) && !s.dmm.store.replaying; {
	case greet && s.claimed:
		own.Notice = wire.Called
	case greet:
		own.Notice = wire.Joined
	case o.welcome.Has(peer):
		own.Notice = wire.Welcome
	}
	if o.brief.Has(peer) {
		for p := range s.liveParts() {
			if p.advertisedAny() {
				own.Rooms = append(own.Rooms, p.room())
			}
		}
	}
	if o.newcomers.Has(peer) {
		s.sort(peer, &o.backlog, own)
	}
	if kept := box.kept; kept != nil && o.retry.Has(peer) {
		box.kept = nil
		s.sort(peer, kept, own)
	}
	s.sort(peer, &wire.Packet{Private: box.fresh}, own)
	return own
}

func lastSeq(relays []wire.Relay) (last wire.Seq) {
	for i := range relays {
		last = max(last, relays[i].Seq)
	}
	return last
}

// fits reports whether a peer has room for all of some relays. Those that it is past
// do no harm, and cost less than a packet of its own would.
func (s *scope) fits(peer messages.ID, relays []wire.Relay) bool {
	for i := range relays {
		if s.relayFate(peer, &relays[i]) == keep {
			return false
		}
	}
	return true
}

// sort adds to now the mail that a peer has room for, and keeps the rest.
func (s *scope) sort(peer messages.ID, mail, now *wire.Packet) {
	box := &s.outbox.boxes[peer-1]
	pile := func(f fate) *wire.Packet {
		if f == sendNow {
			return now
		}
		if box.kept == nil {
			box.kept = new(wire.Packet)
		}
		return box.kept
	}
	now.Rooms, now.Decided = append(now.Rooms, mail.Rooms...), append(now.Decided, mail.Decided...)
	for i := range mail.Relays {
		if f := s.relayFate(peer, &mail.Relays[i]); f != forget {
			to := pile(f)
			to.Relays = append(to.Relays, mail.Relays[i])
		}
	}
	for i := range mail.Private {
		if f := s.privateFate(peer, &mail.Private[i]); f != forget {
			to := pile(f)
			to.Private = append(to.Private, mail.Private[i])
		}
	}
}

func (s *scope) send(to messages.ID, mail *wire.Packet, packets [][]byte) {
	needed := s.needed
	if len(mail.Relays)+len(mail.Private)+len(mail.Decided) == 0 {
		needed = nil // a resync repeats notices and rooms
	}
	for _, data := range packets {
		s.dmm.turn.packets = append(s.dmm.turn.packets, parcel{to, Packet{Data: data, Needed: needed}})
	}
}

// advertise moves the room that peers are told of up to date, and returns it.
func (p *part) advertise() wire.Room {
	p.roomDue, p.advertised = false, p.horizon
	for i := range p.streams {
		p.streams[i].advertised = p.streams[i].applied
	}
	return p.room()
}

func (p *part) room() wire.Room {
	room := wire.Room{Part: p.index, Horizon: p.advertised, Applied: make([]wire.Seq, len(p.streams))}
	for i := range p.streams {
		room.Applied[i] = p.streams[i].advertised
	}
	return room
}

// advertisedAny reports whether the room is larger than joining implies.
func (p *part) advertisedAny() bool {
	for i := range p.streams {
		if p.streams[i].advertised > 0 {
			return true
		}
	}
	return p.advertised > firstHorizon(p.kind())
}
