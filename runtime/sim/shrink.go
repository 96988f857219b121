package sim

import (
	"context"
	"maps"
	"slices"

	"github.com/shunbft/shun/messages"
)

// A change to a scenario also changes the order of its mail, so each is tried with some other seeds.
const otherSeeds, maxShrinkRuns = 24, 2000

// Shrink returns a smaller scenario that still fails the first check that s fails, and how it
// fails. It removes or lowers one thing at a time, until no such step is left that fails under
// the seed so far or under 0 to 23. It stops sooner if ctx ends, or after 2,000 runs. If s
// does not fail, it returns s and a zero Check.
func Shrink(ctx context.Context, s Scenario) (Scenario, Check) {
	var failed Check
	runs := 0
	fails := func(candidate Scenario) bool {
		if runs == maxShrinkRuns || ctx.Err() != nil {
			return false
		}
		candidate.Progress = nil
		r, err := Run(ctx, candidate)
		if err != nil || ctx.Err() != nil {
			return false
		}
		runs++
		i := slices.IndexFunc(r.Checks, func(c Check) bool { return c.Err != nil && (failed.Err == nil || c.Name == failed.Name) })
		if i >= 0 {
			s, failed = candidate, r.Checks[i]
		}
		return i >= 0
	}
	if !fails(s) {
		return s, failed
	}
	// Most steps need no other seed, and taking those first makes the rest cheap.
	for _, seeds := range []uint64{0, otherSeeds} {
		for slices.ContainsFunc(s.smaller(), func(candidate Scenario) bool {
			found := fails(candidate)
			for candidate.Seed = 0; !found && candidate.Seed < seeds; candidate.Seed++ {
				found = fails(candidate)
			}
			return found
		}) {
		}
	}
	return s, failed
}

// smaller returns the scenarios that are one step simpler, those that save most first. Some
// may be invalid.
func (s Scenario) smaller() (list []Scenario) {
	try := func(applies bool, change func(*Scenario)) {
		if next := s; applies {
			change(&next)
			next.Callers.Series = min(next.Callers.Series, next.count())
			list = append(list, next)
		}
	}
	lower := func(least int, field func(*Scenario) *int) {
		now := *field(&s)
		for _, to := range slices.Compact([]int{least, max(now/2, least), now - 1}) {
			try(now > least, func(next *Scenario) { *field(next) = to })
		}
	}
	for n := 4; n < s.Committee.N; n++ {
		try(true, func(next *Scenario) { next.resize(n) })
	}
	for _, changes := range s.Log.Changes.smaller() {
		try(true, func(next *Scenario) { next.Log.Changes = changes })
	}
	lower(1, func(s *Scenario) *int { return &s.Count })
	for i := range s.Callers.Beside {
		try(true, func(next *Scenario) { next.Callers.Beside = slices.Delete(slices.Clone(s.Callers.Beside), i, i+1) })
	}
	for id := range s.Faulty().All() {
		try(true, func(next *Scenario) {
			next.Faults = maps.Clone(s.Faults)
			delete(next.Faults, id)
		})
	}
	try(s.Coins != messages.CoinOptimistic, func(next *Scenario) { next.Coins = messages.CoinOptimistic })
	lower(0, func(s *Scenario) *int { return &s.Mishaps.Restarts })
	try(s.Mishaps.Loss > 0, func(next *Scenario) { next.Mishaps.Loss = 0 })
	try(s.Mishaps.Repeat > 0, func(next *Scenario) { next.Mishaps.Repeat = 0 })
	try(s.Mishaps.Burst > 0, func(next *Scenario) { next.Mishaps.Burst = 0 })
	try(s.Mishaps.Lobby > 0, func(next *Scenario) { next.Mishaps.Lobby = 0 })
	lower(0, func(s *Scenario) *int { return &s.Callers.Unused })
	lower(1, func(s *Scenario) *int { return &s.Parallel })
	lower(1, func(s *Scenario) *int { return &s.Callers.Series })
	try(s.Callers.Close != "", func(next *Scenario) { next.Callers.Close = "" })
	try(s.Callers.Dealers != 0, func(next *Scenario) { next.Callers.Dealers = 0 })
	for id := range s.Callers.Dealers.All() {
		try(s.Callers.Dealers.Len() > 1, func(next *Scenario) { next.Callers.Dealers = s.Callers.Dealers.Without(id) })
	}
	for id := range s.Late.All() {
		try(true, func(next *Scenario) { next.Late = s.Late.Without(id) })
	}
	try(s.Older != 0, func(next *Scenario) { next.Older = 0 })
	s.Log.smaller(func(applies bool, change func(*LogOptions)) {
		try(applies, func(next *Scenario) { change(&next.Log) })
	})
	try(slices.ContainsFunc(s.Inputs, func(input string) bool { return input != "0" }), func(next *Scenario) {
		next.Inputs = slices.Repeat([]string{"0"}, len(s.Inputs))
	})
	try(s.Schedule.Name != fifoSchedule.Name, func(next *Scenario) { next.Schedule = fifoSchedule })
	try(s.Schedule.New != nil && s.Schedule.Name != fifoSchedule.Name && s.Schedule.Name != randomSchedule.Name, func(next *Scenario) {
		next.Schedule = randomSchedule
	})
	return list
}

func (o LogOptions) smaller(try func(applies bool, change func(*LogOptions))) {
	try(o.Retry > 0, func(next *LogOptions) { next.Retry = 0 })
	try(o.Keep > 0, func(next *LogOptions) { next.Keep = 0 })
	try(o.Checkpoint > 0, func(next *LogOptions) { next.Checkpoint = 0 })
	try(o.Version > 0, func(next *LogOptions) { next.Version = 0 })
	try(o.Uneven, func(next *LogOptions) { next.Uneven = false })
	try(o.Lagging != 0, func(next *LogOptions) { next.Lagging = 0 })
	try(o.Stopped != 0, func(next *LogOptions) { next.Stopped = 0 })
	try(o.Records, func(next *LogOptions) { next.Records = false })
	try(o.Rate > 0, func(next *LogOptions) { next.Rate = 0 })
	try(o.Limits != LogLimits{}, func(next *LogOptions) { next.Limits = LogLimits{} })
	for _, each := range limits {
		try(*each.field(&o.Limits.of) != 0, func(next *LogOptions) { *each.field(&next.Limits.of) = 0 })
	}
}

// resize keeps the first n processes. Faults of the others move to those, while there is room.
func (s *Scenario) resize(n int) {
	c, before := messages.CommitteeOf(n), *s
	s.Committee, s.Faults = c, map[messages.ID]Fault{}
	s.Late, s.Callers.Dealers, s.Inputs = s.Late&c.Everyone(), s.Callers.Dealers&c.Everyone(), s.Inputs[:min(n, len(s.Inputs))]
	s.Log.Lagging, s.Log.Stopped, s.Older = s.Log.Lagging&c.Everyone(), s.Log.Stopped&c.Everyone(), s.Older&c.Everyone()
	for id := range before.Faulty().All() {
		if len(s.Faults) == c.T {
			return
		}
		to := min(id, messages.ID(n))
		for s.Faulty().Has(to) {
			to--
		}
		s.Faults[to] = before.Faults[id]
	}
}
