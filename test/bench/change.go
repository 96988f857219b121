package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

// logChange times the pause at a change of committee, at two lengths of the log, and then a newcomer.
func (b *bench) logChange(ctx context.Context, n int) error {
	return b.withShun(ctx, n, 0, nil, func(s *rig.Shun) error {
		single, err := load.Run(ctx, s.Target, b.plan(fullLoad, smallEntry))
		if err != nil {
			return err
		}
		long, length := min(copied, b.Entries), 0.0
		for _, want := range []int{long / 10, long} {
			if length, err = s.Metric(ctx, 0, lastIndex); err != nil {
				return err
			}
			if length, err = fill(ctx, s, max(want-int(length), 0)); err != nil {
				return err
			}
			var pauses []float64
			for range b.Turns {
				pause, err := b.timePause(ctx, s)
				if err != nil {
					return err
				}
				pauses = append(pauses, pause)
			}
			b.note(fmt.Sprintf("the longest append across a change of committee, after %.0f entries", length), n, "**%s** (from %s to %s)",
				duration(median(pauses)), duration(slices.Min(pauses)), duration(slices.Max(pauses)))
		}
		change, err := s.Propose(ctx, true)
		if err != nil {
			return err
		}
		seconds, err := timed(change)
		if rate := length / seconds; err == nil {
			b.note("a newcomer fills in its history, from the first approval", n, "%s/s (%.0f entries in %s); **%s** times the %s/s of single appends, %d in flight",
				figure(rate), length, duration(seconds), figure(rate/single.Rate), figure(single.Rate), fullLoad)
		}
		return err
	})
}

// timePause changes to the same members while each has a caller and a follower. It fails if any of
// those sees an error, or an index of 0.
func (b *bench) timePause(ctx context.Context, s *rig.Shun) (seconds float64, err error) {
	change, err := s.Propose(ctx, false)
	if err != nil {
		return 0, err
	}
	from, err := s.Metric(ctx, 0, lastIndex)
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var changed atomic.Bool
	longest := make([]float64, s.N)
	err = parallel(s.N+1, func(i int) (err error) {
		if i == s.N {
			defer changed.Store(true)
			return change()
		}
		longest[i], err = callUntil(ctx, s.Node(i), messages.Index(from), &changed)
		return err
	})
	return slices.Max(longest), err
}

// callUntil appends one entry after another, and returns the longest time that one took. A follower
// must get as far as the last.
func callUntil(ctx context.Context, node client.Node, from messages.Index, done *atomic.Bool) (longest float64, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var read atomic.Uint64
	cutOff := make(chan error, 1)
	go func() {
		for e, err := range node.Read(ctx, client.Query{From: from, Follow: true}) {
			if err != nil {
				cutOff <- err
				return
			}
			read.Store(uint64(e.Index))
		}
	}()
	var index messages.Index
	for last := false; !last; {
		last = done.Load()
		took, err := timed(func() (err error) {
			index, err = node.Append(ctx, "", make([]byte, smallEntry))
			return err
		})
		if err != nil {
			return 0, err
		} else if index == 0 {
			return 0, errors.New("a caller got the index 0")
		}
		longest = max(longest, took)
	}
	for read.Load() < uint64(index) {
		select {
		case err := <-cutOff:
			return 0, fmt.Errorf("a follower has failed: %w", err)
		case <-time.After(time.Millisecond):
		}
	}
	return longest, nil
}
