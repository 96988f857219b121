package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"time"

	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/proxy"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

// The usual write, load and distance.
const (
	entryBytes = 256
	fullLoad   = 256
	oneWay     = 25 * time.Millisecond
)

// system is a store that takes durable writes over HTTP.
type system struct {
	key, name string
	// program is what to look for on PATH, and empty for Shun.
	program string
	start   func(context.Context, rig.Config) (*rig.Cluster, error)
}

var systems = []system{
	{"log", "Shun's log", "", func(ctx context.Context, cfg rig.Config) (*rig.Cluster, error) {
		s, err := rig.StartShun(ctx, cfg, 0)
		if err != nil {
			return nil, err
		}
		return s.Cluster, nil
	}},
	{"etcd", "etcd", "etcd", rig.StartEtcd},
	{"cometbft", "CometBFT", "cometbft", rig.StartComet},
	{"values", "Shun's named values", "", func(ctx context.Context, cfg rig.Config) (*rig.Cluster, error) {
		s, err := rig.StartShun(ctx, cfg, 0)
		if err != nil {
			return nil, err
		}
		s.Target = s.Values(cfg.N)
		return s.Cluster, nil
	}},
}

// present returns those of some systems that were asked for and are installed.
func (b *bench) present(n int, keys ...string) (found []system) {
	for _, s := range systems {
		if !slices.Contains(keys, s.key) || !slices.Contains(b.Systems, s.key) {
			continue
		}
		if _, err := exec.LookPath(s.program); s.program != "" && err != nil {
			b.note(s.name, n, "skipped: %s is not on PATH", s.program)
			continue
		}
		found = append(found, s)
	}
	return found
}

// nodeProgram returns the path of cluster-node, which it builds once if none was given.
func (b *bench) nodeProgram(ctx context.Context) (_ string, err error) {
	if b.Node == "" {
		if b.built, err = os.MkdirTemp("", "shun-bench-"); err == nil {
			b.Node, err = rig.BuildNode(ctx, b.built)
		}
	}
	return b.Node, err
}

// withSystem runs f on a new cluster, so that no system runs during another's turn.
func (b *bench) withSystem(ctx context.Context, s system, n int, network *proxy.Network, f func(*rig.Cluster) error) (err error) {
	cfg := rig.Config{Program: s.program, N: n, Network: network}
	if s.program == "" {
		if cfg.Program, err = b.nodeProgram(ctx); err != nil {
			return err
		}
	}
	c, err := s.start(ctx, cfg)
	if err == nil {
		err = errors.Join(f(c), c.Close())
	}
	if err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	return nil
}

// withShun runs f on a new cluster of cluster-node, and fails if any node reports a peer.
func (b *bench) withShun(ctx context.Context, n, keep int, network *proxy.Network, f func(*rig.Shun) error) error {
	return b.withMembers(ctx, rig.Config{N: n, Network: network}, keep, f)
}

func (b *bench) withMembers(ctx context.Context, cfg rig.Config, keep int, f func(*rig.Shun) error) (err error) {
	if cfg.Program, err = b.nodeProgram(ctx); err != nil {
		return err
	}
	s, err := rig.StartShun(ctx, cfg, keep)
	if err != nil {
		return err
	}
	if err = f(s); err == nil {
		var faults float64
		if faults, err = s.Total(ctx, "shun_faults_total"); faults > 0 {
			err = fmt.Errorf("the nodes reported %v faults in a run that has none", faults)
		}
	}
	return errors.Join(err, s.Close())
}

// plan returns a load that lasts for one span.
func (o options) plan(inFlight, bytes int) load.Plan {
	return load.Plan{InFlight: inFlight, Bytes: bytes, WarmUp: o.Span / 4, Span: o.Span}
}

// trial is one run of a load.
type trial struct {
	load.Result
	// The processor time for one write, in seconds: of all nodes, and of this program.
	nodeCPU, ownCPU float64
}

func (t trial) rate() float64 { return t.Rate }
func (t trial) p50() float64  { return percentile(t.Latencies, 50) }
func (t trial) p99() float64  { return percentile(t.Latencies, 99) }

func try(ctx context.Context, c *rig.Cluster, target load.Target, p load.Plan) (trial, error) {
	nodes, own := c.CPU(), rig.CPU(os.Getpid())
	r, err := load.Run(ctx, target, p)
	writes := float64(r.Writes)
	return trial{r, (c.CPU() - nodes).Seconds() / writes, (rig.CPU(os.Getpid()) - own).Seconds() / writes}, err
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
	t.note(measure, n, "**%s** (from %s to %s)", figure(median(ratios)), figure(slices.Min(ratios)), figure(slices.Max(ratios)))
}
