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

// system is a store that takes durable writes.
type system struct {
	key, name string
	program   func(*bench, context.Context) (string, error)
	start     func(context.Context, rig.Config) (*rig.Cluster, error)
}

// The names of those that the sections write-* compare.
const logName, otherName, etcdName = "Shun's log", "the other build's log", "etcd"

const cometProgram = "cometbft"

var systems = []system{
	{"log", logName, (*bench).nodeProgram, shunBy((*rig.Shun).Clients)},
	{"other", otherName, func(b *bench, _ context.Context) (string, error) { return b.Other, nil }, shunBy((*rig.Shun).Clients)},
	{"etcd", etcdName, (*bench).etcdProgram, func(ctx context.Context, cfg rig.Config) (*rig.Cluster, error) {
		e, err := rig.StartEtcd(ctx, cfg)
		if err != nil {
			return nil, err
		}
		return e.Cluster, nil
	}},
	{"cometbft", "CometBFT", func(*bench, context.Context) (string, error) { return cometProgram, nil }, rig.StartComet},
	{"values", "Shun's named values", (*bench).nodeProgram, shunBy((*rig.Shun).Values)},
}

// shunBy starts clusters that are written to in some way.
func shunBy[W load.Writer](way func(s *rig.Shun, nodes int) W) func(context.Context, rig.Config) (*rig.Cluster, error) {
	return func(ctx context.Context, cfg rig.Config) (*rig.Cluster, error) {
		s, err := rig.StartShun(ctx, cfg, 0)
		if err != nil {
			return nil, err
		}
		s.Target = way(s, cfg.N)
		return s.Cluster, nil
	}
}

// present returns the systems that were asked for and are installed.
func (b *bench) present(n int) (found []system) {
	for _, s := range systems {
		if !slices.Contains(b.Systems, s.key) {
			continue
		}
		if _, err := exec.LookPath(cometProgram); s.key == "cometbft" && err != nil {
			b.note(s.name, n, "skipped: %s is not on PATH", cometProgram)
			continue
		}
		found = append(found, s)
	}
	return found
}

func (b *bench) nodeProgram(ctx context.Context) (string, error) {
	return b.program(ctx, &b.Node, rig.BuildNode)
}

func (b *bench) etcdProgram(ctx context.Context) (string, error) {
	return b.program(ctx, &b.Etcd, rig.BuildEtcd)
}

// program returns the path of a program, which it builds once if none was given.
func (b *bench) program(ctx context.Context, path *string, build func(ctx context.Context, dir string) (string, error)) (_ string, err error) {
	if *path == "" && b.built == "" {
		b.built, err = os.MkdirTemp("", "shun-bench-")
	}
	if *path == "" && err == nil {
		*path, err = build(ctx, b.built)
	}
	return *path, err
}

// withSystem runs f on a new cluster, so that no system runs during another's turn.
func (b *bench) withSystem(ctx context.Context, s system, n int, network *proxy.Network, f func(*rig.Cluster) error) error {
	program, err := s.program(b, ctx)
	if err != nil {
		return err
	}
	c, err := s.start(ctx, rig.Config{Program: program, N: n, Network: network})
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
	if cfg.Program == "" {
		if cfg.Program, err = b.nodeProgram(ctx); err != nil {
			return err
		}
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
