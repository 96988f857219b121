package ledger

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/shunbft/shun/messages"
)

// Upload is a snapshot, or a part of one, on its way into the store.
type Upload struct {
	part  messages.SaveSnapshot // less what has been taken
	start bool                  // it is the one that the log starts with
	to    *checkpoint           // nil until it has begun
	done  bool
	err   error
}

// Done reports whether the part has been taken, or refused.
func (u *Upload) Done() (bool, error) { return u.done, u.err }

// SaveSnapshot completes the checkpoints that wait for the state after an entry, if any do. It
// keeps the bytes until [Ledger.Tend] has stored them.
func (l *Ledger) SaveSnapshot(m messages.SaveSnapshot) *Upload {
	l.uploads = append(l.uploads, &Upload{part: m})
	return l.uploads[len(l.uploads)-1]
}

// SkipSnapshot gives up the checkpoints that wait for the state after an entry, but not those of a
// spacing that the caller gave, nor the final one of a log that has ended, which never doubles either.
func (l *Ledger) SkipSnapshot(index messages.Index) {
	for _, c := range l.checkpoints {
		if c.index == index && c.waits() && c.doublings != never {
			c.skipped, l.headStale = true, true
		}
	}
}

// waits reports whether the application is to give a checkpoint's snapshot.
func (c *checkpoint) waits() bool { return !c.whole && !c.skipped && c.epoch > 0 }

// waiting returns the first checkpoint, from an index on, that waits for its snapshot, or nil.
func (l *Ledger) waiting(from messages.Index) *checkpoint {
	var first *checkpoint
	for _, c := range slices.Backward(l.checkpoints) {
		if c.whole || c.index < from {
			break
		}
		if c.waits() {
			first = c
		}
	}
	return first
}

func (l *Ledger) writeUploads() {
	for len(l.uploads) > 0 && !l.Full() {
		if u := l.uploads[0]; u.to == nil {
			l.begin(u)
		} else {
			l.writeChunk(u)
		}
		if l.uploads[0].done {
			l.uploads[0].part, l.headStale = messages.SaveSnapshot{}, true
			l.uploads = slices.Delete(l.uploads, 0, 1)
		}
	}
}

func (l *Ledger) begin(u *Upload) {
	if u.to = l.waiting(u.part.Index); u.start {
		u.to = l.find(0)
	}
	switch c := u.to; {
	case c == nil || c.whole || c.index != u.part.Index:
		u.done = true
	case u.part.Offset == 0:
		l.deleteRun(&c.snapshot) // what a crash, or a caller that gave up, has left
		c.snapshot = run{id: c.core.id, span: span{c.core.to, c.core.to}}
		c.tail, c.stale = l.newChunk(chunkOfSnapshot, 0), true
	case c.tail == nil || u.part.Offset != c.snapshot.size+uint64(len(c.tail)-chunkHead):
		u.done, u.err = true, fmt.Errorf("%w: the parts before byte %d of the snapshot after entry %d were not given", messages.ErrInvalid, u.part.Offset, c.index)
	}
}

// writeChunk takes an upload's bytes up to the end of a chunk. A full chunk waits for the next byte,
// since only then is it known not to be the last.
func (l *Ledger) writeChunk(u *Upload) {
	c, data := u.to, u.part.Snapshot
	if l.find(c.epoch) != c { // the log has skipped past it
		u.done = true
		return
	}
	taken := min(len(data), chunkHead+l.limits.ChunkBytes-len(c.tail))
	c.tail, u.part.Snapshot = append(c.tail, data[:taken]...), data[taken:]
	if taken < len(data) {
		l.addChunk(&c.snapshot, c.tail)
		c.tail, c.stale = l.newChunk(chunkOfSnapshot, min(len(data)-taken, l.limits.ChunkBytes)), true
		return
	}
	if u.done = true; u.part.More {
		return
	}
	c.tail[1] = chunkAtEnd
	l.addChunk(&c.snapshot, c.tail)
	l.complete(c, c.snapshot)
	for _, same := range l.checkpoints {
		if same.index == c.index && same.epoch > c.epoch && same.waits() && !u.start {
			l.deleteRun(&same.snapshot)
			l.complete(same, c.snapshot)
		}
	}
}

// ReadSnapshot serves a request.
func (l *Ledger) ReadSnapshot(m messages.ReadSnapshot) (messages.SnapshotPart, error) {
	c := l.last(func(c *checkpoint) bool { return c.whole && (m.Part == 0 || c.snapshot.id == m.ID) })
	switch {
	case c == nil && m.Part == 0:
		return messages.SnapshotPart{Last: true}, nil
	case c == nil:
		return messages.SnapshotPart{}, fmt.Errorf("the snapshot is %w", messages.ErrTrimmed)
	case m.Part >= c.snapshot.count():
		return messages.SnapshotPart{}, fmt.Errorf("%w: the snapshot after entry %d has no part %d", messages.ErrInvalid, c.index, m.Part)
	}
	data := bytes.Clone(l.chunkData(&c.snapshot, m.Part))
	return messages.SnapshotPart{Index: c.index, ID: c.snapshot.id, Data: data, Last: m.Part+1 == c.snapshot.count()}, nil
}
