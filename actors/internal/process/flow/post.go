// Package flow is flow control. It owns the names that wait to be joined ([Lobby]), each
// peer's room and the mail kept for it ([Outbox]), and the way through the names that
// peers have decided ([CatchUp]). It knows no protocol.
//
// A peer gets only as much memory as this process has offered it, and keeps the rest of
// its mail until there is room. So nothing is lost to a slow peer, and a scope that
// stalls holds up no other.
package flow

import (
	"sync/atomic"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Outgoing is an encoded packet for one peer.
type Outgoing struct {
	To   messages.ID
	Data []byte
	// Needed is true while the packet must not be lost. It is nil if that never held.
	Needed *atomic.Bool
}

// Post gathers the packets of one process's turn.
type Post struct {
	committee messages.Committee
	peers     messages.Set
	packets   []Outgoing
	urgency   Urgency
	cost      budget.Cost
	// levels holds, by peer, the level beyond the first that it last stated, or has used since.
	levels [messages.MaxProcesses + 1]uint8

	// Scratch space for the one scope that is having its share of the turn.
	relays []wire.Relay
	packet wire.Packet
}

// NewPost returns a post with no packets.
func NewPost(c messages.Committee, self messages.ID) *Post {
	return &Post{committee: c, peers: c.Everyone().Without(self)}
}

// Tell sends a packet that a resync would repeat, and that a link may therefore drop.
func (p *Post) Tell(to messages.ID, packet wire.Packet) {
	if p.urgency = max(p.urgency, Readies); packet.Claim == nil || packet.Claim.Ask || packet.Fetch != nil || packet.Page != nil {
		p.urgency = Urgent
	}
	p.add(to, packet.Scope.Kind, packet.Encode(), nil)
}

// add sends a peer only what it understands: an older program would report anything else.
func (p *Post) add(to messages.ID, kind messages.Kind, packets [][]byte, needed *atomic.Bool) {
	if wire.LevelOf(kind) > p.Level(to) {
		return
	}
	for _, data := range packets {
		if p.packets = append(p.packets, Outgoing{to, data, needed}); needed == nil {
			p.cost += budget.Packet(len(data))
		}
	}
}

// Cost returns that of all so far that a peer can have repeated. It leaves out a protocol's
// messages, which are sent once, whoever's mail happens to complete the quorum.
func (p *Post) Cost() budget.Cost { return p.cost }

// Nudge says that mail to a peer may have been lost, and states this program's level.
func (p *Post) Nudge(peer messages.ID) {
	p.Tell(peer, wire.Packet{CatchUp: &wire.CatchUp{Step: wire.Nudge, Skip: wire.Level}})
}

// Understands takes a level that a peer has stated or used. It reports whether the peer can
// now be sent more than before, in which case it has missed some greetings.
func (p *Post) Understands(peer messages.ID, level uint64) bool {
	level = min(level, wire.Level)
	if level <= uint64(p.Level(peer)) {
		return false
	}
	p.levels[peer] = uint8(level - 1)
	return true
}

// Lower takes the level in a nudge, and reports whether the peer has gone back to an older program.
// It stops at the level of logs: a nudge may only be late, and what add drops of a log's is never repeated.
func (p *Post) Lower(peer messages.ID, level uint64) bool {
	if level = max(level, uint64(wire.LevelOf(messages.KindLog))); level >= uint64(p.Level(peer)) {
		return false
	}
	p.levels[peer] = uint8(level - 1)
	return true
}

// Level returns the highest level that a peer is known to understand.
func (p *Post) Level(peer messages.ID) int { return 1 + int(p.levels[peer]) }

// Urgency ranks packets by how soon peers need them.
type Urgency uint8

// The urgencies.
const (
	NoMail  Urgency = iota
	Readies         // a log's READYs and claims, which a calm network does not wait for
	Urgent
)

// Urgency returns the highest among the packets to release.
func (p *Post) Urgency() Urgency { return p.urgency }

// Release hands over the packets, in the order that they were sent.
func (p *Post) Release(send func(Outgoing)) {
	for _, packet := range p.packets {
		send(packet)
	}
	p.packets, p.urgency = lists.Emptied(p.packets), NoMail
}
