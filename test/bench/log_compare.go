package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/plot"
	"github.com/shunbft/shun/test/bench/internal/proxy"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

// level is one system at one number of writes in flight.
type level struct {
	system   string
	inFlight int
}

// takeTurns has systems take turns at some loads, and adds a row for each system and load.
func (b *bench) takeTurns(ctx context.Context, n int, entrants []system, loads func(system) []int) (map[level]trials, error) {
	results := map[level]trials{}
	for range b.Turns {
		for _, s := range entrants {
			if err := b.withSystem(ctx, s, n, nil, func(c *rig.Cluster) error {
				for _, inFlight := range loads(s) {
					t, err := try(ctx, c, c.Target, b.plan(inFlight, entryBytes))
					if err != nil {
						return err
					}
					results[level{s.key, inFlight}] = append(results[level{s.key, inFlight}], t)
				}
				return nil
			}); err != nil {
				return nil, err
			}
		}
	}
	for _, s := range entrants {
		for _, inFlight := range loads(s) {
			b.note(fmt.Sprintf("%s, %s, %d in flight", s.name, size(entryBytes), inFlight), n, "%v", results[level{s.key, inFlight}])
		}
	}
	return results, nil
}

// logLoad compares the systems at each load.
func (b *bench) logLoad(ctx context.Context, n int) error {
	entrants := b.present(n)
	results, err := b.takeTurns(ctx, n, entrants, func(s system) []int {
		if s.key == "values" { // not plotted
			return []int{1, fullLoad}
		}
		return b.Loads
	})
	if err != nil {
		return err
	}
	for _, rival := range entrants {
		if rival.key != "log" && rival.key != "values" {
			b.noteRatio(fmt.Sprintf("the log's rate ÷ %s's, %d in flight", rival.name, fullLoad), n,
				results[level{"log", fullLoad}], results[level{rival.key, fullLoad}], trial.rate)
			b.noteRatio(fmt.Sprintf("the log's p50 ÷ %s's, 1 in flight", rival.name), n, results[level{"log", 1}], results[level{rival.key, 1}], trial.p50)
		}
	}
	var curves []plot.Series
	for _, s := range slices.DeleteFunc(entrants, func(s system) bool { return s.key == "values" }) {
		curve := plot.Series{Name: s.name}
		for _, inFlight := range b.Loads {
			all := results[level{s.key, inFlight}]
			curve.Points = append(curve.Points, plot.Point{InFlight: inFlight, Rate: all.median(trial.rate), P50: all.median(trial.p50), P99: all.median(trial.p99)})
		}
		curves = append(curves, curve)
	}
	if b.Plot == "" || len(curves) == 0 {
		return nil
	}
	title := fmt.Sprintf("Latency against load: %d durable nodes on loopback, %d-byte writes", n, entryBytes)
	return os.WriteFile(b.Plot, plot.SVG(title, curves), 0o644)
}

// logSizes runs the log in a larger committee.
func (b *bench) logSizes(ctx context.Context, n int) error {
	return b.withShun(ctx, n, 0, nil, func(s *rig.Shun) error {
		for _, inFlight := range []int{1, fullLoad} {
			t, err := try(ctx, s.Cluster, s.Clients(n), b.plan(inFlight, entryBytes))
			if err != nil {
				return err
			}
			b.note(fmt.Sprintf("Shun's log, %s, %d in flight", size(entryBytes), inFlight), n, "%v", trials{t})
		}
		return nil
	})
}

// logDelay times writes between nodes that are far apart.
func (b *bench) logDelay(ctx context.Context, n int) error {
	network := proxy.New(oneWay)
	defer network.Close()
	timed := func(name string, c *rig.Cluster, target load.Writer, inFlight int) error {
		p := b.plan(inFlight, entryBytes)
		p.Span *= 2 // few writes fit
		t, err := try(ctx, c, target, p)
		if err == nil {
			b.note(fmt.Sprintf("%s, %d in flight, %v each way", name, inFlight, oneWay), n, "p50 %s, or **%s one-way delays**; p99 %s; of %d writes",
				duration(t.p50()), figure(t.p50()/oneWay.Seconds()), duration(t.p99()), len(t.Latencies))
		}
		return err
	}
	for _, s := range b.present(n) {
		if err := b.withSystem(ctx, s, n, network, func(c *rig.Cluster) error {
			return errors.Join(timed(s.name, c, c.Target, 1), timed(s.name, c, c.Target, fullLoad))
		}); err != nil {
			return err
		}
	}
	return b.withShun(ctx, n, 0, network, func(s *rig.Shun) error {
		s.Kill(n - 1)
		return timed("Shun's log with a member down", s.Cluster, s.Clients(n-1), 1)
	})
}
