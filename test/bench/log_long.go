package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

// longKeep is how many entries the long run keeps, when it trims.
const longKeep = 50_000

// logLong loads one cluster for thirty spans. After each
// tenth it looks at the first node, and kills and restarts the last.
func (b *bench) logLong(ctx context.Context, n int) error {
	for _, keep := range []int{longKeep, 0} {
		subject := "long run of the log, keeping all"
		if keep > 0 {
			subject = fmt.Sprint("long run of the log, --keep ", keep)
		}
		var rates, memory, disk, restarts []string
		var entries float64
		if err := b.withShun(ctx, n, keep, nil, func(s *rig.Shun) error {
			for range stretches {
				r, err := load.Run(ctx, s.Target, load.Plan{InFlight: fullLoad, Bytes: entryBytes, Span: 3 * b.Span})
				if err != nil {
					return err
				}
				entries += float64(r.Writes)
				stored, err := s.Disk(0)
				if err != nil {
					return err
				}
				resident := procBytes(fmt.Sprintf("/proc/%d/status", s.PID(0)), "VmRSS")
				took, err := restart(ctx, s, n-1, entries)
				if err != nil {
					return err
				}
				rates, memory = append(rates, figure(r.Rate)), append(memory, figure(resident/mib))
				disk, restarts = append(disk, figure(float64(stored)/mib)), append(restarts, figure(took.Seconds()*1e3))
			}
			return nil
		}); err != nil {
			return err
		}
		b.note(subject+": appends a second, by tenths", n, "%s; %.0f entries in all", strings.Join(rates, ", "), entries)
		b.note(subject+": a node's resident MiB", n, "%s", strings.Join(memory, ", "))
		b.note(subject+": a node's MiB on disk", n, "%s", strings.Join(disk, ", "))
		b.note(subject+": ms from a kill until the node serves its log again", n, "%s", strings.Join(restarts, ", "))
	}
	return nil
}

// restart also fails unless the node holds as many entries as were acknowledged.
func restart(ctx context.Context, s *rig.Shun, i int, entries float64) (time.Duration, error) {
	start := time.Now()
	s.Kill(i)
	if err := s.Start(ctx, i); err != nil {
		return 0, err
	}
	if err := s.AwaitMetric(ctx, i, lastIndex, entries); err != nil {
		return 0, err
	}
	took := time.Since(start)
	return took, s.AwaitMetric(ctx, i, "shun_peer_connected", float64(s.N-1))
}
