package era

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/transport"
)

// logName names the one log that a member has. Every member must use the same.
const logName = "log"

// quorumPoll is how often a starting node counts its peers.
const quorumPoll = 20 * time.Millisecond

// Log is an era's log, whose entries have ids as their origins. Its status is still by process.
type Log struct {
	*runtime.Log
	cluster transport.Cluster
}

// Read is [runtime.Log.Read].
func (l *Log) Read(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	entries, err := l.Log.Read(ctx, from, limit)
	return named(entries, l.cluster), err
}

// Await is [runtime.Log.Await].
func (l *Log) Await(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	entries, err := l.Log.Await(ctx, from, limit)
	return named(entries, l.cluster), err
}

func named(entries []messages.Entry, c transport.Cluster) []messages.Entry {
	if c.IDs != nil {
		for i := range entries {
			entries[i].Origin = c.ID(entries[i].Origin)
		}
	}
	return entries
}

// Log returns the log, and opens it if this is its first use.
func (e *Era[R]) Log(ctx context.Context) (*Log, error) {
	if err := e.awaitLog(ctx); err != nil {
		return nil, err
	}
	return e.log, nil
}

// Execute is [runtime.Replica.Execute], for a log of version 2.
func (e *Era[R]) Execute(ctx context.Context, key string, command []byte) (none R, err error) {
	if err := e.awaitLog(ctx); err != nil {
		return none, err
	}
	return e.replica.Execute(ctx, key, command)
}

// Read is [runtime.Replica.Read], for a log of version 2.
func (e *Era[R]) Read(ctx context.Context, read func()) error {
	if err := e.awaitLog(ctx); err != nil {
		return err
	}
	late := false
	err := e.replica.Read(ctx, func() {
		e.reading.RLock()
		defer e.reading.RUnlock()
		if late = e.givenUp; !late {
			read()
		}
	})
	if late {
		return messages.ErrEnded
	}
	return err
}

// Result is [runtime.Replica.Result], for a log of version 2.
func (e *Era[R]) Result(ctx context.Context, index messages.Index) (none R, err error) {
	if err := e.awaitLog(ctx); err != nil {
		return none, err
	}
	return e.replica.Result(ctx, index)
}

func (e *Era[R]) awaitLog(ctx context.Context) error {
	select {
	case <-e.opened:
		return nil
	default:
		e.want()
	}
	select {
	case <-e.opened:
		return nil
	case <-e.Done():
		return messages.ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

// runLog opens the log, and returns when it has failed or is closed. No caller opens it, since one that gave
// up halfway would leave the machine with a part of its state.
func (e *Era[R]) runLog(ctx context.Context, wanted <-chan struct{}) error {
	e.awaitQuorum(wanted)
	err := e.openLog(ctx)
	if err == nil {
		close(e.opened)
		err = e.watchLog(ctx)
	}
	if errors.Is(err, context.Canceled) && ctx.Err() != nil {
		err = messages.ErrClosed
	}
	return fmt.Errorf("the log has stopped: %w", err)
}

// awaitQuorum waits until n−t members have shown that they hold the same cluster file, or a caller
// wants the log. It could commit no sooner, and opening it binds the store to that file for good.
func (e *Era[R]) awaitQuorum(wanted <-chan struct{}) {
	for !e.hasQuorum() {
		select {
		case <-wanted:
			return
		case <-e.Done():
			return
		case <-time.After(quorumPoll):
		}
	}
}

// Connected counts the peers with which mail flows both ways.
func (e *Era[R]) Connected() (peers int) {
	for _, p := range e.Peers() {
		if p.Connected {
			peers++
		}
	}
	return peers
}

func (e *Era[R]) hasQuorum() bool {
	members := 1 + e.Connected()
	// A lone member by mistake would bind the store before anyone had read the warning.
	return members >= e.cluster.Committee.Quorum() && (members > 1 || !e.cluster.UnaskedZero)
}

func (e *Era[R]) openLog(ctx context.Context) (err error) {
	options := []runtime.LogOption{runtime.WithKeep(e.cluster.Keep), runtime.WithRate(e.cluster.Rate)}
	if e.cluster.LogVersion < 2 {
		log, err := e.OpenLog(ctx, logName, options...)
		e.log = &Log{log, e.cluster.Cluster}
		return err
	}
	options = append(options, runtime.WithLogVersion(e.cluster.LogVersion))
	beginning := e.beginning
	if e.beginning = nil; beginning == nil || !e.isNew {
		e.replica, err = runtime.Replicate(ctx, e.Node, logName, e.machine, options...)
	}
	// A large checkpoint takes several commits, and a log that lacks the last refuses to open without it.
	if beginning != nil && (e.isNew || errors.Is(err, messages.ErrConflict)) {
		err = e.beginLog(ctx, beginning, options)
	}
	if err == nil {
		e.log = &Log{e.replica.Log(), e.cluster.Cluster}
		e.notary.Start(e.whole(e.log))
	}
	return err
}

func (e *Era[R]) beginLog(ctx context.Context, beginning func() (Beginning, error), options []runtime.LogOption) error {
	b, err := beginning()
	if err != nil {
		return err
	}
	if b.Applied {
		e.machine.applied, _ = readOwn(bytes.NewReader(b.Checkpoint.Snapshot)) // If it fails, so does Restore.
	}
	e.replica, err = runtime.Replicate(ctx, e.Node, logName, e.machine, append(options, runtime.WithStart(b.Checkpoint), runtime.WithCarried(b.Carried))...)
	return err
}
