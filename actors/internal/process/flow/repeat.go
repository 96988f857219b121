package flow

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/actors/internal/process/space"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// A peer may decline a large ECHO, READY or DECIDED for lack of [space], and ask for it later. The
// question is a greeting with a blank room, which no process offers. So any peer can be asked: one that
// does not know the question takes it for a greeting, and answers with its DECIDED if the name has ended.

// repeatable is the mail that a peer may ask for again.
type repeatable struct {
	relays  []wire.Relay
	decided []wire.Decided
	pruneAt int
}

// KeepLarge has the outbox keep what a peer may decline.
func (o *Outbox) KeepLarge() { o.keepsLarge = true }

// CanRepeat reports whether any such mail has been sent.
func (o *Outbox) CanRepeat() bool { return len(o.large.relays)+len(o.large.decided) > 0 }

// AskAgain has some peers repeat their large messages in a part.
func (o *Outbox) AskAgain(part wire.Part, peers messages.Set) {
	blank := wire.Room{Part: part, Horizon: 1, Applied: make([]wire.Seq, o.post.committee.N)}
	for peer := range (peers &^ o.left).All() {
		o.post.Tell(peer, wire.Packet{Scope: o.id, Notice: wire.Joined, Rooms: []wire.Room{blank}})
	}
}

// Repeat answers a packet of AskAgain's, and ignores any other. A link may drop the answer, since
// a resync repeats the question.
func (o *Outbox) Repeat(to messages.ID, p *wire.Packet) {
	if p.Notice != wire.Joined || len(p.Rooms) != 1 || p.Rooms[0].Horizon != 1 || slices.Max(p.Rooms[0].Applied) != 0 {
		return
	}
	part, again := p.Rooms[0].Part, wire.Packet{Scope: o.id}
	for _, m := range o.large.relays {
		// What is past its window, as far as this process has heard, is still kept for it.
		if m.Part == part && o.relayFate(to, &m) == sendNow {
			again.Relays = append(again.Relays, m)
		}
	}
	for _, m := range o.large.decided {
		if m.Part == part {
			again.Decided = append(again.Decided, m)
		}
	}
	if o.post.cost += budget.Item * budget.Cost(len(o.large.relays)); !again.Empty() {
		o.post.Tell(to, again)
	}
}

// keepLarge takes this turn's mail.
func (o *Outbox) keepLarge() {
	large := &o.large
	for _, m := range o.all.Relays {
		if len(m.Payload) > space.Small && m.Phase != wire.Send {
			large.relays = append(large.relays, m)
		}
	}
	for _, m := range o.all.Decided {
		if len(m.Outcome) > space.Small {
			large.decided = append(large.decided, m)
		}
	}
	if len(large.relays) > large.pruneAt {
		large.relays = slices.DeleteFunc(large.relays, o.allArePast)
		large.pruneAt = 2 * len(large.relays)
	}
}

func (o *Outbox) allArePast(m wire.Relay) bool {
	for peer := range (o.post.peers &^ o.left).All() {
		if o.relayFate(peer, &m) != forget {
			return false
		}
	}
	return true
}
