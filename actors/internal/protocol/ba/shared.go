package ba

import (
	"github.com/shunbft/shun/internal/ballot"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Inputs is one process's first INPUT to some agreements.
type Inputs struct {
	From messages.ID
	wire.Inputs
}

// SharedInput is the news for one step.
type SharedInput struct {
	// Sent are in broadcasts that have begun: a peer's as it told this process, who may be the only one,
	// and this process's own once nothing can keep them back. Delivered are in broadcasts that are over.
	Sent, Delivered []Inputs
}

// SharedOutput is what a step leads to.
type SharedOutput struct {
	// Decided holds the agreements that their first inputs have decided 0, and 1.
	Decided [2]messages.Set
	// Divided is the news for agreements that need a vote.
	Divided []Divided
}

// Divided is news for one [Agreement]. Its first INPUT has been broadcast already.
type Divided struct {
	Agreement messages.ID
	Input
}

// Shared is one process's state in the first step of n agreements, whose first INPUTs share their
// broadcasts. It decides an agreement in two ways:
//
//   - On n−t equal inputs that are delivered, as an [Agreement] would.
//   - On n equal inputs that are only sent, a message delay sooner. Every honest process has then
//     begun to broadcast that bit, so each will be delivered n−t of them.
//
// Either way all honest processes will decide alike, with no more help from this one than its
// relays. Only if n−t delivered inputs leave an agreement undecided are they passed on to it.
type Shared struct {
	committee  messages.Committee
	self       messages.ID
	agreements []opening
}

// opening is the first step of one agreement.
type opening struct {
	sent, delivered   ballot.Tally
	passed            messages.Set // whose delivered inputs have been passed on
	proposed, decided bool
}

// NewShared returns the state of n agreements that have not begun.
func NewShared(c messages.Committee, self messages.ID) *Shared {
	return &Shared{committee: c, self: self, agreements: make([]opening, c.N)}
}

// Step applies the rules.
func (s *Shared) Step(in *SharedInput, out *SharedOutput) {
	for j := range s.committee.Everyone().All() {
		a := &s.agreements[j-1]
		count(&a.sent, j, in.Sent)
		count(&a.sent, j, in.Delivered) // a broadcast can end before its origin's own word arrives
		count(&a.delivered, j, in.Delivered)
		for bit := range messages.Bit(2) {
			if !a.decided && (a.delivered[bit].Len() >= s.committee.Quorum() || a.sent[bit].Len() >= s.committee.N) {
				a.decided, out.Decided[bit] = true, out.Decided[bit].With(j)
			}
		}
		if a.decided || a.delivered.Senders().Len() < s.committee.Quorum() {
			continue
		}
		if news := a.pass(s.self); news.Propose || len(news.Ballots) > 0 {
			out.Divided = append(out.Divided, Divided{j, news})
		}
	}
}

// count takes each process's first input to agreement j.
func count(tally *ballot.Tally, j messages.ID, list []Inputs) {
	for _, in := range list {
		if in.Agreements.Has(j) && !tally.Senders().Has(in.From) {
			tally.Add(in.From, in.Bit)
		}
	}
}

// pass returns what the agreement has not been told yet.
func (a *opening) pass(self messages.ID) (news Input) {
	for bit := range messages.Bit(2) {
		for from := range (a.delivered[bit] &^ a.passed).All() {
			news.Ballots = append(news.Ballots, Ballot{from, wire.Ballot{Round: 1, Stage: wire.Input, Bit: bit}})
		}
		if !a.proposed && a.sent[bit].Has(self) {
			a.proposed, news.Propose, news.Proposal = true, true, bit
		}
	}
	a.passed = a.delivered.Senders()
	return news
}
