package journal

import (
	"context"
	"fmt"
	"time"
)

// Pebble frees deleted records only as a side effect of further writes, so a log that trims and
// falls quiet would keep them for ever. This file compacts them away, when that is worth its cost.
const (
	upkeepPeriod = 2 * time.Second
	// A log store is quiet if it has written less than this in the last period.
	quietBytes = 128 << 10
	// The least that a compaction must stand to free.
	quietWaste, busyWaste = 1 << 20, 8 << 20
)

// work is all that lies outside the archives. It changes with every commit.
var work = []span{{"\x00", archives.start}, {archives.end, "\xff"}}

// reclaimer decides when to compact, and runs one such job at a time.
type reclaimer struct {
	// The bytes committed in this period, and since work was last compacted.
	recent, unswept int
	// owed says that something was trimmed since then.
	owed bool

	cancel context.CancelFunc
	done   <-chan struct{} // nil before the first job
}

func (r *reclaimer) running() bool {
	select {
	case <-r.done:
		return false
	default:
		return r.done != nil
	}
}

// reclaim ends a period, and may start a job in the background.
func (l *logStore) reclaim() error {
	r := &l.reclaimer
	quiet := r.recent < quietBytes
	if r.recent = 0; !r.owed || r.running() {
		return nil
	}
	spans := l.trimmed.waiting()
	waste, err := l.diskUsage(spans)
	switch {
	case err != nil:
		return err
	case quiet && waste+uint64(r.unswept) >= quietWaste:
		// This also frees the write-ahead log, and the steps of epochs that have ended.
		spans, r.owed, r.unswept = append(spans, work...), false, 0
	case waste < busyWaste:
		return nil
	}
	l.trimmed.take()
	ctx, cancel := context.WithCancel(context.Background())
	r.cancel, r.done = cancel, l.background(func() error {
		defer cancel()
		for _, s := range spans {
			if err := l.db.Compact(ctx, []byte(s.start), []byte(s.end), false); err != nil && ctx.Err() == nil {
				return err
			}
		}
		return nil
	})
	return nil
}

// diskUsage counts tables only.
func (l *logStore) diskUsage(spans []span) (uint64, error) {
	var total uint64
	err := l.do(func() error {
		for _, s := range spans {
			size, err := l.db.EstimateDiskUsage([]byte(s.start), []byte(s.end))
			if err != nil {
				return logError(err)
			}
			total += size
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return total, nil
}

// awaitReclaim returns when no job is running, or the engine has failed.
func (l *logStore) awaitReclaim() {
	if l.reclaimer.done != nil {
		select {
		case <-l.reclaimer.done:
		case <-l.failed:
		}
	}
}

// upkeep runs once in each period. Besides reclaiming, it copies the mark to the main file, which
// bounds what the log store can lose unnoticed. Its failure is the next call's.
func (s *Store) upkeep() error {
	return s.use(func() error {
		if s.saved != s.logStore.mark {
			if err := s.saveMark(); err != nil {
				return fmt.Errorf("cannot write: %w", err)
			}
		}
		s.scheduleUpkeep()
		return s.logStore.reclaim()
	})
}

func (s *Store) scheduleUpkeep() {
	if s.period > 0 {
		s.timer = time.AfterFunc(s.period, func() { _ = s.upkeep() })
	}
}
