package main

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

// plan returns a load that lasts for one span.
func (o options) plan(inFlight, bytes int) load.Plan {
	return load.Plan{InFlight: inFlight, Bytes: bytes, WarmUp: o.Span / 4, Span: o.Span}
}

// trial is one run of a load.
type trial struct {
	load.Result
	// The processor time for one write, in seconds: of all nodes, and of this program.
	nodeCPU, ownCPU float64
	// What one node does in a second, where that is known.
	commits, packets float64
	// carried is the bytes between nodes for each byte written, where a proxy has counted them.
	carried float64
}

func (t trial) rate() float64 { return t.Rate }
func (t trial) p50() float64  { return percentile(t.Latencies, 50) }
func (t trial) p99() float64  { return percentile(t.Latencies, 99) }

func try(ctx context.Context, c *rig.Cluster, target load.Writer, p load.Plan) (trial, error) {
	nodes, own := c.CPU(), rig.CPU(os.Getpid())
	r, err := load.Run(ctx, target, p)
	writes := float64(r.Writes)
	return trial{Result: r, nodeCPU: (c.CPU() - nodes).Seconds() / writes, ownCPU: (rig.CPU(os.Getpid()) - own).Seconds() / writes}, err
}

// trials are the turns of one system under one load.
type trials []trial

func (all trials) each(of func(trial) float64) []float64 {
	values := make([]float64, len(all))
	for i, t := range all {
		values[i] = of(t)
	}
	return values
}

func (all trials) median(of func(trial) float64) float64 { return median(all.each(of)) }

func (all trials) String() string {
	text := fmt.Sprintf("**%s/s**; p50 %s, p99 %s", figure(all.median(trial.rate)), duration(all.median(trial.p50)), duration(all.median(trial.p99)))
	if nodes := all.median(func(t trial) float64 { return t.nodeCPU }); nodes > 0 {
		text += fmt.Sprintf("; CPU for a write: %s in the nodes, %s in the load", duration(nodes), duration(all.median(func(t trial) float64 { return t.ownCPU })))
	}
	if commits := all.median(func(t trial) float64 { return t.commits }); commits > 0 {
		text += fmt.Sprintf("; at a node, %s commits and %s packets a second", figure(commits), figure(all.median(func(t trial) float64 { return t.packets })))
	}
	return text
}

// noteRatio adds the ratio of two systems, each turn giving one of its own.
func (t *table) noteRatio(measure string, n int, ours, theirs trials, of func(trial) float64) {
	if len(ours) == 0 || len(theirs) == 0 {
		return
	}
	ratios := ours.each(of)
	for i := range ratios {
		ratios[i] /= of(theirs[i])
	}
	t.note(measure, n, "%s", spread(ratios))
}

// spread prints the median of a figure, and its range.
func (all trials) spread(of func(trial) float64) string { return spread(all.each(of)) }

func spread(values []float64) string {
	return fmt.Sprintf("**%s** (from %s to %s)", figure(median(values)), figure(slices.Min(values)), figure(slices.Max(values)))
}
