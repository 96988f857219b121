package sim

import (
	"cmp"
	"context"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/shunbft/shun/internal/bounds"
	"github.com/shunbft/shun/messages"
)

// Draw returns the scenario of a seed: a protocol, a sharing, a committee of 4 to 7 or rarely
// 10 or 16, inputs, faults, a schedule, callers and mishaps, all from the built-in ones. A fifth are logs, and
// three fifths use the direct sharing.
func Draw(seed uint64) Scenario { return Filter{}.Draw(seed) }

// Filter fixes some of what a seed would draw. The zero value fixes nothing.
type Filter struct {
	Protocol Protocol
	Sharing  *messages.SharingScheme
	// Changes draws only logs whose committee changes, whatever the protocol. No other filter draws any.
	Changes bool
}

// Draw is [Draw], within the filter.
func (f Filter) Draw(seed uint64) Scenario {
	if f.Changes {
		return drawChanges(seed, f.Sharing)
	}
	s, r := draw(f.Protocol, seed), rand.New(seeded(seed, streamSharing, 0))
	if r.IntN(5) < 3 {
		s.Sharing = messages.SharingDirect
	}
	if f.Sharing != nil {
		s.Sharing = *f.Sharing
	}
	if s.direct() && s.Protocol != Log {
		enlarge(r, &s)
	}
	lengthenSeries(r, &s)
	drawWorld(&s)
	return s
}

// enlarge spends some of what the direct sharing saves, on larger committees and longer series.
func enlarge(r *rand.Rand, s *Scenario) {
	if n := r.IntN(200); n < 4 && s.Protocol != Value { // that is n agreements at once
		s.Committee, s.Count = messages.CommitteeOf(oneOf(r, 10, 10, 10, 16)), 1
		s.Faults, s.Inputs = drawFaults(r, s.Committee, generalFaults), drawInputs(r, s.Protocol, s.Committee.N)
	}
	if s.Protocol != Coin || r.IntN(3) > 0 {
		return
	}
	// The attack that spoils most, for enough rounds to pass the bound.
	s.Schedule, s.Faults = lateLiesSchedule, drawFaults(r, s.Committee, []Fault{slyLiarFault, slyLiarFault, liarFault})
	if s.Committee.N <= 10 {
		s.Count = bounds.Spoiled(s.Sharing, s.Committee) + 1 + r.IntN(2)
	}
}

// draw returns a scenario on the paper's sharing. It also draws the protocol, if that is empty.
func draw(protocol Protocol, seed uint64) Scenario {
	if r := rand.New(seeded(seed, streamLog, 0)); r.IntN(5) == 0 && protocol == "" || protocol == Log {
		return drawLog(r, seed)
	}
	r := rand.New(seeded(seed, streamDraw, 0))
	c := messages.CommitteeOf(oneOf(r, 4, 4, 4, 4, 5, 5, 6, 7, 7))
	if r.IntN(200) == 0 {
		c = messages.CommitteeOf(10)
	}
	s := Scenario{
		Protocol: oneOf(r, Agree, Agree, Agree, Value, Value, Coin, Coin, Share, Share, Broadcast), Committee: c,
		Coins: oneOf(r, messages.CoinOptimistic, messages.CoinAlways), Count: 1 + r.IntN(3), Parallel: 1 + r.IntN(2),
		Seed: seed, Schedule: oneOf(r, schedules...),
	}
	s.Protocol = cmp.Or(protocol, s.Protocol)
	switch {
	case c.N > 6:
		s.Count = 1 + r.IntN(2)
	case c.N == 4 && s.Protocol == Coin:
		s.Count = 1 + r.IntN(8) // enough to pass t(n−t) spoiled rounds
	}

	s.Faults = drawFaults(r, c, generalFaults)
	if r.IntN(8) == 0 {
		s.Late = messages.SetOf(pick(r, c.Everyone()))
	}
	s.Inputs = drawInputs(r, s.Protocol, c.N)
	return s
}

// drawFaults mostly makes all t faulty, and half of the time in the same way, to collude.
func drawFaults(r *rand.Rand, c messages.Committee, from []Fault) map[messages.ID]Fault {
	drawn, left := map[messages.ID]Fault{}, c.Everyone()
	fault, alike := oneOf(r, from...), r.IntN(2) == 0
	for range oneOf(r, c.T, c.T, c.T, c.T, r.IntN(c.T+1)) {
		if !alike {
			fault = oneOf(r, from...)
		}
		id := pick(r, left)
		drawn[id], left = fault, left.Without(id)
	}
	return drawn
}

func drawInputs(r *rand.Rand, protocol Protocol, n int) []string {
	switch protocol {
	case Coin:
		return nil
	case Share, Broadcast:
		return []string{oneOf(r, "", "x", "secret", "a text of more than thirty-two bytes")}
	default:
	}
	inputs, style, bit := make([]string, n), r.IntN(4), r.IntN(2)
	for i := range inputs {
		switch style {
		case 0: // all equal
		case 1:
			bit = r.IntN(2)
		default:
			bit = 1 - bit
		}
		if inputs[i] = strconv.Itoa(bit); protocol == Value && style == 1 {
			inputs[i] = oneOf(r, "", "a", "b", "c")
		}
	}
	return inputs
}

func oneOf[T any](r *rand.Rand, options ...T) T { return options[r.IntN(len(options))] }

// Failure is a run of a sweep in which a check failed. [Shrink] makes its scenario smaller.
type Failure struct {
	Scenario Scenario
	Err      error
}

// Sweep runs the scenarios that [Draw] gives for runs seeds from first on, using all
// cores. It returns the failures by rising seed, and how many runs it finished: fewer
// than asked only if ctx ended it. If each is not nil, it is told of every finished
// run, one at a time.
func Sweep(ctx context.Context, first uint64, runs int, each func(Scenario, *Result)) (failures []Failure, finished int) {
	return Filter{}.Sweep(ctx, first, runs, each)
}

// Sweep is [Sweep], within the filter.
func (f Filter) Sweep(ctx context.Context, first uint64, runs int, each func(Scenario, *Result)) (failures []Failure, finished int) {
	var (
		next    atomic.Int64
		mu      sync.Mutex
		workers sync.WaitGroup
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(runs); i = next.Add(1) - 1 {
				s := f.Draw(first + uint64(i))
				result, err := Run(ctx, s)
				if ctx.Err() != nil {
					return
				}
				mu.Lock()
				finished++
				if err == nil {
					if err = result.Err(); each != nil {
						each(s, result)
					}
				}
				if err != nil {
					failures = append(failures, Failure{s, err})
				}
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	slices.SortFunc(failures, func(a, b Failure) int { return cmp.Compare(a.Scenario.Seed, b.Scenario.Seed) })
	return failures, finished
}
