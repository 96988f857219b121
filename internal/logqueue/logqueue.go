// Package logqueue keeps a log that blocks or fails from holding up those who write to it.
package logqueue

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// Queue holds lines for a handler, which it calls on a goroutine of its own while there
// are any. It drops those that find it full or that the handler fails, and says how
// many once the handler takes a line again.
type Queue struct {
	root  slog.Handler
	least slog.Level
	size  int

	dropped atomic.Uint64
	told    uint64 // how many of them the log has said; only drain uses it

	mu      sync.Mutex
	lines   []line
	drained chan struct{} // nil unless drain runs
}

type line struct {
	to     slog.Handler
	record slog.Record
}

// New returns a queue of up to size lines, of a level no lower than least.
func New(to slog.Handler, least slog.Level, size int) *Queue {
	return &Queue{root: to, least: least, size: size}
}

// Behind returns the queue that a logger writes to, or nil if it is no queue's.
func Behind(log *slog.Logger) *Queue {
	h, _ := log.Handler().(handler)
	return h.queue
}

// Logger returns a logger that never waits. Its arguments are read later, and must not change.
func (q *Queue) Logger() *slog.Logger { return slog.New(handler{q, q.root}) }

// Dropped counts the lines that were lost.
func (q *Queue) Dropped() uint64 { return q.dropped.Load() }

// Flush waits until no line is left, but no longer than patience.
func (q *Queue) Flush(patience time.Duration) {
	q.mu.Lock()
	drained := q.drained
	q.mu.Unlock()
	if drained != nil {
		select {
		case <-drained:
		case <-time.After(patience):
		}
	}
}

func (q *Queue) push(l line) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.lines) == q.size {
		q.dropped.Add(1)
		return
	}
	q.lines = append(q.lines, l)
	if q.drained == nil {
		q.drained = make(chan struct{})
		go q.drain()
	}
}

func (q *Queue) pop() (l line, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.lines) == 0 {
		close(q.drained)
		q.lines, q.drained = nil, nil
		return l, false
	}
	l, q.lines[0], q.lines = q.lines[0], line{}, q.lines[1:]
	return l, true
}

func (q *Queue) drain() {
	ctx := context.Background()
	for l, ok := q.pop(); ok; l, ok = q.pop() {
		if !l.to.Enabled(ctx, l.record.Level) {
			continue
		}
		if l.to.Handle(ctx, l.record) != nil {
			q.dropped.Add(1)
		} else if dropped := q.Dropped(); dropped > q.told {
			notice := slog.NewRecord(time.Now(), slog.LevelError, "log lines dropped", 0)
			notice.AddAttrs(slog.Uint64("count", dropped-q.told))
			if q.root.Handle(ctx, notice) == nil {
				q.told = dropped
			}
		}
	}
}

type handler struct {
	queue *Queue
	to    slog.Handler
}

// Enabled does not ask the handler, which may need the lock that it blocks under.
func (h handler) Enabled(_ context.Context, level slog.Level) bool { return level >= h.queue.least }

func (h handler) Handle(_ context.Context, r slog.Record) error {
	h.queue.push(line{h.to, r.Clone()})
	return nil
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.queue, h.to.WithAttrs(attrs)}
}

func (h handler) WithGroup(name string) slog.Handler { return handler{h.queue, h.to.WithGroup(name)} }
