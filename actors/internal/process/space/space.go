// Package space bounds the bytes that a process keeps on the word of too few peers, across all its
// names and series. It is plain data.
//
// An ECHO, a READY or a DECIDED has no effect until t+1 processes have sent its payload. So one that
// is large, and whose sender has used up its space, is declined, and only its length is noted. Once
// t+1 peers have offered that length in that place, or the origin or this process has sent it, the
// length is backed: such payloads take no space, and those that were declined are asked for again.
//
// So nothing waits for space to be freed, which faulty processes could put off for ever. A peer that
// has none left loses a round trip. Lengths only decide what is kept: the protocols compare payloads whole.
package space

import (
	"iter"
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

const (
	// Limit is how many bytes of payloads that are not backed are kept of each peer.
	Limit = 32 << 20
	// Small is the longest payload that is always kept. A note of it would save little.
	Small = 1 << 10
)

// Space is the peers' accounts at one process.
type Space struct {
	committee messages.Committee
	limit     int
	held      [messages.MaxProcesses + 1]int
	declined  [messages.MaxProcesses + 1]uint64
}

// New returns accounts in which nothing is held.
func New(c messages.Committee) *Space { return &Space{committee: c, limit: Limit} }

// Resize sets the limit, so that a short run can reach it.
func (s *Space) Resize(limit int) { s.limit = limit }

// Held returns the bytes that count against a peer.
func (s *Space) Held(peer messages.ID) int { return s.held[peer] }

// Declined returns how many of a peer's messages have been declined.
func (s *Space) Declined(peer messages.ID) uint64 { return s.declined[peer] }

// Place is the broadcast of one bundle, or with a zero Origin, a part's DECIDEDs.
type Place struct {
	Part   wire.Part
	Origin messages.ID
	Seq    wire.Seq
}

// Offer is what is noted of a message. A DECIDED has no Phase.
type Offer struct {
	Place
	From  messages.ID
	Phase wire.Phase
	Size  int
}

type note struct {
	from         messages.ID
	phase        wire.Phase
	kept, backed bool
	size         int
}

// Scope is one scope's part of a [Space].
type Scope struct {
	space  *Space
	places map[Place][]note // nil until something is large
	held   []int            // by peer; it includes what was kept in places that are over
	due    []messages.Set   // by part, who is to be asked again
}

// Scope returns the part of a scope in which nothing has been offered.
func (s *Space) Scope() Scope { return Scope{space: s} }

// Admit reports whether to keep a message that has not been kept before. If not, it also reports
// whether the message was new, and must be passed to [Scope.Restore] after a restart.
func (s *Scope) Admit(o Offer) (keep, noted bool) {
	if o.Size <= Small {
		return true, false
	}
	n, isNew := s.note(o)
	if n.size == o.Size && (n.backed || s.space.held[o.From]+o.Size <= s.space.limit) {
		s.keep(n)
		return true, false
	}
	s.space.declined[o.From]++
	return false, isNew
}

// Restore repeats what came of a message before a restart.
func (s *Scope) Restore(o Offer, kept bool) {
	if o.Size > Small {
		if n, _ := s.note(o); kept {
			s.keep(n)
		}
	}
}

// Back takes the length of a payload that this process sends.
func (s *Scope) Back(place Place, size int) {
	s.Restore(Offer{Place: place, Phase: wire.Send, Size: size}, true)
}

// note returns the note of a sender's first offer for a place and phase, and makes it if need be.
func (s *Scope) note(o Offer) (_ *note, isNew bool) {
	notes := s.places[o.Place]
	if i := slices.IndexFunc(notes, func(n note) bool { return n.from == o.From && n.phase == o.Phase }); i >= 0 {
		return &notes[i], false
	}
	if s.places == nil {
		n := s.space.committee.N
		s.places, s.held, s.due = map[Place][]note{}, make([]int, n+1), make([]messages.Set, n+1)
	}
	notes = append(notes, note{from: o.From, phase: o.Phase, size: o.Size})
	s.places[o.Place] = notes

	var senders messages.Set
	backed := o.Phase == wire.Send
	for _, n := range notes {
		if n.size == o.Size && !backed {
			senders, backed = senders.With(n.from), n.backed
		}
	}
	if backed || senders.Len() > s.space.committee.T {
		s.back(o.Part, notes[:len(notes)-1], o.Size)
		notes[len(notes)-1].backed = true
	}
	return &notes[len(notes)-1], true
}

func (s *Scope) back(part wire.Part, notes []note, size int) {
	for i := range notes {
		n := &notes[i]
		if n.size != size || n.backed {
			continue
		}
		if n.backed = true; n.kept {
			s.hold(n.from, -size)
		} else {
			s.due[part] = s.due[part].With(n.from)
		}
	}
}

func (s *Scope) keep(n *note) {
	if n.kept = true; !n.backed {
		s.hold(n.from, n.size)
	}
}

func (s *Scope) hold(peer messages.ID, size int) {
	s.held[peer] += size
	s.space.held[peer] += size
}

// Delivered forgets a broadcast that is over. What it kept stays in the journal, and so stays counted.
func (s *Scope) Delivered(place Place) { delete(s.places, place) }

// Resync says that a question to a peer, or its answer, may have been lost.
func (s *Scope) Resync(peer messages.ID) {
	for place, notes := range s.places {
		if slices.ContainsFunc(notes, func(n note) bool { return n.from == peer && n.backed && !n.kept }) {
			s.due[place.Part] = s.due[place.Part].With(peer)
		}
	}
}

// Places returns how many Resync looks at.
func (s *Scope) Places() int { return len(s.places) }

// Due yields, once, each part with the peers that are to repeat their large messages in it.
func (s *Scope) Due() iter.Seq2[wire.Part, messages.Set] {
	return func(yield func(wire.Part, messages.Set) bool) {
		for part, peers := range s.due {
			if s.due[part] = 0; peers != 0 && !yield(wire.Part(part), peers) {
				return
			}
		}
	}
}

// Free gives back all that the scope holds.
func (s *Scope) Free() {
	for peer, size := range s.held {
		s.space.held[peer] -= size
	}
	*s = Scope{space: s.space}
}
