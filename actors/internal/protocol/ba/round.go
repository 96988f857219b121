package ba

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/internal/ballot"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// round holds the ballots of one round, by stage.
type round struct {
	stated [wire.Revote + 1]messages.Set
	valid  [wire.Revote + 1]ballot.Tally
	// pending are votes and revotes that name ballots not yet valid here.
	pending []Ballot
}

func (r *round) take(c messages.Committee, b Ballot, faults *instance.Faults) {
	if r.stated[b.Stage].Has(b.From) {
		return
	}
	r.stated[b.Stage] = r.stated[b.Stage].With(b.From)
	switch {
	case b.Stage == wire.Input:
		r.valid[wire.Input].Add(b.From, b.Bit)
	case b.Senders.Len() < c.Quorum():
		faults.Add(b.From, messages.FaultStatement, "its vote names fewer than n−t senders")
	default:
		r.pending = append(r.pending, b)
	}
	for _, stage := range [...]wire.BallotStage{wire.Vote, wire.Revote} {
		r.pending = slices.DeleteFunc(r.pending, func(b Ballot) bool {
			basis := r.valid[stage-1]
			if b.Stage != stage || !basis.Senders().Covers(b.Senders) {
				return false
			}
			r.valid[stage].Add(b.From, basis.Majority(b.Senders))
			return true
		})
	}
}

// forced returns the bit that n−t inputs, or n−t valid votes, agree on.
func (r *round) forced(c messages.Committee) (messages.Bit, bool) {
	for bit := range messages.Bit(2) {
		if r.valid[wire.Input][bit].Len() >= c.Quorum() || r.valid[wire.Vote][bit].Len() >= c.Quorum() {
			return bit, true
		}
	}
	return 0, false
}
