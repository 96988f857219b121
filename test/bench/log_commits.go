package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/journal"
	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

const commitCount, packetCount = "shun_commit_duration_seconds_count", "shun_sent_packets_total"

// logCommits counts what an append costs each node, and then the commits that it waits for.
func (b *bench) logCommits(ctx context.Context, n int) error {
	if err := b.withShun(ctx, n, 0, nil, func(s *rig.Shun) error {
		for _, inFlight := range []int{1, fullLoad} {
			counts := map[string]float64{commitCount: 0, packetCount: 0}
			tally := func() error {
				for name, before := range counts {
					now, err := s.Total(ctx, name)
					if err != nil {
						return err
					}
					counts[name] = now - before
				}
				return nil
			}
			if err := tally(); err != nil {
				return err
			}
			r, err := load.Run(ctx, s.Target, load.Plan{InFlight: inFlight, Bytes: entryBytes, Span: b.Span})
			if err := errors.Join(err, tally()); err != nil {
				return err
			}
			each := float64(n * r.Writes)
			b.note(fmt.Sprintf("Shun's log, an append's cost at each node, %d in flight", inFlight), n, "**%s commits**, %s packets sent",
				figure(counts[commitCount]/each), figure(counts[packetCount]/each))
		}
		return nil
	}); err != nil {
		return err
	}
	return b.commitsOnPath(ctx, n)
}

// slowCommit is so long that nothing else on an append's path counts beside it.
const slowCommit = 20 * time.Millisecond

type slowJournal struct{ runtime.Journal }

func (j slowJournal) Commit(b dmm.Batch) error {
	end := time.Now().Add(slowCommit)
	defer func() { time.Sleep(time.Until(end)) }()
	return j.Journal.Commit(b)
}

// commitsOnPath times lone appends between nodes whose commits all take the same long time.
func (b *bench) commitsOnPath(ctx context.Context, n int) (err error) {
	dir, err := os.MkdirTemp("", "shun-bench-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	stores := make([]*journal.Store, n)
	for i := range stores {
		path := filepath.Join(dir, fmt.Sprint(i))
		if err := journal.Create(path); err != nil {
			return err
		}
		if stores[i], err = journal.Open(path, "bench"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, stores[i].Close()) }()
	}
	network := new(runtime.MemoryNetwork)
	return withNodes(n, func(id messages.ID) (*runtime.Node, error) {
		return runtime.NewNode(nil, id, n, network.Link(id), runtime.WithJournal(slowJournal{stores[id-1]}))
	}, func(c *committee) error {
		logs, err := openLogs(ctx, c)
		if err != nil {
			return err
		}
		latencies, err := c.oneByOne(ctx, 2*b.Reps, 2*slowCommit, func(ctx context.Context, _ []*runtime.Node, number int) error {
			_, err := logs[number%n].Append(ctx, make([]byte, entryBytes))
			return err
		})
		if err == nil {
			b.note(fmt.Sprintf("Shun's log, a lone append's time in commits, each slowed to %v", slowCommit), n, "**%s**", figure(median(latencies)/slowCommit.Seconds()))
		}
		return err
	})
}
