package era

import (
	"cmp"
	"context"
	"errors"

	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// End is how an era's log has ended at this member.
type End struct {
	messages.LogEnd
	// Root is the tree's, in a log of version 2.
	Root tiles.Hash
}

// Ended is closed once the log has ended, and its replica has stopped. The node runs on, for its
// readers and for slower peers.
func (e *Era[R]) Ended() <-chan struct{} { return e.ended }

// End may be called once, after [Era.Ended].
func (e *Era[R]) End() (end End) {
	end, e.end = e.end, End{} // A checkpoint may be large.
	return end
}

// watchLog returns why the log, its replica or its notary has stopped, which the log's end does not count as.
func (e *Era[R]) watchLog(ctx context.Context) (err error) {
	var failed <-chan struct{}
	if e.replica != nil {
		failed = e.notary.Done()
		select {
		case <-e.replica.Done():
		case <-failed:
		}
		if err := e.replica.Close(); !errors.Is(err, messages.ErrEnded) {
			return cmp.Or(err, e.notary.Err(), messages.ErrClosed)
		}
	}
	switch err := e.takeEnd(ctx); {
	case err == nil:
		close(e.ended)
	case !errors.Is(err, messages.ErrEnded): // or else it was abandoned
		return err
	}
	close(e.over)
	select {
	case <-failed:
		return e.notary.Err()
	case <-e.Done():
		return messages.ErrClosed
	}
}

func (e *Era[R]) takeEnd(ctx context.Context) (err error) {
	if e.end.LogEnd, err = e.log.AwaitEnd(ctx); err != nil || e.notary == nil {
		return err
	}
	_, size := e.notary.Tree().Extent()
	e.end.Root, err = e.notary.Tree().Root(size)
	return err
}

// Abandon stops a log that has ended elsewhere with a cut. It returns the entries that are left over,
// and how many epochs the log has committed. If it has ended here after all, [Era.Ended] is closed by then.
func (e *Era[R]) Abandon(ctx context.Context, cut []uint64) (left []messages.Item, epochs uint64, err error) {
	log, err := e.Log(ctx)
	if err != nil {
		return nil, 0, err
	}
	if left, err = log.Abandon(ctx, cut); err != nil {
		return nil, 0, err
	}
	select {
	case <-e.over:
	case <-ctx.Done():
		return nil, 0, ctx.Err()
	}
	status, err := log.Status(ctx)
	return left, status.Epoch, err
}

// GiveUpMachine returns once no reader of this era can see the application's state. The log must
// have ended, or been abandoned.
func (e *Era[R]) GiveUpMachine() {
	e.reading.Lock()
	defer e.reading.Unlock()
	e.givenUp = true
}
