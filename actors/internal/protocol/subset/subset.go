// Package subset is agreement on a common subset of the processes' values, after
// Ben-Or, Kelmer and Rabin.
//
// All honest processes get the same subset, of at least n−t values.
//
// Each process broadcasts its value, and binary agreement j decides whether j's
// is in. A process proposes 1 to j when j's value is delivered, and 0 to the rest
// once n−t have decided 1: no sooner, or the subset could be too small, and no
// later, since t may never speak. A decision of 1 means that an honest process
// has the value, so everyone can wait for it.
package subset

import (
	"bytes"

	"github.com/shunbft/shun/messages"
)

// Input is the news for one step.
type Input struct {
	Values []messages.Proposal
	// Decided holds the agreements that have decided 0, and 1.
	Decided [2]messages.Set
}

// Output is what a step leads to.
type Output struct {
	// Propose holds the agreements to propose 0 to, and 1.
	Propose [2]messages.Set
	// Subset, unless nil, ends the instance.
	Subset []messages.Proposal
}

// Agreement is one process's state in one agreement on a subset.
type Agreement struct {
	committee messages.Committee

	values              [][]byte
	delivered, proposed messages.Set
	decided             [2]messages.Set
	done                bool
}

// New returns the state of an agreement that has not begun.
func New(c messages.Committee) *Agreement {
	return &Agreement{committee: c, values: make([][]byte, c.N)}
}

// Step applies the rules.
func (a *Agreement) Step(in *Input, out *Output) {
	for _, p := range in.Values {
		if !a.delivered.Has(p.Proposer) {
			a.delivered, a.values[p.Proposer-1] = a.delivered.With(p.Proposer), p.Value
		}
	}
	a.decided[0] |= in.Decided[0]
	a.decided[1] |= in.Decided[1]
	undecided := a.committee.Everyone() &^ (a.decided[0] | a.decided[1])

	out.Propose[1] = undecided & a.delivered &^ a.proposed
	if a.decided[1].Len() >= a.committee.Quorum() {
		out.Propose[0] = undecided &^ a.delivered &^ a.proposed
	}
	a.proposed |= out.Propose[0] | out.Propose[1]

	if !a.done && undecided == 0 && a.delivered.Covers(a.decided[1]) {
		a.done = true
		for j := range a.decided[1].All() {
			out.Subset = append(out.Subset, messages.Proposal{Proposer: j, Value: a.values[j-1]})
		}
	}
}

// Choose returns a subset's most frequent value, the lowest proposer's on a tie,
// and whether t+1 proposed it. If all honest processes proposed v, at least
// n−2t > t of the subset are v, and at most t are not.
func Choose(c messages.Committee, subset []messages.Proposal) (value []byte, backed bool) {
	most := 0
	for i, p := range subset {
		if most >= len(subset)-i {
			break
		}
		count := 1
		for _, later := range subset[i+1:] {
			if bytes.Equal(p.Value, later.Value) {
				count++
			}
		}
		if count > most {
			value, most = p.Value, count
		}
	}
	return value, most > c.T
}
