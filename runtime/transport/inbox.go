package transport

import (
	"context"
	"sync/atomic"
)

// inbox bounds what one peer has delivered and the node has not yet acted on. It
// outlives the peer's calls, so that calling again earns no more room.
type inbox struct {
	// turn is held by the one call that may read.
	turn    signal
	freed   signal
	pending atomic.Int64 // a weight
}

func newInbox() *inbox {
	in := &inbox{turn: newSignal(), freed: newSignal()}
	in.turn.raise()
	return in
}

// awaitRoom returns when another frame may be read. Until then HTTP/2's flow
// control holds the peer back.
func (in *inbox) awaitRoom(ctx context.Context) error {
	for weight(in.pending.Load()) >= window {
		if err := in.freed.wait(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (in *inbox) charge(w weight) { in.pending.Add(int64(w)) }

func (in *inbox) release(w weight) {
	in.pending.Add(-int64(w))
	in.freed.raise()
}
