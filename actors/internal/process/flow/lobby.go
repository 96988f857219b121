package flow

import (
	"cmp"
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
)

// Lobby holds the names that peers have joined and this process has not.
//
// Joining offers peers room, so it takes a reason: a local caller, or the word of t+1
// peers, one of them honest. With fewer, an agreement or a coin could get nowhere anyway.
// Some scopes must work for a lone caller, so each peer may also sponsor a limited number.
//
// A greeting may be stale, since the LEFT that withdraws it can overtake it, be lost, or be
// followed by a repeat. So a peer that is turned away is queried about each of its names. In case
// that mail is lost too, a resync drops its greetings, and asks for them again.
type Lobby struct {
	committee messages.Committee
	share     int // how many names one peer can have waiting
	names     map[messages.Scope]*greetings
	serial    uint64 // orders the names, in place of map order
	waiting   []int  // names, by peer
	sponsored []int
	// turnedAway will be asked to greet again once there is space, and
	// overSponsored has names that wait only for one of its scopes to free up.
	turnedAway, overSponsored messages.Set
}

type greetings struct {
	serial          uint64
	peers, sponsors messages.Set
}

// MaxGreetings is how many names one peer can have waiting in the lobby. It leaves an
// honest peer space for its own callers' names, even if faulty processes have drawn it
// into every scope that they can sponsor anywhere.
func MaxGreetings(c messages.Committee) int {
	return 2*messages.MaxOpenScopes + messages.MaxSponsored*c.T*c.Quorum()
}

// NewLobby returns an empty lobby.
func NewLobby(c messages.Committee) *Lobby {
	return &Lobby{committee: c, share: MaxGreetings(c), names: map[messages.Scope]*greetings{}, waiting: make([]int, c.N), sponsored: make([]int, c.N)}
}

// Shrink lowers each peer's share, for the lab.
func (l *Lobby) Shrink(share int) { l.share = min(l.share, share) }

// Admission is what a greeting leads to.
type Admission uint8

// The admissions.
const (
	Wait      Admission = iota
	TurnAway            // the peer's share of the lobby is full
	Join                // t+1 peers have joined
	JoinOnOne           // join, with the peer as sponsor
)

// Greet takes a peer's word that it has joined a name, and whether it offers to sponsor it. It also
// returns the names to query the peer about: each that it has, from when it is turned away until
// it is asked to greet again. It answers with LEFT for those that it has closed.
func (l *Lobby) Greet(from messages.ID, id messages.Scope, sponsors bool) (_ Admission, doubted []messages.Scope) {
	g := l.names[id]
	if g == nil {
		if l.waiting[from-1] >= l.share {
			if instance.First(&l.turnedAway, from) {
				doubted = l.namesOf(from)
			}
			return TurnAway, doubted
		}
		l.serial++
		g = &greetings{serial: l.serial}
		l.names[id] = g
	}
	if instance.First(&g.peers, from) {
		if l.waiting[from-1]++; l.turnedAway.Has(from) {
			doubted = append(doubted, id)
		}
	}
	return l.admit(from, g, sponsors), doubted
}

func (l *Lobby) admit(from messages.ID, g *greetings, sponsors bool) Admission {
	switch {
	case g.peers.Len() > l.committee.T:
		return Join
	case !sponsors:
		return Wait
	case l.sponsored[from-1] < messages.MaxSponsored:
		return JoinOnOne
	}
	g.sponsors, l.overSponsored = g.sponsors.With(from), l.overSponsored.With(from)
	return Wait
}

// namesOf returns the names that a peer has greeted, oldest first.
func (l *Lobby) namesOf(peer messages.ID) (names []messages.Scope) {
	for id, g := range l.names {
		if g.peers.Has(peer) {
			names = append(names, id)
		}
	}
	slices.SortFunc(names, func(a, b messages.Scope) int { return cmp.Compare(l.names[a].serial, l.names[b].serial) })
	return names
}

// Reset drops the greetings of a peer that was turned away, and is being asked to repeat them.
func (l *Lobby) Reset(peer messages.ID) {
	if l.turnedAway.Has(peer) {
		l.turnedAway = l.turnedAway.Without(peer)
		for _, id := range l.namesOf(peer) {
			l.Withdraw(id, messages.SetOf(peer))
		}
	}
}

// Withdraw removes some peers' greetings for a name. It returns those that had greeted,
// and those that were turned away and should now be asked to greet again.
func (l *Lobby) Withdraw(id messages.Scope, who messages.Set) (greeted, invited messages.Set) {
	g := l.names[id]
	if g == nil {
		return 0, 0
	}
	greeted = who & g.peers
	spare := messages.MaxOpenScopes * l.share / MaxGreetings(l.committee)
	for peer := range greeted.All() {
		if l.waiting[peer-1]--; l.turnedAway.Has(peer) && l.waiting[peer-1] <= l.share-spare {
			invited = invited.With(peer)
		}
	}
	l.turnedAway &^= invited
	if g.peers, g.sponsors = g.peers&^who, g.sponsors&^who; g.peers == 0 {
		delete(l.names, id)
	}
	return greeted, invited
}

// Sponsor counts an open scope against a peer.
func (l *Lobby) Sponsor(peer messages.ID) { l.sponsored[peer-1]++ }

// Unsponsor frees one of a peer's places, and returns its oldest name that waits for one.
func (l *Lobby) Unsponsor(peer messages.ID) (next messages.Scope, ok bool) {
	if l.sponsored[peer-1]--; !l.overSponsored.Has(peer) {
		return next, false
	}
	var oldest *greetings
	for id, g := range l.names {
		if g.sponsors.Has(peer) && (oldest == nil || g.serial < oldest.serial) {
			oldest, next = g, id
		}
	}
	if oldest == nil {
		l.overSponsored = l.overSponsored.Without(peer)
	}
	return next, oldest != nil
}
