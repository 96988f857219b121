package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/proxy"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

// setting is what the turns of a contest have in common.
type setting struct {
	n int
	// network, unless nil, is between the nodes.
	network *proxy.Network
	// down is how many of Shun's members are killed.
	down int
}

// entrant is a system under a load.
type entrant struct {
	name string
	plan load.Plan
	// turn runs the plan on a new cluster.
	turn func(context.Context, load.Plan) (trial, error)
}

// contest has the entrants take turns, forwards and backwards, and returns the trials of each.
func (b *bench) contest(ctx context.Context, entrants ...entrant) ([]trials, error) {
	results := make([]trials, len(entrants))
	for turn := range b.Turns {
		order := slices.All(entrants)
		if turn%2 == 1 {
			order = slices.Backward(entrants)
		}
		for i, e := range order {
			e.plan.Seed = uint64(turn)
			t, err := e.turn(ctx, e.plan)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", e.name, err)
			}
			results[i] = append(results[i], t)
		}
	}
	return results, nil
}

// shunWay is a way to append at the first few nodes.
type shunWay func(s *rig.Shun, nodes int) load.Writer

func byClients(s *rig.Shun, nodes int) load.Writer  { return s.Clients(nodes) }
func byRequests(s *rig.Shun, nodes int) load.Writer { return s.Log(nodes) }
func byBatches(s *rig.Shun, nodes int) load.Writer  { return s.Batches(nodes) }

// shunTurn returns a turn of some build. This one, whose program is empty, must have its tree on.
func (b *bench) shunTurn(program string, in setting, way shunWay) func(context.Context, load.Plan) (trial, error) {
	return func(ctx context.Context, p load.Plan) (t trial, err error) {
		err = b.withMembers(ctx, rig.Config{Program: program, N: in.n, Network: in.network}, 0, func(s *rig.Shun) error {
			if program == "" {
				if err := s.CheckTree(ctx); err != nil {
					return err
				}
			}
			up := in.n - in.down
			for i := up; i < in.n; i++ {
				s.Kill(i)
			}
			return in.checked(ctx, &t, p, s.Count, func() (err error) {
				t, err = tryShun(ctx, s, up, way(s, up), p)
				return err
			})
		})
		return t, err
	}
}

// tryShun is try, with what each of so many nodes has done meanwhile.
func tryShun(ctx context.Context, s *rig.Shun, up int, w load.Writer, p load.Plan) (trial, error) {
	commits, errCommits := s.Total(ctx, commitCount)
	packets, errPackets := s.Total(ctx, packetCount)
	if err := errors.Join(errCommits, errPackets); err != nil {
		return trial{}, err
	}
	start := time.Now()
	t, err := try(ctx, s.Cluster, w, p)
	nodeSeconds := float64(up) * time.Since(start).Seconds()
	t.commits, errCommits = s.Total(ctx, commitCount)
	t.packets, errPackets = s.Total(ctx, packetCount)
	t.commits, t.packets = (t.commits-commits)/nodeSeconds, (t.packets-packets)/nodeSeconds
	return t, errors.Join(err, errCommits, errPackets)
}

// etcdTurn returns a turn of etcd, whose client has all members or only the leader.
func (b *bench) etcdTurn(in setting, leader bool) func(context.Context, load.Plan) (trial, error) {
	return func(ctx context.Context, p load.Plan) (t trial, err error) {
		program, err := b.etcdProgram(ctx)
		if err != nil {
			return t, err
		}
		e, err := rig.StartEtcd(ctx, rig.Config{Program: program, N: in.n, Network: in.network})
		if err != nil {
			return t, err
		}
		defer func() { err = errors.Join(err, e.Close()) }()
		if leader {
			if e.Target, err = e.Leader(ctx); err != nil {
				return t, err
			}
		}
		err = in.checked(ctx, &t, p, e.Count, func() (err error) {
			t, err = try(ctx, e.Cluster, e.Target, p)
			return err
		})
		return t, err
	}
}

// checked runs a function that makes a trial, and fails unless the system has gained just the values
// that it acknowledged. It adds to the trial what the network has carried.
func (in setting) checked(ctx context.Context, t *trial, p load.Plan, count func(context.Context) (int, error), run func() error) error {
	carried := func() uint64 { return 0 }
	if in.network != nil {
		carried = in.network.Carried
	}
	before, err := count(ctx)
	if err != nil {
		return err
	}
	sent := carried()
	if err := run(); err != nil {
		return err
	}
	after, err := count(ctx)
	if err == nil && after-before != t.Writes {
		err = fmt.Errorf("%d writes were acknowledged, but it has gained %d", t.Writes, after-before)
	}
	t.carried = float64(carried()-sent) / float64(t.Writes*p.Bytes)
	return err
}
