package dmm

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// lobby holds the names that peers have joined and this process has not.
//
// Joining offers peers room, so it takes a reason: a local caller, or the word of
// t+1 peers, one of them honest. With fewer, an agreement or a coin could get
// nowhere anyway. A broadcast or a sharing must work for a lone caller, so each
// peer may also sponsor a limited number of those.
type lobby struct {
	names     map[messages.Scope]*greetings
	waiting   []int // entries, by peer
	sponsored []int
	// turnedAway will be asked to greet again once there is space, and
	// overSponsored has names that wait only for one of its scopes to free up.
	turnedAway, overSponsored messages.Set
}

type greetings struct {
	serial         uint64
	peers, callers messages.Set
}

// maxGreetings is how many names one peer can have waiting in the lobby. It leaves an
// honest peer space for its own callers' names, even if faulty processes have drawn it
// into every scope that they can sponsor anywhere.
func maxGreetings(c messages.Committee) int {
	return 2*messages.MaxOpenScopes + messages.MaxSponsored*c.T*c.Quorum()
}

func newLobby(c messages.Committee) lobby {
	return lobby{names: map[messages.Scope]*greetings{}, waiting: make([]int, c.N), sponsored: make([]int, c.N)}
}

// knock takes a notice about a name that is not open here. Other mail for such a
// name is late, or was not asked for.
func (d *dmm) knock(from messages.ID, id messages.Scope, notice wire.Notice) {
	if !d.serves(id.Kind) {
		d.counters.Refused++
		return
	}
	switch notice {
	case wire.Called, wire.Joined:
		r, ended := d.store.get(id)
		switch {
		case !ended:
			d.greeted(from, id, notice == wire.Called)
		case r.ending == endDecided:
			d.tell(from, wire.Packet{Scope: id, Decided: []wire.Decided{{Outcome: r.outcome}}})
		default:
			d.tell(from, wire.Packet{Scope: id, Notice: wire.Left})
		}
	case wire.Query:
		if r, ended := d.store.get(id); ended && r.ending == endDecided {
			d.tell(from, wire.Packet{Scope: id, Notice: wire.Known})
		}
	case wire.Known:
		d.confirmed(from, id)
	case wire.Left:
		d.leaveLobby(id, messages.SetOf(from))
	default:
	}
}

func (d *dmm) greeted(from messages.ID, id messages.Scope, called bool) {
	l := &d.lobby
	g := l.names[id]
	if g == nil {
		if l.waiting[from-1] >= maxGreetings(d.Committee) {
			l.turnedAway = l.turnedAway.With(from)
			d.counters.Refused++
			return
		}
		d.serial++
		g = &greetings{serial: d.serial}
		l.names[id] = g
	}
	if first(&g.peers, from) {
		l.waiting[from-1]++
	}
	switch {
	case g.peers.Len() > d.Committee.T:
		d.join(id)
	case !called || (id.Kind != messages.KindBroadcast && id.Kind != messages.KindSharing):
	case l.sponsored[from-1] < messages.MaxSponsored:
		d.sponsor(d.join(id), from)
	default:
		g.callers, l.overSponsored = g.callers.With(from), l.overSponsored.With(from)
	}
}

// join opens a name that has not been used.
func (d *dmm) join(id messages.Scope) *scope {
	s := d.open(id)
	if g := d.lobby.names[id]; g != nil {
		s.outbox.present = g.peers
		d.leaveLobby(id, g.peers)
	}
	return s
}

func (d *dmm) leaveLobby(id messages.Scope, who messages.Set) {
	l := &d.lobby
	g := l.names[id]
	if g == nil {
		return
	}
	for peer := range (who & g.peers).All() {
		if l.waiting[peer-1]--; l.turnedAway.Has(peer) && l.waiting[peer-1] <= maxGreetings(d.Committee)-messages.MaxOpenScopes {
			l.turnedAway = l.turnedAway.Without(peer)
			d.resume(peer)
		}
	}
	if g.peers, g.callers = g.peers&^who, g.callers&^who; g.peers == 0 {
		delete(l.names, id)
	}
}

func (d *dmm) sponsor(s *scope, peer messages.ID) {
	s.sponsor = peer
	d.lobby.sponsored[peer-1]++
}

// unsponsor frees a scope's place, and gives it to its sponsor's oldest name.
func (d *dmm) unsponsor(s *scope) {
	l, peer := &d.lobby, s.sponsor
	if peer == 0 {
		return
	}
	s.sponsor = 0
	l.sponsored[peer-1]--
	if !l.overSponsored.Has(peer) {
		return
	}
	var oldest *greetings
	var next messages.Scope
	for id, g := range l.names {
		if g.callers.Has(peer) && (oldest == nil || g.serial < oldest.serial) {
			oldest, next = g, id
		}
	}
	if oldest == nil {
		l.overSponsored = l.overSponsored.Without(peer)
		return
	}
	d.sponsor(d.join(next), peer)
}
