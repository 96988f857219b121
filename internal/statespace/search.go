// Package statespace is for tests that visit every state of a model, and that show each rule of the
// code in the model to be needed.
package statespace

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"testing"
)

var exhaustive = flag.Bool("exhaustive", false, "run the larger enumerations, and weaken each rule")

// Path is a list of events, from its end. Paths share their beginnings.
type Path[E any] struct {
	Before *Path[E]
	Last   E
}

// Then returns the path with one more event.
func (p *Path[E]) Then(e E) *Path[E] { return &Path[E]{p, e} }

func (p *Path[E]) String() string {
	if p == nil {
		return ""
	}
	return fmt.Sprintf("%v\n    %v", p.Before, p.Last)
}

// Search takes every event in every state that can be reached, and returns how many states
// there are. It goes breadth first, so the first path to break a property is a shortest one.
//
// States with equal keys must have the same future. The function next applies the last event of a
// path, and leaves the state that it is given as it is.
func Search[S, E any, K comparable](start S, key func(S) K, events func(S) []E, next func(S, *Path[E]) S) int {
	type visit struct {
		state S
		path  *Path[E]
	}
	seen := map[K]struct{}{key(start): {}}
	for level := []visit{{start, nil}}; len(level) > 0; {
		var below []visit
		for _, v := range level {
			for _, e := range events(v.state) {
				p := v.path.Then(e)
				s, known := next(v.state, p), len(seen)
				if seen[key(s)] = struct{}{}; len(seen) > known {
					below = append(below, visit{s, p})
				}
			}
		}
		level = below
	}
	return len(seen)
}

// Property names something that must hold.
type Property string

// Findings holds the first counterexample to each property.
type Findings map[Property]string

// Add notes a counterexample, unless the property has one.
func (f Findings) Add(p Property, format string, args ...any) {
	if _, ok := f[p]; !ok {
		f[p] = fmt.Sprintf(format, args...)
	}
}

// Enumerate runs one enumeration as a subtest. A large one needs -exhaustive.
func Enumerate(t *testing.T, name string, large bool, run func(Findings) (states int)) {
	t.Run(name, func(t *testing.T) {
		if large && !*exhaustive {
			t.Skip("needs -exhaustive")
		}
		found := Findings{}
		t.Logf("%d states", run(found))
		for _, p := range slices.Sorted(maps.Keys(found)) {
			t.Errorf("breaks %s: %s", p, found[p])
		}
	})
}
