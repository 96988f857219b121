package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"runtime/debug"
	"slices"
	"time"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/sim"
)

type sweepCmd struct {
	Runs     int           `default:"100" help:"Number of runs."`
	Seed     uint64        `default:"1" help:"Seed of the first run; the others count up from it."`
	Protocol *sim.Protocol `enum:"agree,value,coin,share,broadcast,log" placeholder:"NAME" help:"Draw only this protocol: ${enum}."`
	Sharing  *string       `enum:"paper,direct" placeholder:"NAME" help:"Draw only this sharing: ${enum}."`
	Changes  bool          `help:"Draw only logs whose committee changes. No other sweep draws any."`
	Timeout  time.Duration `placeholder:"D" help:"Give up after this long, such as 10m (default: never)."`
	JSON     bool          `help:"Print one JSON object."`
}

// sweepSummary is the JSON of a sweep.
type sweepSummary struct {
	Runs     int      `json:"runs"`
	Failures []string `json:"failures"`
	// Shrunk holds the first few failures again, made as small as they can be.
	Shrunk    []shrunkFailure      `json:"shrunk,omitempty"`
	Mishaps   mishapSummary        `json:"mishaps"`
	Protocols map[sim.Protocol]int `json:"protocols"`
	Sizes     map[int]int          `json:"sizes"`
	Steps     int64                `json:"steps"`
	Coins     int                  `json:"coins"`
	Spoiled   int                  `json:"spoiled"`
	Shunnings int                  `json:"shunnings"`
	Log       logSummary           `json:"log,omitzero"`
	// LogVersions counts the logs of each version, and Crossed those that reached each boundary.
	LogVersions map[messages.LogVersion]int `json:"log_versions,omitempty"`
	Crossed     crossings                   `json:"crossed,omitempty"`
	goal        goal
	// Changes counts those of committee that came about.
	Changes int `json:"changes,omitempty"`
	// Odds counts, for each n, how the coins of the coin runs fell.
	Odds map[int]*odds `json:"odds"`
	// Sharings holds the coins' figures again, for each sharing and n.
	Sharings  map[string]map[int]*coinTally `json:"sharings"`
	ElapsedMS float64                       `json:"elapsed_ms"`
}

type shrunkFailure struct {
	Seed   uint64 `json:"seed"`
	Check  string `json:"check"`
	Error  string `json:"error"`
	Replay string `json:"replay"`
}

// maxShrunk keeps a sweep short when one fault fails thousands of seeds.
const maxShrunk = 5

func (cmd *sweepCmd) Run(c console) error {
	switch {
	case cmd.Runs < 1:
		return wrongf("--runs is %d, but it must be at least 1", cmd.Runs)
	case cmd.Seed > math.MaxUint64-uint64(cmd.Runs-1):
		return wrongf("%d runs from --seed %d pass the largest seed", cmd.Runs, cmd.Seed)
	case cmd.Timeout < 0:
		return wrongf("--timeout is %v, but it cannot be negative", cmd.Timeout)
	case cmd.Changes && cmd.Protocol != nil && *cmd.Protocol != sim.Log:
		return wrongf("--changes draws only logs, and not %s", *cmd.Protocol)
	}
	filter := sim.Filter{Changes: cmd.Changes}
	if cmd.Protocol != nil {
		filter.Protocol = *cmd.Protocol
	}
	if cmd.Sharing != nil {
		filter.Sharing = new(messages.SharingScheme)
		if err := filter.Sharing.UnmarshalText([]byte(*cmd.Sharing)); err != nil {
			return usageError{err}
		}
	}
	ctx, cancel := withTimeout(c.ctx, cmd.Timeout)
	defer cancel()
	// Most runs keep so little that the collector would hardly pause.
	defer debug.SetGCPercent(debug.SetGCPercent(400))

	sum := sweepSummary{
		Failures: []string{}, Protocols: map[sim.Protocol]int{}, Sizes: map[int]int{},
		Odds: map[int]*odds{}, Sharings: map[string]map[int]*coinTally{},
		LogVersions: map[messages.LogVersion]int{}, Crossed: crossings{}, goal: logGoal(),
	}
	if cmd.Changes {
		sum.goal = changeGoal()
	}
	began, meter := time.Now(), newMeter(c.stderr, "runs")
	failures, finished := filter.Sweep(ctx, cmd.Seed, cmd.Runs, func(s sim.Scenario, r *sim.Result) {
		sum.add(s, r)
		meter.show(sum.Runs, cmd.Runs)
	})
	meter.clear()
	sum.Runs, sum.ElapsedMS = finished, milliseconds(time.Since(began))

	var errs []error
	for _, f := range failures {
		sum.Failures = append(sum.Failures, replayCommand(f.Scenario))
		errs = append(errs, fmt.Errorf("seed %d: %w", f.Scenario.Seed, f.Err))
	}
	errs = append(errs, sum.Crossed.check(sum.goal, sum.Protocols[sim.Log]))
	sum.shrink(ctx, failures)
	if finished < cmd.Runs {
		errs = append(errs, fmt.Errorf("only %d of %d runs finished: %w", finished, cmd.Runs, context.Cause(ctx)))
	}
	if cmd.JSON {
		errs = append(errs, printJSON(c.stdout, sum))
	} else {
		sum.print(c.stdout)
	}
	return errors.Join(errs...)
}

func (sum *sweepSummary) shrink(ctx context.Context, failures []sim.Failure) {
	for _, f := range failures[:min(len(failures), maxShrunk)] {
		if s, check := sim.Shrink(ctx, f.Scenario); check.Err != nil {
			sum.Shrunk = append(sum.Shrunk, shrunkFailure{f.Scenario.Seed, check.Name, check.Err.Error(), replayCommand(s)})
		}
	}
}

func (sum *sweepSummary) add(s sim.Scenario, r *sim.Result) {
	n := s.Committee.N
	sum.Runs++
	sum.Protocols[s.Protocol]++
	sum.Sizes[n]++
	sum.Steps += r.Steps
	sum.Coins += r.Coins
	sum.Spoiled += len(r.Spoiled)
	sum.Shunnings += len(r.Shunned)
	if s.Protocol == sim.Log {
		sum.Log.add(r.Log)
		sum.LogVersions[max(s.Log.Version, 1)]++
		sum.Crossed.add(sum.goal, r)
		sum.Changes += max(len(r.Eras)-1, 0)
	}
	sum.Mishaps.add(r.Mishaps)
	sharing := s.Sharing.String()
	if sum.Sharings[sharing] == nil {
		sum.Sharings[sharing] = map[int]*coinTally{}
	}
	if sum.Sharings[sharing][n] == nil {
		sum.Sharings[sharing][n] = newCoinTally(s)
	}
	sum.Sharings[sharing][n].add(s, r)
	if s.Protocol != sim.Coin || r.Err() != nil {
		return
	}
	if sum.Odds[n] == nil {
		sum.Odds[n] = new(odds)
	}
	sum.Odds[n].add(r, s.Count)
}

func (sum *sweepSummary) print(w io.Writer) {
	fmt.Fprintf(w, "%s, %s, in %.1fs\n\n", count(sum.Runs, "run"), count(len(sum.Failures), "failure"), sum.ElapsedMS/1000)
	for _, protocol := range slices.Sorted(maps.Keys(sum.Protocols)) {
		fmt.Fprintf(w, "  %-10s %s\n", protocol, count(sum.Protocols[protocol], "run"))
	}
	fmt.Fprintln(w)
	if sum.Changes == 0 {
		printTallies(w, sum.Sharings)
		fmt.Fprintln(w)
	}
	fmt.Fprintf(w, "%d steps, %s, %d rounds or sharings spoiled, %s\n",
		sum.Steps, count(sum.Coins, "coin round"), sum.Spoiled, count(sum.Shunnings, "shunning"))
	if sum.Log.Epochs > 0 {
		fmt.Fprintf(w, "In the logs, %d of version 1 and %d of version 2: %s; %s\n", sum.LogVersions[1], sum.LogVersions[2], sum.Log.epochs(), sum.Log.catchingUp())
	}
	if sum.Changes > 0 {
		fmt.Fprintf(w, "They went through %s of committee, and each is counted by its first version\n", count(sum.Changes, "change"))
	}
	if sum.Mishaps != (mishapSummary{}) {
		fmt.Fprintf(w, "Mishaps: %v\n", sum.Mishaps)
	}
	if logs := sum.Protocols[sim.Log]; logs > 0 {
		sum.Crossed.print(w, sum.goal, logs)
	}
	for _, f := range sum.Shrunk {
		fmt.Fprintf(w, "\nSeed %d, shrunk, fails %s: %s\n%s\n", f.Seed, f.Check, f.Error, f.Replay)
	}
	if len(sum.Failures) > 0 {
		fmt.Fprintln(w, "\nTo replay each failure as it was drawn:")
	}
	for _, command := range sum.Failures {
		fmt.Fprintln(w, command)
	}
}
