package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"strconv"
	"time"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member"
	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/proxy"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

// slots is a state machine of a fixed size. Each entry replaces one slot of 1 KiB.
type slots [][]byte

func (s slots) Apply(e messages.Entry) struct{} {
	slot := make([]byte, kib)
	copy(slot, e.Value)
	s[int(e.Index)%len(s)] = slot
	return struct{}{}
}

func (s slots) Snapshot(w io.Writer) error {
	for _, slot := range s {
		if _, err := w.Write(slot); err != nil {
			return err
		}
	}
	return nil
}

func (s slots) Restore(r io.Reader) error {
	r = bufio.NewReader(r)
	for i := range s {
		s[i] = make([]byte, kib)
		if _, err := io.ReadFull(r, s[i]); err != nil {
			return err
		}
	}
	return nil
}

// serveState is the child's side of [bench.withState].
func serveState(ctx context.Context, count int, dir string) error {
	state := make(slots, count)
	for i := range state {
		state.Apply(messages.Entry{Index: messages.Index(i), Value: []byte{1}}) // so that its pages are resident
	}
	m, err := member.Replicate(ctx, dir, state)
	if err != nil {
		return err
	}
	return m.Serve(ctx, nil)
}

// withState runs members with a state of some bytes, all but the last of which have trimmed past where
// that one was killed.
func (b *bench) withState(ctx context.Context, cfg rig.Config, bytes, keep int, f func(*rig.Shun) error) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cfg.Member = []string{self, "--timeout", b.Timeout.String(), "--state", strconv.Itoa(bytes / kib), "--folder"}
	return b.withMembers(ctx, cfg, keep, func(s *rig.Shun) error {
		s.Kill(cfg.N - 1)
		missed, err := s.Metric(ctx, 0, lastIndex)
		// Twice, so that the last trim follows a snapshot of the full size.
		for trims, first := 0, missed+1; err == nil && trims < 2; {
			if _, err = load.Run(ctx, s.Log(cfg.N-1), load.Plan{InFlight: 64, Bytes: kib, Span: b.Span / 20}); err == nil {
				var now float64
				if now, err = s.Metric(ctx, 0, "shun_log_first_index"); now > first {
					trims, first = trims+1, now
				}
			}
		}
		if err != nil {
			return err
		}
		return f(s)
	})
}

// logState finds the most memory that a member with a large state takes.
func (b *bench) logState(ctx context.Context, n int) error {
	const state = 59 << 20
	return b.withState(ctx, rig.Config{N: n}, state, 1000, func(s *rig.Shun) error {
		peak := func(i int) float64 { return procBytes(fmt.Sprintf("/proc/%d/status", s.PID(i)), "VmHWM") }
		if _, err := load.Run(ctx, s.Log(n-1), load.Plan{InFlight: fullLoad, Bytes: kib, Span: 5 * b.Span}); err != nil {
			return err
		}
		last, err := s.Metric(ctx, 0, lastIndex)
		if err != nil {
			return err
		}
		s.Kill(1)
		for _, i := range []int{1, n - 1} {
			if err := s.Start(ctx, i); err != nil {
				return err
			}
			if err := s.AwaitMetric(ctx, i, lastIndex, last); err != nil {
				return err
			}
		}
		if _, err := load.Run(ctx, s.Log(n), b.plan(fullLoad, kib)); err != nil {
			return err
		}
		b.note("peak resident memory of a member with a state of "+size(state), n, "%s under load, %s after a restart, %s after a skip: at most **%s** times the state",
			size(peak(0)), size(peak(1)), size(peak(n-1)), figure(max(peak(0), peak(1), peak(n-1))/state))
		return nil
	})
}

// logSlow has a member catch up over slow links, while the others go on writing.
func (b *bench) logSlow(ctx context.Context, n int) error {
	const state, linkRate, writers = 8 << 20, 2 << 20, 10
	slow := proxy.NewSlow(linkRate)
	defer slow.Close()
	return b.withState(ctx, rig.Config{N: n, Inbound: slow}, state, 200, func(s *rig.Shun) error {
		// The others restart, so that they have no mail queued for it.
		if err := s.Reroute(ctx, nil, n-1); err != nil {
			return err
		}
		before, start, written := slow.Carried(), time.Now(), 0
		if err := s.Start(ctx, n-1); err != nil {
			return err
		}
		for caughtUp := false; !caughtUp; {
			target, err := s.Metric(ctx, 0, lastIndex)
			if err != nil {
				return err
			}
			r, err := load.Run(ctx, s.Log(n-1), load.Plan{InFlight: writers, Bytes: entryBytes, Span: time.Second / 2, Every: time.Second / 10})
			if err != nil {
				return err
			}
			reached, _ := s.Metric(ctx, n-1, lastIndex) // It may not answer yet.
			written, caughtUp = written+r.Writes, reached >= target
		}
		skips, err := s.Metric(ctx, n-1, "shun_log_skips_total")
		b.note(fmt.Sprintf("catching up with a state of %s, links of %s/s and 100 writes a second", size(state), size(linkRate)), n,
			"**%s** in %s, while %s were written; %v skips", size(float64(slow.Carried()-before)), duration(time.Since(start).Seconds()), size(float64(written*entryBytes)), skips)
		return err
	})
}
