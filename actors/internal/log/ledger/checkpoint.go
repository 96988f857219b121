package ledger

import (
	"cmp"
	"crypto/sha256"
	"slices"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// checkpoint says where one is stored. It waits until the application has given its snapshot, and
// is then whole. Those at one index share the chunks of their snapshot.
type checkpoint struct {
	epoch          wire.Epoch
	index          messages.Index
	pieces         uint64
	grown, wasted  uint64 // as in the head
	doublings      uint8
	core, snapshot run
	// One that is whole and promised stays until the log is trimmed past it.
	whole, promised bool

	digest  wire.Digest // of its manifest
	skipped bool        // the application will give no snapshot
	tail    []byte      // the chunk that an upload is filling
	stale   bool        // its record has to be saved
}

// Checkpoint describes a whole checkpoint.
type Checkpoint struct {
	Epoch  wire.Epoch
	Index  messages.Index
	Pieces uint64
	wire.CheckpointMark
}

func (c *checkpoint) describe() Checkpoint {
	return Checkpoint{c.epoch, c.index, c.pieces, wire.CheckpointMark{Promised: c.promised, Digest: c.digest}}
}

// manifest returns the digests of a whole checkpoint's chunks, or nil if they are not known.
func (c *checkpoint) manifest() []byte {
	if !c.whole || !c.core.summed() || !c.snapshot.summed() {
		return nil
	}
	return slices.Concat(c.core.sums, c.snapshot.sums)
}

func (c *checkpoint) sumUp() {
	if manifest := c.manifest(); manifest != nil {
		c.digest = sha256.Sum256(manifest)
	}
}

// latest returns the last checkpoint, whole or not. A restart takes its retry tables from it.
func (l *Ledger) latest() *checkpoint {
	if len(l.checkpoints) == 0 {
		return nil
	}
	return l.checkpoints[len(l.checkpoints)-1]
}

// last returns the last checkpoint that passes a test, or nil.
func (l *Ledger) last(test func(*checkpoint) bool) *checkpoint {
	for _, c := range slices.Backward(l.checkpoints) {
		if test(c) {
			return c
		}
	}
	return nil
}

func (l *Ledger) latestWhole() *checkpoint {
	return l.last(func(c *checkpoint) bool { return c.whole })
}

func (l *Ledger) find(e wire.Epoch) *checkpoint {
	i, found := slices.BinarySearchFunc(l.checkpoints, e, func(c *checkpoint, e wire.Epoch) int { return cmp.Compare(c.epoch, e) })
	if !found {
		return nil
	}
	return l.checkpoints[i]
}

// serves reports whether peers may be told of a checkpoint, and sent it.
func (l *Ledger) serves(c *checkpoint) bool {
	return c != nil && c.whole && c.epoch > 0 && c.pieces >= l.firstPiece
}

// Holds describes the checkpoint of an epoch, if a peer could be sent it.
func (l *Ledger) Holds(e wire.Epoch) (Checkpoint, bool) {
	if c := l.find(e); l.serves(c) {
		return c.describe(), true
	}
	return Checkpoint{}, false
}

// addCheckpoint adds one where the log stands.
func (l *Ledger) addCheckpoint(doublings uint8) *checkpoint {
	c := l.newCheckpoint(l.storeCore(), doublings)
	c.snapshot = run{id: c.core.id, span: span{c.core.to, c.core.to}}
	// The snapshot that a log started with may be in another form than its application writes.
	switch same := l.latestWhole(); {
	case !l.settings.Snapshots:
		l.addChunk(&c.snapshot, l.newChunk(chunkAtEnd, 0))
		l.complete(c, c.snapshot)
	case same != nil && same.index == c.index && same.epoch > 0:
		l.complete(c, same.snapshot)
	}
	return c
}

func (l *Ledger) newCheckpoint(core run, doublings uint8) *checkpoint {
	c := &checkpoint{
		epoch: l.Epoch, index: l.Index, pieces: l.Pieces, grown: l.grown, wasted: l.wasted,
		doublings: doublings, core: core, stale: true,
	}
	l.checkpoints, l.checkpointed = append(l.checkpoints, c), l.checkpointed+uint64(l.limits.PauseBytes/1024)
	return c
}

func (l *Ledger) complete(c *checkpoint, snapshot run) {
	c.snapshot, c.whole, c.tail, c.stale = snapshot, true, nil, true
	c.sumUp()
	probe.Emit(l.tracer, probe.Checkpointed{Epoch: c.epoch, Index: c.index, Digest: c.digest})
}

// drop deletes the checkpoint at a place in the list.
func (l *Ledger) drop(i int) {
	c := l.checkpoints[i]
	if l.checkpoints = slices.Delete(l.checkpoints, i, i+1); i < len(l.checkpoints) {
		l.checkpoints[i].stale = true
	}
	l.headStale = true
	l.store.delete(checkpointKey(c.epoch))
	l.deleteRun(&c.core)
	if l.last(func(other *checkpoint) bool { return other.snapshot.id == c.snapshot.id }) == nil {
		l.deleteRun(&c.snapshot)
	}
}

// Each checkpoint has a record of its own, which links to the one before, so that a commit
// writes only those that have changed.

func link(c *checkpoint) uint64 {
	if c == nil {
		return 0
	}
	return uint64(c.epoch) + 1
}

func (l *Ledger) saveCheckpoints() (changed bool) {
	var before *checkpoint
	for _, c := range l.checkpoints {
		if c.stale {
			data := appendUints([]byte{localVersion}, link(before), uint64(c.index), c.pieces, c.grown, c.wasted,
				uint64(c.doublings), flag(c.whole), flag(c.promised))
			l.store.put(checkpointKey(c.epoch), c.snapshot.appendTo(c.core.appendTo(data)))
			c.stale, changed = false, true
		}
		before = c
	}
	return changed
}

func (l *Ledger) loadCheckpoints(next uint64) {
	for next != 0 {
		c := &checkpoint{epoch: wire.Epoch(next - 1)}
		data := l.store.get(checkpointKey(c.epoch))
		r, _ := newReader(data, localVersion, localVersion)
		next = r.Within("link", 0, uint64(c.epoch))
		c.index, c.pieces, c.grown, c.wasted = messages.Index(r.Uint()), r.Uint(), r.Uint(), r.Uint()
		c.doublings, c.whole, c.promised = uint8(r.Uint()), r.flag(), r.flag()
		c.core, c.snapshot = r.run(len(data)), r.run(len(data))
		r.done()
		c.sumUp()
		l.checkpoints = append(l.checkpoints, c)
	}
	slices.Reverse(l.checkpoints)
}
