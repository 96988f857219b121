// Package epoch is one epoch of a log: agreement on the next cut, which says how many
// batches of each origin are committed.
//
// Each process broadcasts a vector: how many batches of each origin it has delivered, with
// no gap. The common subset picks at least n−t of them, and the cut has, for each origin,
// the (t+1)-th largest number in the subset. An honest process has delivered that many, so
// all will. And a batch that all honest processes had when they spoke is in, because t+1
// of the subset are honest.
//
// An origin's number x is settled early if n−t delivered vectors say at most x, and 2t+1
// say at least x. Any subset then has at most t above x and at least t+1 not below, and so
// gives x. Once all n are settled the epoch is decided. Every honest process will be
// delivered those same vectors, so none needs the binary agreements. They start only when
// n−t vectors are delivered and the cut is not settled.
package epoch

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/subset"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Input is the news for one step.
type Input struct {
	// Last is the cut of the epoch before. Nothing is decided until it is given.
	Last wire.Cut
	// Vectors are as delivered, and not yet decoded.
	Vectors []messages.Proposal
	// Decided holds the binary agreements that have decided 0, and 1.
	Decided [2]messages.Set
}

// Output is what a step leads to.
type Output struct {
	// Propose holds the binary agreements to propose 0 to, and 1.
	Propose [2]messages.Set
	// Cut, unless nil, ends the instance. Early says that it took no subset.
	Cut    wire.Cut
	Early  bool
	Faults instance.Faults
}

// Agreement is one process's state in one epoch.
type Agreement struct {
	committee messages.Committee

	last      wire.Cut
	vectors   []wire.Cut // nil for one that is malformed
	delivered messages.Set
	decided   [2]messages.Set

	subset *subset.Agreement // nil until it is needed
	done   bool
}

// New returns the state of an epoch that has not begun.
func New(c messages.Committee) *Agreement {
	return &Agreement{committee: c, vectors: make([]wire.Cut, c.N)}
}

// Step applies the rules.
func (a *Agreement) Step(in *Input, out *Output) {
	a.take(in, out)
	if a.done || a.last == nil || a.delivered.Len() < a.committee.Quorum() {
		return
	}
	if out.Cut = a.settled(); out.Cut != nil {
		a.done, out.Early = true, true
		return
	}
	if a.subset == nil {
		a.subset = subset.New(a.committee)
	}
	news, next := subset.Input{Decided: a.decided}, subset.Output{}
	for j := range a.delivered.All() {
		news.Values = append(news.Values, messages.Proposal{Proposer: j})
	}
	a.subset.Step(&news, &next)
	if out.Propose = next.Propose; next.Subset != nil {
		a.done, out.Cut = true, make(wire.Cut, a.committee.N)
		for origin := range out.Cut {
			numbers := a.numbers(nil, origin, a.decided[1])
			out.Cut[origin] = numbers[len(numbers)-1-a.committee.T]
		}
	}
}

func (a *Agreement) take(in *Input, out *Output) {
	if a.last == nil {
		a.last = in.Last
	}
	a.decided[0] |= in.Decided[0]
	a.decided[1] |= in.Decided[1]
	for _, v := range in.Vectors {
		if !instance.First(&a.delivered, v.Proposer) {
			continue
		}
		if vector, err := wire.DecodeCut(a.committee, v.Value); err == nil {
			a.vectors[v.Proposer-1] = vector
		} else {
			out.Faults.Add(v.Proposer, messages.FaultStatement, "its vector is malformed")
		}
	}
}

// numbers appends what some vectors say of an origin, in rising order. Each is raised to
// the last cut, so that a low or malformed one cannot keep a calm epoch from settling.
func (a *Agreement) numbers(list []uint64, origin int, of messages.Set) []uint64 {
	for j := range of.All() {
		number := a.last[origin]
		if vector := a.vectors[j-1]; vector != nil {
			number = max(number, vector[origin])
		}
		list = append(list, number)
	}
	slices.Sort(list)
	return list
}

// settled returns the cut that every possible subset would give, or nil.
func (a *Agreement) settled() wire.Cut {
	var space [messages.MaxProcesses]uint64
	cut := make(wire.Cut, a.committee.N)
	for origin := range cut {
		numbers := a.numbers(space[:0], origin, a.delivered)
		atMost, atLeast := numbers[a.committee.Quorum()-1], numbers[len(numbers)-(2*a.committee.T+1)]
		if atLeast < atMost {
			return nil
		}
		cut[origin] = atMost
	}
	return cut
}
