package explore

// The agreement and the coin hear only statements that RB has delivered, in stages, each naming
// senders of the stage before. Their models share these reductions:
//
//   - RB gives each sender one statement in a stage, the same for all. So a run has one table of
//     statements, and each process has been delivered a part of it, its view.
//   - The machines do not know their own id. So one search, of one process over all statements,
//     finds what any process can output on each view. A property of several processes is then
//     checked, for each table, on the outputs of all its views together.
//   - Every sender may state whatever a receiver takes. That includes all that an honest one
//     would. Any one sender may also state what a receiver refuses, so each is tried as the
//     faulty one.
//   - A second statement must change nothing. In each state, all of them are tried in one step.
//   - The machines treat all senders alike, so states that differ only by a renaming are one.
//     What is output on a view is noted for each renaming of it.
//   - At rest all honest processes have the same view, since RB is total. So none is stuck if
//     each statement that it makes will count everywhere, and it takes each step once n−t count.
//     Both are checked at every step.
//
// A statement is early if it comes before those that it names. The large searches let any number
// be early, and only they offer refused statements as first ones.
//
// One thing is a bound, not a reduction. A step brings one statement, or any number of one stage
// that count at once, which is how a process comes to act on n and not on n−t.

import (
	"fmt"
	"slices"

	"github.com/shunbft/shun/messages"
)

const maxStages = 4

// statement is a sender's word at a stage. At stage 0 it names nobody, and may have a bit.
type statement struct {
	stage   int
	names   messages.Set
	from    messages.ID
	bit     messages.Bit
	refused bool // it names too few
}

func (s statement) String() string {
	if s.stage == 0 {
		return fmt.Sprintf("stage 0 from %d: %d", s.from, s.bit)
	}
	return fmt.Sprintf("stage %d from %d: %v", s.stage, s.from, s.names)
}

// view is what a process has been delivered. A statement counts once all that it names do.
type view struct {
	delivered, refused, counted [maxStages]messages.Set
	ones                        [maxStages]messages.Set // who stands for the bit 1
	names                       [maxStages]row
}

func (v *view) counts(stage int, names messages.Set) bool {
	return stage == 0 || v.counted[stage-1].Covers(names)
}

func (v *view) take(batch []statement) {
	for _, s := range batch {
		v.delivered[s.stage] = v.delivered[s.stage].With(s.from)
		switch {
		case s.refused:
			v.refused[s.stage] = v.refused[s.stage].With(s.from)
		case s.bit == 1:
			v.ones[s.stage] = v.ones[s.stage].With(s.from)
		default:
			v.names[s.stage][s.from-1] = s.names
		}
	}
	for stage := range maxStages {
		for j := range (v.delivered[stage] &^ v.refused[stage] &^ v.counted[stage]).All() {
			if v.counts(stage, v.names[stage][j-1]) {
				v.counted[stage] = v.counted[stage].With(j)
			}
		}
	}
}

// viewKey is a whole view, with four bits for each set.
type viewKey [maxStages]uint32

// lowest returns the lowest key that any of some renamings gives a view, and that renaming.
func (v *view) lowest(among []*renaming) (key viewKey, _ *renaming) {
	var space [24]*renaming
	for stage := range maxStages {
		tied := space[:0]
		for _, to := range among {
			code := to.set[v.delivered[stage]]<<28 | to.set[v.refused[stage]]<<24 | to.set[v.counted[stage]]<<20 | to.set[v.ones[stage]]<<16
			for j, names := range &v.names[stage] {
				code |= to.set[names] << (n * (to.id[j+1] - 1))
			}
			if len(tied) == 0 || uint32(code) < key[stage] {
				key[stage], tied = uint32(code), append(tied[:0], to)
			} else if uint32(code) == key[stage] {
				tied = append(tied, to)
			}
		}
		among = tied
	}
	return key, among[0]
}

// offers says what may be delivered.
type offers struct {
	statements [maxStages][n][]statement // by stage and sender
	least      [maxStages]int            // the size of the smallest set that is taken
	early      bool                      // whether statements may be early, or refused
	inOrder    bool                      // whether an honest sender's come by stage
}

func (o *offers) offer(stage int, senders messages.Set, sets ...messages.Set) {
	for j := range senders.All() {
		for _, names := range sets {
			s := statement{stage: stage, from: j, names: names, refused: names.Len() < o.least[stage]}
			o.statements[stage][j-1] = append(o.statements[stage][j-1], s)
		}
	}
}

// oneFaulty reports whether at most one sender is seen to be faulty, once a batch is delivered.
func (o *offers) oneFaulty(v *view, batch []statement) bool {
	delivered, faulty := v.delivered, messages.Set(0)
	for _, s := range batch {
		if delivered[s.stage] = delivered[s.stage].With(s.from); s.refused {
			faulty = faulty.With(s.from)
		}
	}
	for stage := 1; stage < maxStages; stage++ {
		if faulty |= v.refused[stage]; o.inOrder {
			faulty |= delivered[stage] &^ delivered[stage-1]
		}
	}
	return faulty.Len() <= faults
}

// batches returns what the next step may bring.
func (o *offers) batches(v *view) (batches [][]statement) {
	for stage := range maxStages {
		timely := [][]statement{nil}
		for j := range (everyone &^ v.delivered[stage]).All() {
			without, own := timely, o.statements[stage][j-1]
			for i, s := range own {
				if !s.refused && v.counts(stage, s.names) {
					for _, others := range without {
						timely = append(timely, append(slices.Clip(others), s))
					}
				} else if o.early {
					batches = append(batches, own[i:i+1])
				}
			}
		}
		batches = append(batches, timely[1:]...)
	}
	return slices.DeleteFunc(batches, func(batch []statement) bool { return !o.oneFaulty(v, batch) })
}
