package tables

import (
	"bytes"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/poly"
)

// Tuples are one session's rows of the DEAL and ACK tables: what this process knows that
// others will reveal. It needs none against itself.
type Tuples struct {
	// As monitor: confirmer k in deal will reveal expected(k).
	deal     messages.Set
	expected poly.Poly
	// As dealer: k in ack will reveal dealt(k, l), for each l in owed[k−1].
	ack   messages.Set
	owed  []messages.Set
	dealt func(confirmer, monitor messages.ID) []byte

	overdue bool
}

// AddDeal notes that each of some confirmers will reveal its point of a polynomial.
func (s *Tuples) AddDeal(confirmers messages.Set, expected poly.Poly) {
	s.deal, s.expected = s.deal|confirmers, expected
}

// DropDeals removes the DEAL tuples of a monitor for which nobody will reveal.
func (s *Tuples) DropDeals() { s.deal, s.expected = 0, poly.Poly{} }

// AddAcks notes that each k of some confirmers will reveal what it was dealt for the
// monitors owed[k−1]. It keeps the list.
func (s *Tuples) AddAcks(confirmers messages.Set, owed []messages.Set, dealt func(confirmer, monitor messages.ID) []byte) {
	s.owed, s.dealt = owed, dealt
	for k := range confirmers.All() {
		if owed[k-1] != 0 {
			s.ack = s.ack.With(k)
		}
	}
}

// Debtors returns those against whom the session has a tuple.
func (s *Tuples) Debtors() messages.Set { return s.deal | s.ack }

// Reveal is a confirmer's points in a session, all of one length, by rising monitor.
type Reveal struct {
	From     messages.ID
	Monitors messages.Set
	Points   []byte
	// Malformed makes it contradict a DEAL tuple, whatever its point.
	Malformed bool
}

func (r Reveal) point(monitor messages.ID) []byte {
	width := len(r.Points) / r.Monitors.Len()
	return r.Points[r.Monitors.Rank(monitor)*width:][:width]
}

// Lie is a point that contradicts a tuple.
type Lie struct {
	Monitor messages.ID
	// AsDealer tells an ACK tuple from a DEAL tuple.
	AsDealer           bool
	Expected, Revealed []byte
}

// settle removes the tuples that a reveal answers, and returns the first that it contradicts.
func (s *Tuples) settle(self messages.ID, r Reveal) (lie *Lie) {
	if s.deal.Has(r.From) && r.Monitors.Has(self) { // step 3
		if r.Malformed || !s.expected.Passes(byte(r.From), r.point(self)) {
			lie = &Lie{Monitor: self, Expected: make([]byte, s.expected.Lanes()), Revealed: r.point(self)}
			s.expected.Eval(lie.Expected, byte(r.From))
		}
		s.deal = s.deal.Without(r.From)
	}
	if s.ack.Has(r.From) { // step 2
		for l := range (s.owed[r.From-1] & r.Monitors).All() {
			if expected := s.dealt(r.From, l); lie == nil && !bytes.Equal(r.point(l), expected) {
				lie = &Lie{Monitor: l, AsDealer: true, Expected: expected, Revealed: r.point(l)}
			}
		}
		if s.owed[r.From-1] &^= r.Monitors; s.owed[r.From-1] == 0 {
			s.ack = s.ack.Without(r.From)
		}
	}
	return lie
}
