package explore

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

var exhaustive = flag.Bool("exhaustive", false, "run the larger enumerations, and lower each quorum")

// path is a list of events, from its end. Paths share their beginnings.
type path[E any] struct {
	before *path[E]
	last   E
}

func (p *path[E]) then(e E) *path[E] { return &path[E]{p, e} }

func (p *path[E]) String() string {
	if p == nil {
		return ""
	}
	return fmt.Sprintf("%v\n    %v", p.before, p.last)
}

// model is a graph of states. Those with equal keys must have the same future.
type model[S, E any, K comparable] interface {
	key(S) K
	events(S) []E
	// next applies the last event of a path, and leaves the state that it is given as it is.
	next(S, *path[E]) S
}

// search takes every event in every state that can be reached, and returns how many states
// there are. It goes breadth first, so the first path to break a property is a shortest one.
func search[S, E any, K comparable](m model[S, E, K], start S) int {
	type visit struct {
		state S
		path  *path[E]
	}
	seen := map[K]struct{}{m.key(start): {}}
	for level := []visit{{start, nil}}; len(level) > 0; {
		var below []visit
		for _, v := range level {
			for _, e := range m.events(v.state) {
				p := v.path.then(e)
				s, known := m.next(v.state, p), len(seen)
				if seen[m.key(s)] = struct{}{}; len(seen) > known {
					below = append(below, visit{s, p})
				}
			}
		}
		level = below
	}
	return len(seen)
}

type property string

// findings holds the first counterexample to each property.
type findings map[property]string

func (f findings) add(p property, format string, args ...any) {
	if _, ok := f[p]; !ok {
		f[p] = fmt.Sprintf(format, args...)
	}
}

// enumerate runs one enumeration as a subtest. A large one needs -exhaustive.
func enumerate(t *testing.T, name string, large bool, run func(findings) (states int)) {
	t.Run(name, func(t *testing.T) {
		if large && !*exhaustive {
			t.Skip("needs -exhaustive")
		}
		found := findings{}
		t.Logf("%d states", run(found))
		for _, p := range slices.Sorted(maps.Keys(found)) {
			t.Errorf("breaks %s: %s", p, found[p])
		}
	})
}

// jugs pours between a jug of 3 and a jug of 5, which can be in 16 states.
type jugs struct{ findings }

func (jugs) key(s [2]int) [2]int { return s }

func (jugs) events([2]int) []string {
	return []string{"fill 0", "fill 1", "empty 0", "empty 1", "pour 0", "pour 1"}
}

func (j jugs) next(s [2]int, p *path[string]) [2]int {
	verb, which, _ := strings.Cut(p.last, " ")
	size, i := [2]int{3, 5}, which[0]-'0'
	switch verb {
	case "fill":
		s[i] = size[i]
	case "empty":
		s[i] = 0
	default:
		poured := min(s[i], size[1-i]-s[1-i])
		s[i], s[1-i] = s[i]-poured, s[1-i]+poured
	}
	if s[1] == 4 {
		j.add("never four", "%v", p)
	}
	return s
}

func TestSearchFindsEveryStateAndAShortestPath(t *testing.T) {
	found := findings{}
	assert.Equal(t, 16, search(jugs{found}, [2]int{}))
	assert.Equal(t, strings.Fields("fill 1 pour 1 empty 0 pour 1 fill 1 pour 1"), strings.Fields(found["never four"]))
}
