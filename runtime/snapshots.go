package runtime

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"time"

	"github.com/shunbft/shun/messages"
)

// A snapshot goes to and from the store in parts, so that no copy of a large state is in memory.
// The machine is held up only while more than maxParts wait for the disk.
const partSize, maxParts = 1 << 20, 2

// snapshotWriter gives a log the snapshot after an entry.
type snapshotWriter struct {
	ctx  context.Context
	log  *Log
	part messages.SaveSnapshot
	sent []sentPart
	err  error
}

// sentPart is under way. The log keeps its bytes until it replies.
type sentPart struct {
	data  []byte
	reply chan messages.Reply
}

func (w *snapshotWriter) Write(data []byte) (n int, err error) {
	for w.err == nil && n < len(data) {
		if len(w.part.Snapshot) == partSize {
			w.send(true)
			if w.part.Snapshot = w.wait(maxParts); w.err != nil {
				break
			}
			w.part.Snapshot = slices.Grow(w.part.Snapshot, partSize)
		}
		taken := min(len(data)-n, partSize-len(w.part.Snapshot))
		w.part.Snapshot, n = append(w.part.Snapshot, data[n:n+taken]...), n+taken
	}
	return n, w.err
}

func (w *snapshotWriter) send(more bool) {
	reply := make(chan messages.Reply, 1)
	w.part.More, w.sent = more, append(w.sent, sentPart{w.part.Snapshot, reply})
	w.log.node.process.Submit(w.ctx, w.part, func(r messages.Reply) { reply <- r })
	w.part.Offset += uint64(len(w.part.Snapshot))
}

// wait waits until at most so many parts are under way, and returns a buffer that is free again, if any.
func (w *snapshotWriter) wait(parts int) (free []byte) {
	for ; w.err == nil && len(w.sent) > parts; w.sent = slices.Delete(w.sent, 0, 1) {
		_, w.err = await[messages.Done](w.ctx, w.log.node, w.sent[0].reply)
		free = w.sent[0].data[:0]
	}
	return free
}

// snapshot gives the log the snapshot that is due, or skips it if there is no time for it.
func (r *Replica[R]) snapshot(ctx context.Context, rank uint8) error {
	began := time.Now()
	if !r.pace.allows(began, rank) {
		_, err := ask[messages.Done](ctx, r.log.node, messages.SkipSnapshot{Log: r.log.name, Index: r.applied})
		return err
	}
	w := &snapshotWriter{ctx: ctx, log: r.log, part: messages.SaveSnapshot{Log: r.log.name, Index: r.applied}}
	r.state.Lock()
	err := r.machine.Snapshot(w)
	r.state.Unlock()
	r.pace.took(began, time.Now())
	if err != nil && w.err == nil {
		return fmt.Errorf("taking the snapshot after entry %d: %w", r.applied, err)
	}
	if w.err == nil {
		w.send(false)
	}
	w.wait(0)
	return w.err
}

// snapshotPace keeps snapshots to about half of a replica's time. It doubles their spacing, and
// does not just leave some out, so that replicas of unequal speed have the rarer ones in common.
type snapshotPace struct {
	doublings int
	ended     time.Time
	lasted    time.Duration
	excess    time.Duration // by which recent snapshots have outlasted the rests between them
}

// maxExcess keeps a few quick snapshots in a row from doubling the spacing.
const maxExcess = 100 * time.Millisecond

// needed lowers the doublings by one each time that the rest since the last snapshot doubles.
func (p *snapshotPace) needed(now time.Time) int {
	if p.doublings == 0 {
		return 0
	}
	return max(p.doublings-bits.Len64(uint64(now.Sub(p.ended)/p.lasted/2)), 0)
}

func (p *snapshotPace) allows(now time.Time, rank uint8) bool {
	return rank == 0 || int(rank) > p.needed(now)
}

func (p *snapshotPace) took(began, ended time.Time) {
	doublings, lasted := p.needed(began), max(ended.Sub(began), 1)
	excess := max(p.excess+lasted-began.Sub(p.ended), 0)
	if excess > maxExcess {
		doublings, excess = min(doublings+1, 64), maxExcess
	}
	*p = snapshotPace{doublings, ended, lasted, excess}
}

// snapshotReader reads the snapshot of which it has a part.
type snapshotReader struct {
	ctx    context.Context
	log    *Log
	part   messages.SnapshotPart
	number uint64
	err    error
}

func (s *snapshotReader) Read(data []byte) (int, error) {
	for s.err == nil && len(s.part.Data) == 0 {
		if s.part.Last {
			return 0, io.EOF
		}
		s.number++
		s.fetch()
	}
	n := copy(data, s.part.Data)
	s.part.Data = s.part.Data[n:]
	return n, s.err
}

func (s *snapshotReader) fetch() {
	s.part, s.err = ask[messages.SnapshotPart](s.ctx, s.log.node, messages.ReadSnapshot{Log: s.log.name, ID: s.part.ID, Part: s.number})
}

// restore has the machine go on from the log's latest checkpoint. If the log skips meanwhile, it
// starts over, and no reader sees the state in between. Closing the replica does not cut it short.
func (r *Replica[R]) restore(ctx context.Context) error {
	r.state.Lock()
	defer r.state.Unlock()
	for {
		s := &snapshotReader{ctx: ctx, log: r.log}
		if s.fetch(); s.err != nil || s.part.Index <= r.applied && len(s.part.Data) == 0 {
			return s.err
		}
		index := s.part.Index
		s.ctx = context.WithoutCancel(ctx)
		switch err := r.machine.Restore(s); {
		case errors.Is(s.err, messages.ErrTrimmed):
		case s.err != nil || err != nil:
			return fmt.Errorf("restoring the snapshot after entry %d: %w", index, cmp.Or(s.err, err))
		default:
			r.skipTo(index)
			return nil
		}
	}
}
