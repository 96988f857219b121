// Package stall notices when a node's store stops answering.
package stall

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/runtime"
)

// Limit is how long a call to the store may take before it counts as stalled.
const Limit = 20 * time.Second

// Operation is a kind of call to the store.
type Operation string

// The operations.
const (
	Commit Operation = "commit"
	Read   Operation = "read"
)

// Call is a call to the store that has yet to return. The zero Call is none.
type Call struct {
	Operation Operation
	Age       time.Duration
}

// Stalled reports that the call has reached the [Limit].
func (c Call) Stalled() bool { return c.Age >= Limit }

// Journal is a journal that knows which call it is in. Like any, it takes one at a time.
type Journal struct {
	runtime.Journal

	mu        sync.Mutex
	operation Operation
	since     time.Time
}

// Watch wraps a journal. Loading is not watched, since a large store is slow by right.
func Watch(j runtime.Journal) *Journal { return &Journal{Journal: j} }

// Commit implements [runtime.Journal].
func (j *Journal) Commit(b dmm.Batch) error {
	j.enter(Commit)
	defer j.leave()
	return j.Journal.Commit(b)
}

// Result implements [runtime.Journal].
func (j *Journal) Result(key string) ([]byte, error) {
	j.enter(Read)
	defer j.leave()
	return j.Journal.Result(key)
}

// Listed implements [runtime.Journal].
func (j *Journal) Listed(skip uint64, limit int) ([]string, error) {
	j.enter(Read)
	defer j.leave()
	return j.Journal.Listed(skip, limit)
}

func (j *Journal) enter(op Operation) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.operation, j.since = op, time.Now()
}

func (j *Journal) leave() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.operation = ""
}

// Pending returns the call that is under way.
func (j *Journal) Pending() Call {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.operation == "" {
		return Call{}
	}
	return Call{j.operation, time.Since(j.since)}
}

// Report logs each stall and its end, until done closes.
func (j *Journal) Report(done <-chan struct{}, log *slog.Logger) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for last := (Call{}); ; {
		select {
		case <-ticker.C:
		case <-done:
			return
		}
		call := j.Pending()
		tell := func(level slog.Level, msg string, c Call) {
			log.Log(context.Background(), level, msg, "operation", c.Operation, "seconds", int(c.Age.Seconds()))
		}
		switch {
		case call.Stalled() && !last.Stalled():
			tell(slog.LevelError, "store stalled", call)
		case last.Stalled() && !call.Stalled():
			tell(slog.LevelWarn, "store answers again", last)
		}
		last = call
	}
}
