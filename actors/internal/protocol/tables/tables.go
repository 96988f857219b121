// Package tables is the paper's protocol DMM, as plain data. It owns the tuples and the
// precedence order of one agreement or series, and adds to D.
//
//	Paper                                         Here
//	step 1: D, ACK and DEAL start empty           New, and the zero Tuples
//	S′ step 3 adds a DEAL tuple                   Tuples.AddDeal
//	S′ step 7 adds the ACK tuples                 Tuples.AddAcks
//	S′ step 8 removes DEAL tuples                 Tuples.DropDeals
//	steps 2 and 3: a reveal meets its tuple       Table.Check
//	a session precedes another                    Table.Reconstructed
//	step 4: discard the mail of those in D        Table.Screen
//	step 5: delay it, or else forward it          Table.Screen
//
// A session that is reconstructed here precedes all that follows, and its remaining
// tuples are overdue. So the order comes down to who owes an overdue tuple, and a liar
// gains nothing by keeping its lie from the one who could catch it.
package tables

import "github.com/shunbft/shun/messages"

// Table is one process's view of who may be listened to, in one agreement or series.
type Table struct {
	self    messages.ID
	shunned *messages.Set // the paper's D, which outlives the table
	overdue []int         // reconstructed sessions that still have a tuple, by debtor
	late    messages.Set  // those with any
}

// New returns an empty table that reads and adds to a D.
func New(c messages.Committee, self messages.ID, shunned *messages.Set) Table {
	return Table{self: self, shunned: shunned, overdue: make([]int, c.N)}
}

// Shunned returns D.
func (t *Table) Shunned() messages.Set { return *t.shunned }

// Held returns those who are in D or owe an overdue tuple.
func (t *Table) Held() messages.Set { return t.late | *t.shunned }

// Owing returns those who owe an overdue tuple, and are not in D.
func (t *Table) Owing() messages.Set { return t.late &^ *t.shunned }

// Verdict is what becomes of private mail or a reveal.
type Verdict uint8

// The verdicts.
const (
	Forward Verdict = iota
	Delay
	Discard
)

// Screen judges a process's mail, at the moment when it is to be used (steps 4 and 5).
func (t *Table) Screen(from messages.ID) Verdict {
	switch {
	case t.shunned.Has(from):
		return Discard
	case t.late.Has(from):
		return Delay
	}
	return Forward
}

// Reconstructed makes a session's remaining tuples overdue, and reports whether it has any.
func (t *Table) Reconstructed(s *Tuples) bool {
	s.overdue = s.Debtors() != 0
	t.late |= s.Debtors()
	for k := range s.Debtors().All() {
		t.overdue[k-1]++
	}
	return s.overdue
}

// Finding is what a reveal has changed.
type Finding struct {
	// Lie, unless nil, is the first tuple that it contradicts.
	Lie *Lie
	// Shunned says that its sender has joined D, and Released that the sender owes no
	// overdue tuple any more. Either way, its delayed mail is due for another verdict.
	Shunned, Released bool
	// Cleared says that the session has lost its last overdue tuple.
	Cleared bool
}

// Check holds a reveal against a session's tuples (steps 2 and 3). Check every reveal,
// also one that is then delayed or discarded: that is how a hold lifts.
func (t *Table) Check(s *Tuples, r Reveal) (f Finding) {
	if !s.Debtors().Has(r.From) {
		return f
	}
	if f.Lie = s.settle(t.self, r); f.Lie != nil {
		f.Shunned, *t.shunned = !t.shunned.Has(r.From), t.shunned.With(r.From)
	}
	if !s.overdue || s.Debtors().Has(r.From) {
		return f
	}
	if t.overdue[r.From-1]--; t.overdue[r.From-1] == 0 {
		f.Released, t.late = true, t.late.Without(r.From)
	}
	f.Cleared = s.Debtors() == 0
	return f
}
