// Package ba is binary Byzantine agreement, after Canetti and Rabin.
//
// All honest processes decide the same bit, with probability one. If they all
// proposed the same bit, that is the one. Safety never depends on the coin.
//
// In each round a process broadcasts:
//
//   - INPUT, its estimate.
//   - VOTE, the senders of n−t inputs. It stands for their majority, 0 on a tie,
//     so nobody can vote for what it did not see.
//   - REVOTE, the senders of n−t valid votes, in the same way.
//
// On n−t valid revotes it runs the coin. If they were unanimous, that is its next
// estimate; otherwise the coin is. Two sets of n−t overlap in a majority of
// each, so only one bit can be unanimous anywhere, and it is fixed before the
// coin is known.
//
// Whoever holds n−t equal inputs or valid votes of any round decides at once:
// they force every valid revote of that round, since n−2t > t.
//
// [Shared] takes the first inputs of n agreements together.
package ba

import (
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/internal/ballot"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Ballot is a delivered ballot.
type Ballot struct {
	From messages.ID
	wire.Ballot
}

// Input is the news for one step.
type Input struct {
	Propose  bool
	Proposal messages.Bit
	Ballots  []Ballot
	// Flipped brings the Coin that the last Flip asked for.
	Flipped bool
	Coin    messages.Bit
}

// Output is what a step leads to.
type Output struct {
	// Ballots are to be broadcast. Each has the Bit that it stands for.
	Ballots []wire.Ballot
	// Flip, unless zero, is the round whose coin to run.
	Flip messages.Round
	// Decided ends the instance, on the ballots of Round.
	Decided bool
	Bit     messages.Bit
	Round   messages.Round
	Faults  instance.Faults
}

// Agreement is one process's state in one agreement.
type Agreement struct {
	committee messages.Committee
	schedule  messages.CoinSchedule

	rounds  []*round // from 1; the DMM bounds how far ahead a ballot can be
	decided bool

	current messages.Round   // zero until this process proposes
	cast    wire.BallotStage // its last ballot in that round
	// While it waits for the coin, revotes holds the values that it saw.
	flipping bool
	revotes  ballot.Tally
}

// New returns the state of an agreement that has not begun.
func New(c messages.Committee, schedule messages.CoinSchedule) *Agreement {
	return &Agreement{committee: c, schedule: schedule}
}

func (a *Agreement) round(r messages.Round) *round {
	for len(a.rounds) < int(r) {
		a.rounds = append(a.rounds, new(round))
	}
	return a.rounds[r-1]
}

// Step applies the rules.
func (a *Agreement) Step(in *Input, out *Output) {
	if a.decided {
		return
	}
	for _, b := range in.Ballots {
		r := a.round(b.Round)
		r.take(a.committee, b, &out.Faults)
		if bit, ok := r.forced(a.committee); ok { // step 5
			a.decided, out.Decided, out.Bit, out.Round = true, true, bit, b.Round
			return
		}
	}
	if in.Propose && a.current == 0 {
		a.begin(in.Proposal, out)
	}
	if in.Flipped && a.flipping {
		a.end(in.Coin, out)
	}
	for a.current > 0 && !a.flipping {
		valid := a.round(a.current).valid[a.cast]
		if valid.Senders().Len() < a.committee.Quorum() {
			return
		}
		if a.cast < wire.Revote { // steps 2 and 3
			a.cast++
			out.Ballots = append(out.Ballots, wire.Ballot{
				Round: a.current, Stage: a.cast, Senders: valid.Senders(), Bit: valid.Majority(valid.Senders()),
			})
			continue
		}
		// Step 4. The coin runs even if it is not needed here: others may need it.
		a.flipping, a.revotes = true, valid
		if bit, fixed := a.schedule.Fixed(a.current); fixed {
			a.end(bit, out)
		} else {
			out.Flip = a.current
		}
	}
}

// begin is step 1.
func (a *Agreement) begin(estimate messages.Bit, out *Output) {
	a.current, a.cast, a.flipping = a.current+1, wire.Input, false
	out.Ballots = append(out.Ballots, wire.Ballot{Round: a.current, Stage: wire.Input, Bit: estimate})
}

func (a *Agreement) end(coin messages.Bit, out *Output) {
	switch {
	case a.revotes[1] == 0:
		a.begin(0, out)
	case a.revotes[0] == 0:
		a.begin(1, out)
	default:
		a.begin(coin, out)
	}
}
