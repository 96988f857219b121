package explore

// An epoch's cut, early or from a subset, with the subset's machine inside the epoch's.
//
//   - RB gives all processes the same vectors, and the binary agreements the same subset. So all
//     agree if each one's cut is that of every subset still possible, and one process is searched.
//   - Every sender may send any vector, which includes every choice of the faulty one. A vector
//     that is never sent is like one that is not yet delivered.
//   - Numbers are only compared. One below the last cut, that cut, and four above it give every
//     order that four numbers can be in.
//   - The machine treats all senders alike, so their numbers for the first origin are sorted.
//   - An agreement decides 0 only if an honest process proposed 0. So a subset has at least as
//     many members as the machine waits for before it does that, and may be any such set.

import (
	"fmt"
	"slices"
	"testing"

	"github.com/shunbft/shun/actors/internal/protocol/epoch"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

const (
	malformed = 0 // in place of a number for the first origin
	lastCut   = 2 // for every origin
	highest   = lastCut + n
)

// epochNews is one step's news, or all so far.
type epochNews struct {
	Last    bool
	Vectors messages.Set
	Decided [2]messages.Set
}

func (e epochNews) String() string {
	return fmt.Sprintf("last cut %t, vectors %v, decided 0 %v, decided 1 %v", e.Last, e.Vectors, e.Decided[0], e.Decided[1])
}

type epochNotes struct {
	epochNews
	proposed messages.Set
	done     bool
}

type epochState = process[epoch.Input, epoch.Output, epochNotes]

type epochModel struct {
	findings
	numbers    [2][n]uint64 // by origin and sender; the other origins stay at the last cut
	least      int          // the size of the smallest subset
	agreements bool         // whether their decisions arrive
}

var epochStart = epochState{machine: machine[epoch.Input, epoch.Output]{
	fresh: func() instance.Machine[epoch.Input, epoch.Output] { return epoch.New(four) },
}}

func (m *epochModel) input(e epochNews) epoch.Input {
	in := epoch.Input{Decided: e.Decided}
	if e.Last {
		in.Last = wire.Cut{lastCut, lastCut, lastCut, lastCut}
	}
	for j := range e.Vectors.All() {
		vector := messages.Proposal{Proposer: j}
		if m.numbers[0][j-1] != malformed {
			vector.Value = wire.Cut{m.numbers[0][j-1], m.numbers[1][j-1], lastCut, lastCut}.Encode()
		}
		in.Vectors = append(in.Vectors, vector)
	}
	return in
}

// say returns what some senders' numbers for an origin count as, in rising order.
func (m *epochModel) say(origin int, senders messages.Set) (numbers []uint64) {
	for j := range senders.All() {
		if m.numbers[0][j-1] == malformed {
			numbers = append(numbers, lastCut)
		} else {
			numbers = append(numbers, max(lastCut, m.numbers[origin][j-1]))
		}
	}
	slices.Sort(numbers)
	return numbers
}

func (m *epochModel) cutOf(subset messages.Set) wire.Cut {
	i := subset.Len() - 1 - faults
	return wire.Cut{m.say(0, subset)[i], m.say(1, subset)[i], lastCut, lastCut}
}

func (*epochModel) key(s epochState) processKey[epochNotes] { return s.key() }

func (m *epochModel) events(s epochState) (events []epochNews) {
	v := s.notes
	if v.done {
		return nil
	}
	if !v.Last {
		events = append(events, epochNews{Last: true})
	}
	for batch := messages.Set(1); batch <= everyone; batch++ {
		if batch&v.Vectors == 0 {
			events = append(events, epochNews{Vectors: batch})
		}
	}
	if !m.agreements {
		return events
	}
	for j := range (everyone &^ v.Decided[0] &^ v.Decided[1]).All() {
		events = append(events, epochNews{Decided: [2]messages.Set{1: messages.SetOf(j)}})
		if v.Decided[0].Len() < n-m.least {
			events = append(events, epochNews{Decided: [2]messages.Set{0: messages.SetOf(j)}})
		}
	}
	return events
}

func (m *epochModel) next(s epochState, p *path[epochNews]) epochState {
	defer func() {
		if cause := recover(); cause != nil {
			panic(fmt.Sprintf("breaks the machine: %v, with %v after%v", cause, m.numbers, p))
		}
	}()
	var out epoch.Output
	s.machine, out = s.machine.step(m.input(p.Last))
	v, e := &s.notes, p.Last
	v.epochNews = epochNews{v.Last || e.Last, v.Vectors | e.Vectors, [2]messages.Set{v.Decided[0] | e.Decided[0], v.Decided[1] | e.Decided[1]}}
	v.proposed |= out.Propose[0] | out.Propose[1]
	if !v.Vectors.Covers(out.Propose[1]) || (out.Propose[0] != 0 && v.Decided[1].Len() < m.least) {
		m.Add("proposals", "with %v it proposes %v after%v", m.numbers, out.Propose, p)
	}
	if out.Cut != nil {
		v.done = true
		m.checkCut(&out, v.Decided[1], p)
		return s
	}
	if v.Last && v.Vectors.Len() >= quorum {
		undecided, due := everyone&^v.Decided[0]&^v.Decided[1], v.Vectors
		if v.Decided[1].Len() >= quorum {
			due = everyone
		}
		// Whoever settles early proposes nothing more, so the same vectors must settle all others.
		if !v.proposed.Covers(undecided&due) || (undecided == 0 && v.Vectors.Covers(v.Decided[1])) || m.settles(v.Vectors) {
			m.Add("progress", "with %v it is stuck after%v", m.numbers, p)
		}
	}
	return s
}

// settles reports whether n−t of some vectors say at most x, and 2t+1 at least x, for each origin.
func (m *epochModel) settles(vectors messages.Set) bool {
	for origin := range m.numbers {
		if numbers := m.say(origin, vectors); numbers[len(numbers)-2*faults-1] < numbers[quorum-1] {
			return false
		}
	}
	return true
}

func (m *epochModel) checkCut(out *epoch.Output, ones messages.Set, p *path[epochNews]) {
	broken, subsets := property("subset's cut"), []messages.Set{ones}
	if out.Early {
		broken, subsets = "early cut", setsOf(m.least)
	}
	for _, subset := range subsets {
		if cut := m.cutOf(subset); !slices.Equal(cut, out.Cut) {
			m.Add(broken, "with %v the subset %v gives %v, but it has %v after%v", m.numbers, subset, cut, out.Cut, p)
		}
	}
	for faulty := range everyone.All() {
		for origin := range m.numbers {
			if honest := m.say(origin, everyone.Without(faulty)); out.Cut[origin] < honest[0] || out.Cut[origin] > honest[quorum-1] {
				m.Add("validity", "with %v and %d faulty, %v is outside the honest numbers, after%v", m.numbers, faulty, out.Cut, p)
			}
		}
	}
}

// leastSubset returns how many agreements must decide 1 before the machine proposes 0.
func leastSubset() int {
	m := epochModel{numbers: [2][n]uint64{{3, 4, 5, 6}}}
	return leastTaken(func(ones messages.Set) bool {
		_, out := epochStart.machine.step(m.input(epochNews{true, everyone.Without(n), [2]messages.Set{1: ones}}))
		return out.Propose[0] != 0
	})
}

// numberings returns every way to give the senders numbers within a range.
func numberings(low, high uint64) [][n]uint64 {
	all := [][n]uint64{{}}
	for j := range n {
		var longer [][n]uint64
		for _, numbers := range all {
			for numbers[j] = low; numbers[j] <= high; numbers[j]++ {
				longer = append(longer, numbers)
			}
		}
		all = longer
	}
	return all
}

func epochs(firsts, seconds [][n]uint64, agreements bool) func(findings) int {
	return func(found findings) (states int) {
		least := leastSubset()
		for _, first := range firsts {
			if !slices.IsSorted(first[:]) {
				continue
			}
			for _, second := range seconds {
				states += search(&epochModel{found, [2][n]uint64{first, second}, least, agreements}, epochStart)
			}
		}
		return states
	}
}

func TestEpoch(t *testing.T) {
	all, above, calm := numberings(malformed, highest), numberings(lastCut+1, highest), numberings(lastCut, lastCut)
	enumerate(t, "small", false, epochs(all, calm, false))
	enumerate(t, "small subsets", false, epochs([][n]uint64{{3, 4, 5, 6}}, calm, true))
	enumerate(t, "subsets", true, epochs(all, calm, true))
	enumerate(t, "two origins", true, epochs(above, above, false))
}
