package explore

import (
	"reflect"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
)

// The checks use these figures, and never ask the code under test for them.
const (
	n        = 4
	faults   = 1
	quorum   = n - faults
	everyone = messages.Set(1<<n - 1)
)

var four = messages.Committee{N: n, T: faults}

// setsOf returns every set of at least so many processes.
func setsOf(least int) (sets []messages.Set) {
	for s := range everyone + 1 {
		if s.Len() >= least {
			sets = append(sets, s)
		}
	}
	return sets
}

// machine is a production machine as a value. A machine has no clock and no randomness, so it
// is copied by replaying its inputs.
type machine[In, Out any] struct {
	fresh func() instance.Machine[In, Out]
	past  *path[In]
	key   string
}

var layouts = map[reflect.Type]layout{}

func (m machine[In, Out]) step(in In) (machine[In, Out], Out) {
	live, out := m.fresh(), new(Out)
	m.past = m.past.Then(in)
	replay(live, m.past, out)
	v := reflect.ValueOf(live)
	if layouts[v.Type()] == nil {
		layouts[v.Type()] = layoutOf(v.Type().Elem(), 0)
	}
	var space [256]byte
	m.key = string(layouts[v.Type()].save(space[:0], v.UnsafePointer(), renamings[0]))
	return m, *out
}

func replay[In, Out any](live instance.Machine[In, Out], p *path[In], out *Out) {
	if p.Before != nil {
		replay(live, p.Before, out)
		*out = *new(Out)
	}
	live.Step(&p.Last, out)
}

// snapshot is a machine's fields under a renaming.
type snapshot struct {
	fields string
	as     *renaming
}

// stepper takes steps from snapshots, which is faster than a replay. It has one machine, and
// overwrites it for each step. So no two of that machine's fields, or its inputs, may share memory.
type stepper[In, Out any] struct {
	live   instance.Machine[In, Out]
	layout layout
	start  snapshot
	in     In
	out    Out
	space  []byte
}

func newStepper[In, Out any](fresh instance.Machine[In, Out]) *stepper[In, Out] {
	s := &stepper[In, Out]{live: fresh, layout: layoutOf(reflect.TypeOf(fresh).Elem(), 0)}
	s.start = s.save(renamings[0])
	return s
}

func (s *stepper[In, Out]) save(as *renaming) snapshot {
	s.space = s.layout.save(s.space[:0], reflect.ValueOf(s.live).UnsafePointer(), as)
	return snapshot{string(s.space), as}
}

// step undoes the snapshot's renaming, so a whole path uses the same ids. The output lasts until
// the next step.
func (s *stepper[In, Out]) step(from snapshot, in In, as *renaming) (snapshot, *Out) {
	s.space = append(s.space[:0], from.fields...)
	s.layout.load(s.space, reflect.ValueOf(s.live).UnsafePointer(), from.as.back)
	s.in, s.out = in, *new(Out)
	s.live.Step(&s.in, &s.out)
	return s.save(as), &s.out
}

// process is a machine, and what the model has noted of its inputs and outputs.
type process[In, Out any, Notes comparable] struct {
	machine machine[In, Out]
	notes   Notes
}

type processKey[Notes comparable] struct {
	machine string
	notes   Notes
}

func (p process[In, Out, Notes]) key() processKey[Notes] {
	return processKey[Notes]{p.machine.key, p.notes}
}
