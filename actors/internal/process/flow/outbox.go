package flow

import (
	"slices"
	"sync/atomic"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Outbox holds one scope's mail until its recipients have room. The scopes of a [Post]
// take turns: each is flushed before the next one relays anything.
type Outbox struct {
	post    *Post
	id      messages.Scope
	horizon messages.Round // which joining implies
	patient bool           // its relays can wait for a later commit
	needed  *atomic.Bool   // apart, so that a queued packet does not keep the scope

	all wire.Packet // this turn's mail for every peer
	// backlog is that of earlier turns, for as long as some peer has not joined.
	backlog wire.Packet
	boxes   []box
	parts   []partRooms

	keepsLarge bool
	large      repeatable

	joined, left messages.Set // who has joined the scope, and who has closed it
	// Who is to get, this turn: a greeting, the answer to one, all of this
	// process's rooms, another try of the mail kept for it, and the backlog.
	greet, welcome, rooms, retry, newcomers messages.Set
}

// box is the mail for one peer.
type box struct {
	fresh []wire.Private
	kept  *wire.Packet
}

// Init readies the outbox of a scope in which a peer that joins takes rounds up to a horizon.
func (o *Outbox) Init(post *Post, id messages.Scope, horizon messages.Round) {
	o.post, o.id, o.horizon, o.needed = post, id, horizon, new(atomic.Bool)
	o.boxes, o.parts = make([]box, post.committee.N), make([]partRooms, wire.Parts(post.committee, id.Kind))
	o.needed.Store(true)
}

// BePatient lets the scope's READYs be less than [Urgent].
func (o *Outbox) BePatient() { o.patient = true }

// Admit takes the peers that had joined before this process did. They have no mail waiting.
func (o *Outbox) Admit(peers messages.Set) { o.joined |= peers }

// Join takes peers that have joined, and sends them the mail that has waited for that.
func (o *Outbox) Join(peers messages.Set) {
	peers &^= o.joined
	o.joined, o.rooms, o.retry, o.newcomers = o.joined|peers, o.rooms|peers, o.retry|peers, o.newcomers|peers
}

// Absent returns the peers that have not said that they joined.
func (o *Outbox) Absent() messages.Set { return o.post.peers &^ o.joined }

// Greet tells some peers that this process has joined, and asks for their rooms.
func (o *Outbox) Greet(peers messages.Set) { o.greet |= peers }

// Relay sends an RB message to all.
func (o *Outbox) Relay(m wire.Relay) { o.post.relays = append(o.post.relays, m) }

// RelayTo sends one that is for a single peer.
func (o *Outbox) RelayTo(to messages.ID, m wire.Relay) {
	box := &o.boxes[to-1]
	if box.kept == nil {
		box.kept = new(wire.Packet)
	}
	box.kept.Relays, o.retry = append(box.kept.Relays, m), o.retry.With(to)
}

// Send sends private mail.
func (o *Outbox) Send(to messages.ID, m wire.Private) {
	o.boxes[to-1].fresh = append(o.boxes[to-1].fresh, m)
}

// Announce sends a DECIDED to all. It replaces the part's private mail.
func (o *Outbox) Announce(m wire.Decided) {
	o.all.Decided, o.parts[m.Part].void = append(o.all.Decided, m), true
}

// Advertise offers room to all.
func (o *Outbox) Advertise(room wire.Room) {
	o.all.Rooms, o.parts[room.Part].own = append(o.all.Rooms, room), room
}

// Void forgets a part's private mail.
func (o *Outbox) Void(part wire.Part) { o.parts[part].void, o.retry = true, o.post.peers }

// Needy returns the peers that have neither left the scope nor said that they are cleared.
func (o *Outbox) Needy() messages.Set {
	needy := o.post.peers &^ o.left
	for i, room := range o.parts[0].peers {
		if room.Horizon == wire.Cleared {
			needy = needy.Without(messages.ID(i + 1))
		}
	}
	return needy
}

// Retire forgets the mail of a part that has decided.
func (o *Outbox) Retire(part wire.Part) {
	o.parts[part], o.retry = partRooms{void: true, retired: true}, o.post.peers
}

// Close makes all packets of the scope expendable, and drops what is not yet flushed.
func (o *Outbox) Close() {
	o.needed.Store(false)
	o.post.relays = lists.Emptied(o.post.relays)
}

// Hear takes what a packet says of its sender's room. None of it is journalled:
// after a restart, the process asks again.
func (o *Outbox) Hear(from messages.ID, packet *wire.Packet) {
	sender := messages.SetOf(from)
	switch packet.Notice {
	case wire.Query:
		o.post.Tell(from, wire.Packet{Scope: o.id, Notice: wire.Known})
		return
	case wire.Known:
		return
	case wire.Left:
		o.left, o.boxes[from-1] = o.left|sender, box{}
		return
	case wire.Called, wire.Joined:
		o.welcome, o.rooms = o.welcome|sender, o.rooms|sender
	default:
	}
	o.Join(sender)
	for _, room := range packet.Rooms {
		if o.parts[room.Part].widen(from, room) {
			o.retry |= sender
		}
	}
}

// Flush sends each peer all that it has room for. Greetings take the form of a notice,
// and wait if that is zero.
func (o *Outbox) Flush(greeting wire.Notice) {
	post := o.post
	o.all.Scope, o.all.Relays = o.id, o.unretired(post.relays)
	news, last := !o.all.Empty(), lastSeq(o.all.Relays)
	var shared [][]byte // encoded once, for all who have room for it
	for peer := range (post.peers &^ o.left).All() {
		due := news && o.joined.Has(peer)
		fits := due && (last <= wire.Window || o.fits(peer, o.all.Relays))
		if (due && !fits) || (o.greet | o.welcome | o.rooms | o.retry).Has(peer) || len(o.boxes[peer-1].fresh) > 0 {
			own := o.address(peer, greeting)
			if due && !fits {
				o.sort(peer, &o.all, own)
			}
			o.send(peer, own, own.Encode())
			own.Reset()
		}
		if fits {
			if shared == nil {
				shared = o.all.Encode()
			}
			o.send(peer, &o.all, shared)
		}
	}
	for i := range o.boxes {
		o.boxes[i].fresh = lists.Emptied(o.boxes[i].fresh)
	}
	o.keepBacklog()
	if o.keepsLarge {
		o.keepLarge()
	}
	o.all, post.relays = wire.Packet{}, lists.Emptied(post.relays)
	if greeting != 0 {
		o.greet = 0
	}
	o.welcome, o.rooms, o.retry, o.newcomers = 0, 0, 0, 0
}

func (o *Outbox) keepBacklog() {
	absent := o.Absent() &^ o.left
	if absent == 0 {
		o.backlog = wire.Packet{}
		return
	}
	if o.retry&absent != 0 {
		o.backlog.Relays = o.unretired(o.backlog.Relays)
	}
	o.backlog.Relays, o.backlog.Decided = append(o.backlog.Relays, o.all.Relays...), append(o.backlog.Decided, o.all.Decided...)
}

func (o *Outbox) unretired(relays []wire.Relay) []wire.Relay {
	return slices.DeleteFunc(relays, func(m wire.Relay) bool { return o.parts[m.Part].retired })
}

// address returns the mail that is for one peer alone.
func (o *Outbox) address(peer messages.ID, greeting wire.Notice) *wire.Packet {
	box, own := &o.boxes[peer-1], &o.post.packet
	own.Scope = o.id
	switch {
	case o.greet.Has(peer) && greeting != 0:
		own.Notice = greeting
	case o.welcome.Has(peer):
		own.Notice = wire.Welcome
	}
	if o.rooms.Has(peer) {
		for i := range o.parts {
			if room := o.parts[i].own; room.Applied != nil {
				own.Rooms = append(own.Rooms, room)
			}
		}
	}
	if o.newcomers.Has(peer) {
		o.sort(peer, &o.backlog, own)
	}
	if kept := box.kept; kept != nil && o.retry.Has(peer) {
		box.kept = nil
		o.sort(peer, kept, own)
	}
	o.sort(peer, &wire.Packet{Private: box.fresh}, own)
	return own
}

// sort adds to now the mail that a peer has room for, and keeps the rest.
func (o *Outbox) sort(peer messages.ID, mail, now *wire.Packet) {
	box := &o.boxes[peer-1]
	pile := func(f fate) *wire.Packet {
		if f == sendNow {
			return now
		}
		if o.post.cost += budget.Item; box.kept == nil {
			box.kept = new(wire.Packet)
		}
		return box.kept
	}
	now.Rooms, now.Decided = append(now.Rooms, mail.Rooms...), append(now.Decided, mail.Decided...)
	for i := range mail.Relays {
		if f := o.relayFate(peer, &mail.Relays[i]); f != forget {
			to := pile(f)
			to.Relays = append(to.Relays, mail.Relays[i])
		}
	}
	for i := range mail.Private {
		if f := o.privateFate(peer, &mail.Private[i]); f != forget {
			to := pile(f)
			to.Private = append(to.Private, mail.Private[i])
		}
	}
}

func (o *Outbox) send(to messages.ID, mail *wire.Packet, packets [][]byte) {
	needed := o.needed
	if len(mail.Relays)+len(mail.Private)+len(mail.Decided) == 0 {
		needed = nil // a resync repeats notices and rooms
	}
	if len(packets) > 0 {
		o.post.urgency = max(o.post.urgency, o.urgency(mail))
	}
	o.post.add(to, o.id.Kind, packets, needed)
}

func (o *Outbox) urgency(mail *wire.Packet) Urgency {
	if !o.patient || mail.Notice != 0 || len(mail.Rooms)+len(mail.Private)+len(mail.Decided) > 0 {
		return Urgent
	}
	for _, m := range mail.Relays {
		if m.Phase != wire.Ready && m.Phase != wire.ReadyAsEchoed {
			return Urgent
		}
	}
	return Readies
}
