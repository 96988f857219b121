package sim

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
)

// Protocol is what a scenario runs.
type Protocol string

// The protocols.
const (
	Agree     Protocol = workload.Agree     // "agree": binary agreements
	Value     Protocol = workload.Value     // "value": agreements on values
	Coin      Protocol = workload.Coin      // "coin": the coins of one series
	Share     Protocol = workload.Share     // "share": sharings by process 1 in one series, each then opened
	Broadcast Protocol = workload.Broadcast // "broadcast": broadcasts by process 1
	Log       Protocol = workload.Log       // "log": one replicated log, to which every process appends
)

func (p Protocol) workload() workload.Protocol { return workload.Protocol(p) }

// Scenario describes a run.
type Scenario struct {
	Protocol  Protocol
	Committee messages.Committee
	Coins     messages.CoinSchedule
	// Inputs has one entry for each process in Agree ("0" or "1") and Value, a
	// single one in Share and Broadcast, and none in Coin and Log.
	Inputs []string
	// Count is the number of instances, and Parallel how many each process keeps
	// in flight. Zero means 1. In Log they count each process's entries: the third
	// of process 2 is "2.3".
	Count, Parallel int
	// Log is for that protocol alone.
	Log LogOptions
	// Faults holds at most t faulty processes.
	Faults map[messages.ID]Fault
	// Late processes make their calls only once nothing else is left to happen. In
	// Log, they do not open it until then.
	Late messages.Set

	// Seed decides all that is random in a simulated run. In a live run it decides
	// only what the faults do.
	Seed uint64
	// Schedule orders a simulated run's mail. The zero value is "random".
	Schedule Schedule
	// MaxSteps fails a simulated run that delivers more honest mail than this. Zero
	// allows for about a hundred coins in each instance.
	MaxSteps int

	// Sharing is the committee's. On the direct one, callers in Share also ask for sure secrets.
	Sharing messages.SharingScheme

	// Callers may deal from any process, use several series and kinds, and close them.
	Callers CallerOptions
	// Mishaps are for [Run] alone.
	Mishaps Mishaps

	// Older processes stand in for the release before this one, in a committee that is being
	// upgraded: their scopes have its rules, and their links carry only what it understands.
	Older messages.Set

	// Progress, if set, is told how many outputs the honest processes have so far,
	// of how many. In Log it counts their appends that have returned.
	Progress func(done, total int)

	goroutinePerActor bool         // for tests of live runs
	firstRules        messages.Set // processes that behave as scopes from a journal of format 1 do
}

// Validate returns an error that names the first thing wrong with the scenario.
func (s Scenario) Validate() error {
	c := s.Committee
	if err := c.Validate(); err != nil {
		return err
	}
	for _, id := range slices.Sorted(maps.Keys(s.Faults)) {
		if err := c.Check(id); err != nil {
			return err
		}
		if s.Faults[id].New == nil {
			return invalid("the fault of process %d has no New", id)
		}
	}
	for id := range (s.Late | s.Older | s.Log.Lagging | s.Log.Stopped).All() {
		if err := c.Check(id); err != nil {
			return err
		}
	}
	switch {
	case s.Sharing != messages.SharingPaper && !s.direct():
		return invalid("unknown sharing %d", s.Sharing)
	case len(s.Faults) > c.T:
		return invalid("%d processes are faulty, but n = %d tolerates t = %d", len(s.Faults), c.N, c.T)
	case s.Count < 0 || s.Count > s.maxCount():
		return invalid("the count is %d, but it must be between 1 and %d", s.Count, s.maxCount())
	case s.Parallel < 0 || s.Parallel > s.maxParallel():
		return invalid("%d in parallel, but %s allows 1 to %d", s.Parallel, s.Protocol, s.maxParallel())
	}
	if err := cmp.Or(s.validateInputs(), s.validateLog(), s.validateCallers(), s.Mishaps.validate()); err != nil {
		return err
	}
	return cmp.Or(s.validateSize(), s.validateChanges())
}

func (s Scenario) maxCount() int {
	if s.Protocol == Log {
		return s.maxEntries()
	}
	if s.Protocol == Broadcast {
		return messages.MaxOpenScopes // they stay open until the run ends
	}
	return 100_000 // the checkers remember them all
}

func (s Scenario) maxParallel() int {
	if s.Protocol == Share {
		return messages.MaxUnopened
	}
	return messages.MaxWaiting
}

func (s Scenario) validateInputs() error {
	want, limit := s.Committee.N, messages.MaxPayload
	switch s.Protocol {
	case Agree, Value:
	case Coin, Log:
		want = 0
	case Share:
		want, limit = 1, messages.MaxSecret
	case Broadcast:
		want = 1
	default:
		return invalid("unknown protocol %q", s.Protocol)
	}
	if len(s.Inputs) != want {
		return invalid("%s takes %d inputs at n = %d, not %d", s.Protocol, want, s.Committee.N, len(s.Inputs))
	}
	for i, input := range s.Inputs {
		if s.Protocol == Agree && input != "0" && input != "1" {
			return invalid("input %d is %.20q, but a bit is 0 or 1", i+1, input)
		}
		if len(input) > limit {
			return fmt.Errorf("%w: input %d has %d bytes, but the most is %d", messages.ErrTooLarge, i+1, len(input), limit)
		}
	}
	return nil
}

func (s Scenario) validateSize() error {
	c, longest := s.Committee, 0
	for _, input := range s.Inputs {
		longest = max(longest, len(input))
	}
	inFlight := local.Cost(min(s.parallel(), s.count()))
	switch s.Protocol {
	case Log:
		return s.validateLogSize()
	case Coin:
		return local.Coin(s.Sharing, c).Check("a coin", c)
	case Share:
		return (inFlight * local.Sharing(s.Sharing, c, longest)).Check("this sharing", c)
	case Broadcast:
		return (local.Cost(s.count()) * local.Broadcast(c, longest)).Check("this broadcast", c)
	default:
		if s.Coins == messages.CoinAlways {
			if err := (inFlight * local.Coin(s.Sharing, c)).Check("a coin in each agreement in flight", c); err != nil {
				return err
			}
		}
		if s.Protocol == Agree {
			return (inFlight * local.Cost(c.N) * local.Broadcast(c, 0)).Check("this many agreements", c)
		}
		return (inFlight * local.Values(c, longest)).Check("this agreement on values", c)
	}
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", messages.ErrInvalid, fmt.Sprintf(format, args...))
}

func (s Scenario) direct() bool  { return s.Sharing == messages.SharingDirect }
func (s Scenario) count() int    { return cmp.Or(s.Count, 1) }
func (s Scenario) parallel() int { return cmp.Or(s.Parallel, 1) }

// Faulty returns the processes that have a fault.
func (s Scenario) Faulty() messages.Set {
	return messages.SetOf(slices.Collect(maps.Keys(s.Faults))...)
}

func (s Scenario) maxSteps() int64 {
	if s.MaxSteps > 0 {
		return int64(s.MaxSteps)
	}
	// A coin is about 15 bundles from each process, of 2n² messages each.
	n := int64(s.Committee.N)
	steps := 100 * 30 * n * n * n * int64(s.count())
	if s.Protocol == Value || s.Protocol == Log {
		steps *= n
	}
	extra := int64(len(s.Callers.Beside))*100*30*n*n*n*n + int64(s.Callers.Unused)*100*n*n
	return (steps + extra + 1_000_000) * int64(1+s.Mishaps.Restarts)
}
