package era

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/core"
)

// logName names the one log that a member has. Every member must use the same.
const logName = "log"

// quorumPoll is how often a starting node counts its peers.
const quorumPoll = 20 * time.Millisecond

// Log implements [core.Node].
func (e *Era[R]) Log(ctx context.Context) (core.Log, error) {
	if err := e.awaitLog(ctx); err != nil {
		return nil, err
	}
	return e.log, nil
}

// Execute implements [core.Replica], for a log of version 2.
func (e *Era[R]) Execute(ctx context.Context, key string, command []byte) (none R, err error) {
	if err := e.awaitLog(ctx); err != nil {
		return none, err
	}
	return e.replica.Execute(ctx, key, command)
}

// Read implements [core.Replica], for a log of version 2.
func (e *Era[R]) Read(ctx context.Context, read func()) error {
	if err := e.awaitLog(ctx); err != nil {
		return err
	}
	return e.replica.Read(ctx, read)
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

// runLog opens the log, and returns when it has ended. No caller opens it, since one that gave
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

func (e *Era[R]) hasQuorum() bool {
	members := 1
	for _, p := range e.Peers() {
		if p.Connected {
			members++
		}
	}
	// A lone member by mistake would bind the store before anyone had read the warning.
	return members >= e.cluster.Committee.Quorum() && (members > 1 || !e.cluster.UnaskedZero)
}

func (e *Era[R]) openLog(ctx context.Context) (err error) {
	options := []runtime.LogOption{runtime.WithKeep(e.cluster.Keep), runtime.WithRate(e.cluster.Rate)}
	if e.cluster.LogVersion < 2 {
		e.log, err = e.OpenLog(ctx, logName, options...)
		return err
	}
	e.replica, err = runtime.Replicate(ctx, e.Node, logName, e.machine, append(options, runtime.WithLogVersion(e.cluster.LogVersion))...)
	if err == nil {
		e.log = e.replica.Log()
		e.notary.Start(e.log)
	}
	return err
}

// watchLog returns why the log or its replica has ended.
func (e *Era[R]) watchLog(ctx context.Context) error {
	if e.replica != nil {
		select {
		case <-e.replica.Done():
		case <-e.notary.Done():
		}
		return cmp.Or(e.replica.Close(), e.notary.Err(), messages.ErrClosed)
	}
	_, err := e.log.Await(ctx, math.MaxInt64, 1) // No log gets that far.
	return err
}
