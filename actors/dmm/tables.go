package dmm

import (
	"bytes"
	"slices"

	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/actors/internal/mwsvss"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/poly"
)

// tuples are one session's rows of the paper's DEAL and ACK tables.
type tuples struct {
	// As monitor: confirmer k in deal will reveal expected(k).
	deal     messages.Set
	expected poly.Poly
	// As dealer: k in ack will reveal dealt[k−1].At(l), for each l in owed[k−1].
	ack   messages.Set
	owed  []messages.Set
	dealt []mwsvss.Table

	// early holds the reveals that came while a tuple could still follow them.
	early   []earlyReveal
	overdue bool // the session is reconstructed here
}

type earlyReveal struct {
	from messages.ID
	wire.Reveal
}

func (t *tuples) debtors() messages.Set { return t.deal | t.ack }

// settle removes the tuples that a reveal answers, and returns the first that it
// contradicts (DMM steps 2 and 3).
func (t *tuples) settle(self, from messages.ID, r wire.Reveal) *probe.Caught {
	var lie *probe.Caught
	compare := func(monitor messages.ID, expected []byte, asDealer bool) {
		if revealed := r.Point(monitor); lie == nil && !bytes.Equal(revealed, expected) {
			lie = &probe.Caught{Liar: from, Session: r.Session, Monitor: monitor, AsDealer: asDealer, Expected: expected, Revealed: revealed}
		}
	}
	if t.deal.Has(from) && r.Monitors.Has(self) {
		if !t.expected.Passes(byte(from), r.Point(self)) {
			expected := make([]byte, t.expected.Lanes())
			t.expected.Eval(expected, byte(from))
			compare(self, expected, false)
		}
		t.deal = t.deal.Without(from)
	}
	if t.ack.Has(from) {
		for l := range (t.owed[from-1] & r.Monitors).All() {
			compare(l, t.dealt[from-1].At(l), true)
		}
		if t.owed[from-1] &^= r.Monitors; t.owed[from-1] == 0 {
			t.ack = t.ack.Without(from)
		}
	}
	return lie
}

// holds is a part's precedence order. A reconstructed session precedes all that
// follows, so the order comes down to who still owes one a reveal.
type holds struct {
	overdue []int        // such sessions, by debtor
	late    messages.Set // those with any

	waiting     []*session // those with something that waits on a hold
	rowsWaiting []*sharing // those whose dealer's rows do

	// For the trace.
	traced   messages.Set
	screened []probe.Screened
}

// held returns whose private mail and reveals may not be used (DMM steps 4 and 5).
func (p *part) held() messages.Set { return p.late | p.scope.liars }

// addTuples takes the tuples of a session's step. A process needs none against
// itself.
func (s *session) addTuples(out *mwsvss.Output) {
	t, self := &s.tuples, s.part.dmm.Self
	if out.Confirmed != 0 {
		t.deal, t.expected = (t.deal | out.Confirmed).Without(self), out.Expected
	}
	if out.Excused {
		t.deal, t.expected = 0, poly.Poly{}
	}
	if out.OK {
		t.owed, t.dealt = out.Owed, out.Dealt
		for k := range s.part.dmm.peers.All() {
			if t.owed[k-1] != 0 {
				t.ack = t.ack.With(k)
			}
		}
	}
	if out.Confirmed != 0 || out.OK {
		for _, r := range t.early {
			s.check(r.from, r.Reveal)
		}
	}
}

// check holds a reveal against the tuples. Every reveal is checked, also one that
// is then delayed or discarded: that is how a hold lifts.
func (s *session) check(from messages.ID, r wire.Reveal) {
	t, p := &s.tuples, s.part
	if !t.debtors().Has(from) {
		return
	}
	if lie := t.settle(p.dmm.Self, from, r); lie != nil {
		p.shun(lie)
	}
	if !t.overdue || t.debtors().Has(from) {
		return
	}
	if p.overdue[from-1]--; p.overdue[from-1] == 0 {
		p.late = p.late.Without(from)
		p.rouse(from)
	}
	if t.debtors() == 0 {
		s.sharing.paidUp()
	}
}

// fallDue makes the tuples of a reconstructed session overdue.
func (s *session) fallDue() {
	t, p := &s.tuples, s.part
	if t.debtors() == 0 {
		return
	}
	if p.overdue == nil {
		p.overdue = make([]int, p.dmm.Committee.N)
	}
	t.overdue = true
	s.sharing.owing++
	p.late |= t.debtors()
	for k := range t.debtors().All() {
		p.overdue[k-1]++
	}
}

// shun puts a liar in D.
func (p *part) shun(lie *probe.Caught) {
	d := p.dmm
	if first(&p.scope.liars, lie.Liar) {
		p.rouse(lie.Liar) // to discard what was delayed
	}
	if lie.New = first(&d.liars, lie.Liar); lie.New {
		d.store.stateStale = true
		d.publish(messages.Shunning{Liar: lie.Liar, Scope: p.scope.id})
	}
	d.report(p.scope.id, instance.Fault{Peer: lie.Liar, Kind: messages.FaultReveal, Detail: "it revealed a point other than the one it confirmed"})
	trace(p, *lie)
}

// rouse moves everything that waited on a process: its mail, its unused points and
// its admission.
func (p *part) rouse(k messages.ID) {
	p.waiting = slices.DeleteFunc(p.waiting, func(s *session) bool {
		if !s.ended && s.waitsFor.Has(k) {
			s.news()
		}
		s.listed = !s.ended && s.waitsFor != 0
		return !s.listed
	})
	p.rowsWaiting = slices.DeleteFunc(p.rowsWaiting, func(s *sharing) bool {
		if !s.ended && s.id.Dealer == k {
			s.news()
		}
		return s.ended || s.id.Dealer == k
	})
}

// keepBack counts a letter that is not forwarded, and reports whether it is only
// delayed.
func (p *part) keepBack(from messages.ID, again bool) (delayed bool) {
	delayed = !p.scope.liars.Has(from)
	if delayed && again {
		return true
	}
	if p.screened == nil {
		p.screened = make([]probe.Screened, p.dmm.Committee.N)
	}
	if delayed {
		p.dmm.counters.Delayed++
		p.screened[from-1].Delayed++
	} else {
		p.dmm.counters.Discarded++
		p.screened[from-1].Discarded++
	}
	return delayed
}

func (p *part) traceHolds() {
	if held := p.held(); held != p.traced && !p.decided {
		p.traced = held
		trace(p, probe.Holding{Held: held})
	}
	for i, s := range p.screened {
		if s.Delayed+s.Discarded > 0 {
			s.Peer, p.screened[i] = messages.ID(i+1), probe.Screened{}
			trace(p, s)
		}
	}
}
