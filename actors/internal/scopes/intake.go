package scopes

import (
	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/actors/internal/process/flow"
	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

type arrival struct {
	from messages.ID
	data []byte
}

// Resync starts over with those of some processes that are peers.
func (t *Table) Resync(who messages.Set) {
	for peer := range (who & t.peers).All() {
		t.onBehalf(peer, func() { t.catchUp.Resync(peer) })
	}
}

// Receive takes a peer's packet. One for an open scope waits for that scope's share
// of the turn, so that all the work on a scope is done while it is in the cache.
func (t *Table) Receive(from messages.ID, data []byte) {
	if !t.peers.Has(from) {
		t.Counters.Refused++
		return
	}
	t.charge(messages.SetOf(from), budget.Arrival(len(data)))
	t.onBehalf(from, func() { t.receive(arrival{from, data}) })
}

func (t *Table) receive(a arrival) {
	from := a.from
	kind, name := wire.Peek(a.data)
	t.understands(from, uint64(wire.LevelOf(kind)))
	s := t.scopes[messages.Scope{Kind: kind, Name: string(name)}]
	if s != nil && s.kind.Admission() != kinds.ByCaller {
		t.touch(s)
		t.repeat(s, a)
		s.arrivals = append(s.arrivals, a)
		return
	}
	switch packet := t.decode(a); {
	case packet == nil:
	case s != nil: // at once, so that what its answer reads is counted against the peer
		t.touch(s)
		s.kind.Hear(from, packet)
	case packet.CatchUp != nil:
		if packet.CatchUp.Step == wire.Nudge {
			t.nudged(from, packet.CatchUp.Skip)
		}
		if t.catchUp.Take(a.from, packet.CatchUp) {
			t.moved = true
		}
	default:
		t.takeUnopened(a, packet)
	}
	t.packet.Reset()
}

// nudged takes the level that a peer states. One that has gone back may not have understood this
// process's last nudge. And if its own was only late, another has it speak at its true level again.
func (t *Table) nudged(peer messages.ID, level uint64) {
	if t.Post.Lower(peer, level) {
		t.Post.Nudge(peer)
	}
	t.understands(peer, level)
}

// understands takes a level that a peer has stated or used. If it is new, the peer has missed some mail.
func (t *Table) understands(peer messages.ID, level uint64) {
	if t.Post.Understands(peer, level) && !t.replaying {
		// A peer can go down and up many times in a turn, which charges it one visit to each scope.
		t.charge(messages.SetOf(peer), budget.Visit*budget.Cost(len(t.scopes)))
		t.regreeted = t.regreeted.Without(peer)
		names{t}.RegreetAll(peer)
	}
}

// takeUnopened takes mail about a scope that is not open here.
func (t *Table) takeUnopened(a arrival, packet *wire.Packet) {
	switch kind := t.kindOf(packet.Scope); {
	case kind.Admission() == kinds.ByParent:
		if s := t.admitChild(packet.Scope, kind); s != nil {
			s.arrivals = append(s.arrivals, a)
		}
	case !t.serves(packet.Scope.Kind):
		t.Counters.Refused++
	case kind.Admission() != kinds.ByCaller:
		t.takeNotice(a.from, packet.Scope, kind, packet.Notice)
	}
}

// decode returns a packet in the table's scratch space, or nil if it is malformed.
func (t *Table) decode(a arrival) *wire.Packet {
	err := t.packet.Decode(t.Committee, a.from, t.Self, a.data)
	if t.charge(messages.SetOf(a.from), decodingCost(&t.packet)); err != nil {
		t.report(t.packet.Scope, instance.Fault{Peer: a.from, Kind: messages.FaultPacket, Detail: err.Error()})
		return nil
	}
	return &t.packet
}

func (t *Table) takeArrivals(s *scope) {
	for _, a := range s.arrivals {
		if packet := t.decode(a); packet != nil {
			t.onBehalf(a.from, func() { s.take(a.from, packet, len(a.data)) })
		}
	}
	s.arrivals = lists.Emptied(s.arrivals)
	t.packet.Reset()
}

// takeNotice takes a notice about a name that is not open here. Other mail for such a
// name is late, or was not asked for.
func (t *Table) takeNotice(from messages.ID, id messages.Scope, kind kinds.Kind, notice wire.Notice) {
	switch notice {
	case wire.Called, wire.Joined:
		r, ended := t.Store.Result(id)
		switch {
		case !ended:
			t.takeGreeting(from, id, kind, notice)
		case r.Ending == records.Decided:
			t.Post.Tell(from, wire.Packet{Scope: id, Decided: []wire.Decided{{Outcome: r.Outcome}}})
		default:
			t.Post.Tell(from, wire.Packet{Scope: id, Notice: wire.Left})
		}
	case wire.Query:
		if ending, ended := t.Store.Ending(id); ended && ending == records.Decided {
			t.Post.Tell(from, wire.Packet{Scope: id, Notice: wire.Known})
		} else if ended {
			t.Post.Tell(from, wire.Packet{Scope: id, Notice: wire.Left})
		}
	case wire.Known:
		t.catchUp.Known(from, id)
	case wire.Left:
		t.leaveLobby(id, messages.SetOf(from))
	default:
	}
}

func (t *Table) takeGreeting(from messages.ID, id messages.Scope, kind kinds.Kind, notice wire.Notice) {
	admission, doubted := t.lobby.Greet(from, id, notice == wire.Called && kind.Admission() == kinds.BySponsor)
	switch admission {
	case flow.Wait:
	case flow.TurnAway:
		t.Counters.Refused++
	case flow.Join:
		t.join(id, kind)
	case flow.JoinOnOne:
		t.sponsor(t.join(id, kind), from)
	}
	for _, name := range doubted {
		t.Post.Tell(from, wire.Packet{Scope: name, Notice: wire.Query})
	}
}

// leaveLobby withdraws some peers' greetings for a name, and returns those that had one.
func (t *Table) leaveLobby(id messages.Scope, who messages.Set) messages.Set {
	greeted, invited := t.lobby.Withdraw(id, who)
	for peer := range invited.All() {
		t.catchUp.Resume(peer)
	}
	return greeted
}

// names is the process's scopes, as catching up sees them.
type names struct{ *Table }

func (n names) Regreet(id messages.Scope, peer messages.ID) bool {
	s := n.scopes[id]
	if s != nil {
		n.touch(s)
		if s.kind.Resync(peer); s.kind.Admission() != kinds.ByCaller {
			s.regreet(peer)
		}
	}
	return s != nil
}

func (n names) RegreetAll(peer messages.ID) {
	if instance.First(&n.regreeted, peer) {
		for _, s := range n.openScopes() {
			n.Regreet(s.id, peer)
		}
	}
}

func (n names) Wanted(id messages.Scope) bool {
	if !n.serves(id.Kind) {
		return false
	}
	_, ended := n.Store.Ending(id)
	return !ended
}

func (n names) DropGreetings(peer messages.ID)      { n.lobby.Reset(peer) }
func (n names) Join(id messages.Scope)              { n.join(id, n.kindOf(id)) }
func (n names) Listed(skip uint64) []messages.Scope { return n.Store.Listed(skip) }
