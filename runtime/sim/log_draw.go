package sim

import (
	"math/rand/v2"

	"github.com/shunbft/shun/messages"
)

// drawLog keeps its runs small: one epoch that is not settled early is n binary
// agreements, and each of those may run coins.
func drawLog(r *rand.Rand, seed uint64) Scenario {
	c := messages.CommitteeOf(4)
	if r.IntN(8) == 0 {
		c = messages.CommitteeOf(oneOf(r, 5, 5, 6, 7, 7))
	}
	s := Scenario{Protocol: Log, Committee: c, Count: 1 + r.IntN(3), Parallel: 1 + r.IntN(3), Seed: seed, Schedule: oneOf(r, schedules...)}
	switch split, rare := s.Schedule.Name == splitSchedule.Name, r.IntN(32); {
	case split && c.N > 4 && r.IntN(8) > 0: // it would cost as much as twenty others
		s.Count, s.Schedule = 1, randomSchedule
	case split || c.N > 4:
		s.Count = 1
	case rare == 0:
		s.Count, s.Coins = 1, messages.CoinAlways
	case rare == 1:
		s.Count = 10 // enough to pass the windows
	}
	if r.IntN(2) == 0 {
		s.Log.Keep, s.Log.Checkpoint = oneOf[uint64](r, 1, 1, 2, 4), oneOf[uint64](r, 0, 1, 2, 3)
	}
	s.Log.Retry = oneOf(r, 0, 0, 1, 2)
	s.Faults = drawFaults(r, c, oneOf(r, generalFaults, logFaults, logFaults))
	if r.IntN(3) == 0 {
		s.Late = messages.SetOf(pick(r, c.Everyone()))
	}
	return s
}

// crowdLog gives half of the cheap logs enough callers to linger: an epoch has to hold four
// entries. Only a log with a journal lingers.
func crowdLog(r *rand.Rand, s *Scenario) {
	if s.cheapLog() && r.IntN(2) == 0 {
		s.Parallel = 5 + r.IntN(4)
		s.Count = s.Parallel + 1 + r.IntN(s.Parallel)
	}
}

func (s Scenario) cheapLog() bool {
	return s.Committee.N == 4 && s.Schedule.Name != splitSchedule.Name && s.Coins == messages.CoinOptimistic
}

// varyLog draws the version, the limits, and how the processes differ.
func varyLog(s *Scenario) {
	r, o := rand.New(seeded(s.Seed, streamLogWorld, 0)), &s.Log
	someone := func(oneIn int) messages.Set { return sometimes(r, oneIn, s.Committee) }
	if r.IntN(2) == 0 {
		o.Version, s.Older = 2, 0
	}
	o.Uneven, o.Records, o.Lagging, o.Stopped = r.IntN(3) == 0, r.IntN(4) == 0, someone(5), someone(6)
	if r.IntN(8) == 0 {
		o.Rate = oneOf[uint64](r, 200, 1000, 5000)
	}
	if r.IntN(8) == 0 {
		return
	}
	for _, each := range limits {
		*each.field(&o.Limits.of) = oneOf(r, each.drawn...)
	}
	if r.IntN(3) == 0 { // or every log would have a journal
		o.Limits.of.TurnBytes, o.Limits.of.TurnKeys = 0, 0
	}
	switch plot := r.IntN(6); {
	case !s.cheapLog():
	case plot == 0:
		pauseTrimming(r, s)
	case plot < 3:
		leaveBehind(r, s)
	}
}

// pauseTrimming has a log outgrow a faulty process's fetches, which takes a few checkpoints' worth of bytes.
func pauseTrimming(r *rand.Rand, s *Scenario) {
	s.Count, s.Parallel, s.Late, s.Mishaps.Restarts = 5+r.IntN(2), 1, 0, 0
	s.Faults = map[messages.ID]Fault{pick(r, s.Committee.Everyone()): fetcherFault}
	o := &s.Log
	*o = LogOptions{Keep: 1, Checkpoint: 1, Version: o.Version, Limits: o.Limits}
	o.Limits.of.PauseBytes = 1
}

// leaveBehind makes a log long enough to trim and to drop retry keys, while one honest process
// is late or starved.
func leaveBehind(r *rand.Rand, s *Scenario) {
	s.Count = max(s.Count, 3+r.IntN(4))
	s.Log.Keep, s.Log.Checkpoint, s.Log.Retry = oneOf[uint64](r, 0, 1, 1, 2, 4), oneOf[uint64](r, 0, 1, 1, 2), oneOf(r, 0, 1, 1, 2)
	if s.Late = 0; r.IntN(3) == 0 {
		s.Schedule = starveSchedule
	} else {
		s.Late = messages.SetOf(pick(r, s.Committee.Everyone()&^s.Faulty()))
	}
}
