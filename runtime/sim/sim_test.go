package sim

import (
	"context"
	"fmt"
	"math"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/shunbft/shun/messages"
)

func TestMain(m *testing.M) {
	debug.SetGCPercent(400) // as in a sweep: most runs keep so little that the collector would hardly pause
	goleak.VerifyTestMain(m)
}

var protocols = []Protocol{Agree, Value, Coin, Share, Broadcast, Log}

// scenario returns a run with split inputs, whose last t processes have a fault if
// one is given.
func scenario(protocol Protocol, n int, fault ...Fault) Scenario {
	s := Scenario{Protocol: protocol, Committee: messages.CommitteeOf(n), Faults: map[messages.ID]Fault{}}
	switch protocol {
	case Agree, Value:
		for i := range n {
			s.Inputs = append(s.Inputs, strconv.Itoa(i%2))
		}
	case Share, Broadcast:
		s.Inputs = []string{"text"}
	case Coin, Log:
	}
	for i := range s.Committee.T * len(fault) {
		s.Faults[messages.ID(n-i)] = fault[0]
	}
	return s
}

func passes(t *testing.T, run func(context.Context, Scenario) (*Result, error), s Scenario) *Result {
	t.Helper()
	r, err := run(t.Context(), s)
	require.NoError(t, err)
	require.NoError(t, r.Err())
	return r
}

func assertOutputs(t *testing.T, s Scenario, r *Result) {
	t.Helper()
	if s.Protocol == Log {
		assert.GreaterOrEqual(t, len(r.Outputs[1]), s.count()*len(r.Outputs))
	} else {
		assert.Len(t, r.Outputs[1], s.count())
	}
}

func TestEverySizeLive(t *testing.T) {
	for _, n := range []int{1, 2, 3, 4, 5, 6, 7, 10} {
		for i, fault := range [][]Fault{nil, {silentFault}, {liarFault}} {
			for _, protocol := range protocols {
				s := scenario(protocol, n, fault...)
				if i > 0 && len(s.Faults) == 0 || protocol == Log && (n > 7 || n > 4 && i != 1) { // large logs are slow
					continue
				}
				t.Run(fmt.Sprintf("%s/n=%d/%s", protocol, n, [...]string{"honest", "silent", "liars"}[i]), func(t *testing.T) {
					for _, s.goroutinePerActor = range []bool{false, true} {
						if s.goroutinePerActor && n == 10 && protocol == Coin {
							break // slow under the race detector, and the sharing covers it
						}
						r := passes(t, RunLive, s)
						require.Len(t, r.Outputs, n-len(s.Faults))
						assertOutputs(t, s, r)
					}
				})
			}
		}
	}
}

func TestEveryFaultLive(t *testing.T) {
	for i, fault := range slices.Concat(generalFaults, logFaults) {
		for _, protocol := range protocols {
			if protocol != Log && i >= len(generalFaults) {
				continue
			}
			t.Run(fault.Name+"/"+string(protocol), func(t *testing.T) {
				s := scenario(protocol, 4, fault)
				s.Count, s.Coins = 2, messages.CoinAlways
				if protocol == Log {
					s.Coins, s.Log = messages.CoinOptimistic, LogOptions{Keep: 1, Retry: 2}
				}
				assertOutputs(t, s, passes(t, RunLive, s))
			})
		}
	}
}

func TestAShortSweepIsClean(t *testing.T) {
	const runs = 24 // CI also sweeps 1,000
	told := 0
	failures, finished := Sweep(t.Context(), 1, runs, func(Scenario, *Result) { told++ })
	assert.Empty(t, failures)
	assert.Equal(t, runs, finished)
	assert.Equal(t, runs, told)
}

func TestDrawCoversEverything(t *testing.T) {
	seen := map[string]bool{}
	for seed := range uint64(2000) {
		s := Draw(seed)
		require.NoError(t, s.Validate())
		seen[string(s.Protocol)], seen[s.Schedule.Name], seen[fmt.Sprint(s.Committee.N)] = true, true, true
		seen[s.Sharing.String()] = true
		for _, fault := range s.Faults {
			seen[fault.Name] = true
		}
	}
	const sizes, sharings = 6, 2
	assert.Len(t, seen, len(protocols)+len(schedules)+len(generalFaults)+len(logFaults)+sizes+sharings)
}

func TestTheSameSeedGivesTheSameRun(t *testing.T) {
	for i, fault := range slices.Concat(generalFaults, logFaults) {
		t.Run(fault.Name, func(t *testing.T) {
			t.Parallel()
			s := scenario(protocols[i%3], 4, fault)
			s.Seed, s.Schedule, s.Coins = 7, schedules[i%len(schedules)], messages.CoinAlways
			if i >= len(generalFaults) {
				s.Protocol, s.Inputs, s.Coins = Log, nil, messages.CoinOptimistic
				s.Count, s.Log, s.Late = 2, LogOptions{Keep: 1, Retry: 2}, messages.SetOf(1)
			}
			first, again := passes(t, Run, s), passes(t, Run, s)
			first.Elapsed, again.Elapsed = 0, 0
			assert.Equal(t, first, again)

			s.Seed, s.Schedule = 8, randomSchedule
			assert.NotEqual(t, first.Digest, passes(t, Run, s).Digest)
		})
	}
}

// The digest pins a run across machines. A change to what processes send, or when,
// changes it too: take the new one, and refresh the seeds that the docs quote.
func TestDigestIsTheSameOnEveryMachine(t *testing.T) {
	s := scenario(Agree, 4, liarFault)
	s.Seed, s.Schedule = 1, splitSchedule
	assert.Equal(t, "e56f62f072bc137cbda806d10e43279a", passes(t, Run, s).Digest)
}

// This digest is from format 1, and must never change: old journals are replayed by these rules.
func TestTheFirstRulesStayAsTheyWere(t *testing.T) {
	s := scenario(Coin, 4, liarFault)
	s.Seed, s.Count, s.firstRules = 1, 3, s.Committee.Everyone()
	assert.Equal(t, "95cca6df4f8cde0ab18f15273bf4df34", passes(t, Run, s).Digest)
}

func TestSplitForcesACoin(t *testing.T) {
	for n, seeds := range map[int]uint64{4: 8, 7: 2} {
		for seed := range seeds {
			s := scenario(Agree, n)
			s.Seed, s.Schedule = seed, splitSchedule
			r := passes(t, Run, s)
			assert.Positive(t, r.Coins, "n = %d, seed %d", n, seed)
			assert.Greater(t, r.Rounds, 3)
		}
	}
}

func TestSplitDividesAnAgreementOnValues(t *testing.T) {
	s := scenario(Value, 4)
	s.Schedule, s.Count = splitSchedule, 3
	assert.Positive(t, passes(t, Run, s).Coins)
}

func TestLateLiesSpoilRoundsWithinTheBound(t *testing.T) {
	for _, fault := range []Fault{liarFault, slyLiarFault} {
		spoiled := 0
		for seed := range uint64(8) {
			s := scenario(Coin, 4, fault)
			s.Seed, s.Schedule, s.Count = seed, lateLiesSchedule, 5
			r := passes(t, Run, s)
			assert.LessOrEqual(t, len(r.Spoiled), len(r.Shunned))
			spoiled += len(r.Spoiled)
		}
		assert.Positive(t, spoiled, fault.Name)
	}
}

func TestTheCoinFallsBothWays(t *testing.T) {
	const flips, bound = 160, 0.448
	s := scenario(Coin, 4)
	s.Count = flips
	r := passes(t, Run, s)

	var unanimous [2]float64
	for round := range flips {
		bit := r.Outputs[1][round].(messages.Coin).Bit
		if !slices.ContainsFunc([]messages.ID{2, 3, 4}, func(id messages.ID) bool { return r.Outputs[id][round].(messages.Coin).Bit != bit }) {
			unanimous[bit]++
		}
	}
	threeSigma := 3 * math.Sqrt(bound*(1-bound)/flips)
	assert.Greater(t, unanimous[0]/flips, bound-threeSigma)
	assert.Greater(t, unanimous[1]/flips, bound-threeSigma)
}

// A lone process sends no packet, so only its replies keep the run going.
func TestALiveRunWaitsForEveryReply(t *testing.T) {
	passes(t, RunLive, Scenario{Protocol: Share, Committee: messages.CommitteeOf(1), Inputs: []string{"s"}, Count: 500})
}

// A fault that did nothing would pass every check.
func TestFaultsAreNoticed(t *testing.T) {
	for name, want := range map[string][]messages.FaultKind{
		"liar":       {messages.FaultReveal},
		"sly-liar":   {messages.FaultReveal},
		"early":      {messages.FaultReveal},
		"equivocate": {messages.FaultRelay},
		"bad-dealer": {messages.FaultDeal, messages.FaultStatement},
		"garbage":    {messages.FaultPacket, messages.FaultStatement},
		"replay":     {messages.FaultPacket},
	} {
		fault, err := FaultNamed(name)
		require.NoError(t, err)
		for _, s := range []Scenario{scenario(Coin, 4, fault), directScenario(Coin, 4, fault)} {
			s.Count = 8
			var got []messages.FaultKind
			for ; s.Seed < 6 && slices.ContainsFunc(want, func(kind messages.FaultKind) bool { return !slices.Contains(got, kind) }); s.Seed++ {
				for _, report := range passes(t, Run, s).Faults {
					got = append(got, report.Kind)
				}
			}
			assert.Subset(t, got, want, "%s, on %v", name, s.Sharing)
		}
	}
}

func TestBadScenarios(t *testing.T) {
	for want, spoil := range map[string]func(*Scenario){
		"n must exceed 3t":          func(s *Scenario) { s.Committee.T = 2 },
		"9 is not among 1 to 4":     func(s *Scenario) { s.Faults[9] = liarFault },
		"5 is not among 1 to 4":     func(s *Scenario) { s.Late = messages.SetOf(5) },
		"has no New":                func(s *Scenario) { s.Faults[1] = Fault{} },
		"2 processes are faulty":    func(s *Scenario) { s.Faults[1], s.Faults[2] = liarFault, liarFault },
		"the count is -1":           func(s *Scenario) { s.Count = -1 },
		"2000 in parallel":          func(s *Scenario) { s.Parallel = 2000 },
		"unknown sharing 7":         func(s *Scenario) { s.Sharing = 7 },
		"unknown protocol":          func(s *Scenario) { s.Protocol = "vote" },
		"takes 4 inputs":            func(s *Scenario) { s.Inputs = s.Inputs[1:] },
		"a bit is 0 or 1":           func(s *Scenario) { s.Inputs[0] = "2" },
		"but the most is 8192":      func(s *Scenario) { s.Protocol, s.Inputs = Share, []string{string(make([]byte, 8193))} },
		"no options of a log":       func(s *Scenario) { s.Log.Keep = 1 },
		"retries is -1":             func(s *Scenario) { s.Protocol, s.Inputs, s.Log.Retry = Log, nil, -1 },
		"between 1 and 1024":        func(s *Scenario) { s.Protocol, s.Count, s.Log.Keep = Log, 2000, 1 },
		"too large for one machine": func(s *Scenario) { *s = scenario(Coin, 40) },
	} {
		s := scenario(Agree, 4)
		spoil(&s)
		_, err := Run(t.Context(), s)
		assert.ErrorContains(t, err, want)
	}
}
