package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/proxy"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

const (
	// smallEntry is the size of the entries in a copy, and in the long log.
	smallEntry = 32
	// copied is how many entries a copy has, unless the long log has fewer.
	copied = 1_000_000
)

// proofRate has logs of version 2, which have a tree and heads, and of version 1 take turns.
func (b *bench) proofRate(ctx context.Context, n int) error {
	program, err := b.nodeProgram(ctx)
	if err != nil {
		return err
	}
	rates := map[int][]float64{}
	var ratios []float64
	for turn := range b.Turns {
		for _, version := range []int{1 + turn%2, 2 - turn%2} {
			s, err := rig.StartShun(ctx, rig.Config{Program: program, N: n, LogVersion: version}, 0)
			if err != nil {
				return err
			}
			r, err := load.Run(ctx, s.Target, b.plan(fullLoad, entryBytes))
			if err := errors.Join(err, s.Close()); err != nil {
				return err
			}
			rates[version] = append(rates[version], r.Rate)
		}
		ratios = append(ratios, rates[2][turn]/rates[1][turn])
	}
	b.note(fmt.Sprintf("appends a second in version 2, with its tree, ÷ in version 1, %d in flight", fullLoad), n, "**%s** (from %s to %s); %s against %s",
		figure(median(ratios)), figure(slices.Min(ratios)), figure(slices.Max(ratios)), figure(median(rates[2])), figure(median(rates[1])))
	return nil
}

func timed(do func() error) (seconds float64, err error) {
	start := time.Now()
	err = do()
	return time.Since(start).Seconds(), err
}

func timeReceipt(ctx context.Context, node client.Node, index messages.Index) (float64, error) {
	return timed(func() error {
		_, err := node.Receipt(ctx, index)
		return err
	})
}

// proofDelay times a receipt from the answer to its append, between nodes that are far apart.
func (b *bench) proofDelay(ctx context.Context, n int) error {
	network := proxy.New(oneWay)
	defer network.Close()
	return b.withShun(ctx, n, 0, network, func(s *rig.Shun) error {
		var delays []float64
		for i := range n + 8*b.Reps {
			node := s.Node(i % n)
			index, err := node.Append(ctx, "", make([]byte, entryBytes))
			if err != nil {
				return err
			}
			took, err := timeReceipt(ctx, node, index)
			if err != nil {
				return err
			}
			if i >= n { // each node's first may wait for a connection
				delays = append(delays, took)
			}
		}
		b.note(fmt.Sprintf("from a commit to its receipt, %v each way", oneWay), n, "p50 %s, or **%s one-way delays**; at most %s",
			duration(median(delays)), figure(median(delays)/oneWay.Seconds()), figure(slices.Max(delays)/oneWay.Seconds()))
		return nil
	})
}

// fill appends small entries in batches, and returns when every node has them.
func fill(ctx context.Context, s *rig.Shun, count int) (last float64, err error) {
	items := slices.Repeat([]messages.Item{{Value: make([]byte, smallEntry)}}, client.MaxBatch)
	if last, err = s.Metric(ctx, 0, lastIndex); err != nil {
		return 0, err
	}
	last += float64(count)
	return last, parallel(s.N, func(i int) error {
		for left := (count + i) / s.N; left > 0; left -= len(items) {
			if _, err := s.Node(i).AppendAll(ctx, items[:min(left, len(items))]); err != nil {
				return err
			}
		}
		return s.AwaitMetric(ctx, i, lastIndex, last)
	})
}

// proofCopy times the commands copy and verify, from a node that runs.
func (b *bench) proofCopy(ctx context.Context, n int) error {
	return b.withShun(ctx, n, 0, nil, func(s *rig.Shun) error {
		entries, err := fill(ctx, s, min(copied, b.Entries))
		if err != nil {
			return err
		}
		var making, checking []float64
		for turn := range b.Turns {
			name := fmt.Sprint("copy", turn)
			made, err := timed(func() error { return s.Copy(ctx, name) })
			if err != nil {
				return err
			}
			checked, err := timed(func() error { return s.Verify(ctx, name) })
			if err != nil {
				return err
			}
			making, checking = append(making, made), append(checking, checked)
		}
		b.note(fmt.Sprintf("a copy of %.0f entries of %s: entries a second", entries, size(smallEntry)), n, "made **%s**, checked **%s**, both %s",
			figure(entries/median(making)), figure(entries/median(checking)), figure(entries/(median(making)+median(checking))))
		return nil
	})
}

// proofLong grows a log that keeps all. After each tenth it asks the first node for receipts from
// all over the log, and kills and restarts the last.
func (b *bench) proofLong(ctx context.Context, n int) error {
	var receipts, memory, restarts []string
	err := b.withShun(ctx, n, 0, nil, func(s *rig.Shun) error {
		for range stretches {
			last, err := fill(ctx, s, b.Entries/stretches)
			if err != nil {
				return err
			}
			times := make([]float64, 40*b.Reps)
			for i := range times {
				if times[i], err = timeReceipt(ctx, s.Node(0), 1+rand.N(messages.Index(last))); err != nil {
					return err
				}
			}
			resident := procBytes(fmt.Sprintf("/proc/%d/status", s.PID(0)), "VmRSS")
			took, err := restart(ctx, s, n-1, last)
			if err != nil {
				return err
			}
			receipts, memory = append(receipts, figure(median(times)*1e3)), append(memory, figure(resident/mib))
			restarts = append(restarts, figure(took.Seconds()*1e3))
		}
		return nil
	})
	subject := fmt.Sprintf("a log of %d entries, by tenths: ", b.Entries)
	b.note(subject+"ms for a receipt of any entry, p50", n, "%s", strings.Join(receipts, ", "))
	b.note(subject+"a node's resident MiB", n, "%s", strings.Join(memory, ", "))
	b.note(subject+"ms from a kill until the node serves its log again", n, "%s", strings.Join(restarts, ", "))
	return err
}
