package main

import (
	"context"
	"fmt"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

// The others' load, their rate, and the entries that the last member has under way.
const shareLoad, shareRate, hogLoad = 16, 1 << 20, 8

// logShare times the other members' appends while the last one appends the largest entries as fast as
// it can: with no rate, and with one that all but that member set.
func (b *bench) logShare(ctx context.Context, n int) error {
	var calm, free, limited trials
	for range b.Turns {
		if err := b.withShun(ctx, n, longKeep, nil, func(s *rig.Shun) error {
			measure := func(into *trials, hog bool) error {
				plan, hogs := b.plan(shareLoad, entryBytes), s.Log(n)
				plan.Span *= 3 // so that a burst weighs little
				hogs.Servers = hogs.Servers[n-1:]
				return parallel(2, func(i int) (err error) {
					if i == 0 {
						var t trial
						t, err = try(ctx, s.Cluster, s.Log(n-1), plan)
						*into = append(*into, t)
					} else if hog {
						_, err = load.Run(ctx, hogs, load.Plan{InFlight: hogLoad, Bytes: messages.MaxPayload, Span: plan.WarmUp + plan.Span})
					}
					return err
				})
			}
			if err := measure(&free, true); err != nil {
				return err
			}
			for i := range n - 1 {
				if err := s.Set(i, fmt.Sprint("rate = ", shareRate)); err != nil {
					return err
				}
			}
			if err := s.Reroute(ctx, nil, n); err != nil {
				return err
			}
			if err := measure(&calm, false); err != nil {
				return err
			}
			return measure(&limited, true)
		}); err != nil {
			return err
		}
	}
	const measure = "the others' p50 while a member appends entries of 1 MiB ÷ while it does not, "
	b.noteRatio(measure+"with no rate", n, free, calm, trial.p50)
	b.noteRatio(measure+"with a rate of 1 MiB/s that it ignores", n, limited, calm, trial.p50)
	b.note("the others' appends: calm; with no rate; with the rate", n, "%v; %v; %v", calm, free, limited)
	return nil
}
