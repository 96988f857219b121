package ledger

import (
	"cmp"
	"slices"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// checkpoint says where one is stored: first the chunks of its core, which is the position
// and the retry tables, and then, once the application has given it, those of its snapshot.
type checkpoint struct {
	epoch        wire.Epoch
	index        messages.Index
	pieces       uint64
	core, chunks uint64
}

func (c checkpoint) whole() bool { return c.chunks > c.core }

// A chunk is the version, one of these, and up to chunkSize bytes.
const (
	chunkOfCore byte = iota
	chunkOfSnapshot
	chunkAtEnd // the snapshot's last, which may be empty

	chunkSize = 500 << 10
)

// LastChunk reports whether a chunk that an honest process vouches for ends its checkpoint.
func LastChunk(chunk []byte) bool { return chunk[1] == chunkAtEnd }

// checkpointDue looks only at the epoch that has just ended. So all processes find the same
// places, also after a change of settings.
func (l *Ledger) checkpointDue(before Position) bool {
	entries := uint64(64 << 10)
	if l.Trims() {
		entries = min(entries, max(l.config.Keep/2, 1))
	}
	for entries = cmp.Or(l.config.CheckpointEntries, entries); entries < uint64(l.retries.rows/8); {
		entries *= 2
	}
	bytes := cmp.Or(l.config.CheckpointBytes, 64<<20)
	return uint64(l.Index)/entries > uint64(before.Index)/entries || l.Bytes/bytes > before.Bytes/bytes ||
		uint64(l.Epoch)%cmp.Or(l.config.CheckpointEpochs, 4096) == 0
}

func (l *Ledger) addCheckpoint() {
	c := checkpoint{epoch: l.Epoch, index: l.Index, pieces: l.Pieces}
	core := l.appendTo(append(make([]byte, 0, 1024+l.retries.rows*rowSize), version))
	for data := range slices.Chunk(l.retries.appendTo(core), chunkSize) {
		l.addChunk(&c, chunkOfCore, data)
	}
	c.core = c.chunks
	l.checkpoints = append(l.checkpoints, c)
	if !l.config.Snapshots {
		l.SaveSnapshot(l.Index, nil)
	}
}

func (l *Ledger) addChunk(c *checkpoint, kind byte, data []byte) {
	l.storage.Put(c.key(c.chunks), append(append(make([]byte, 0, 2+len(data)), version, kind), data...))
	c.chunks++
	l.listStale = true
}

// SaveSnapshot completes the checkpoints that wait for the state after an entry, if any do.
func (l *Ledger) SaveSnapshot(index messages.Index, snapshot []byte) {
	for i := range l.checkpoints {
		if c, rest := &l.checkpoints[i], snapshot; c.index == index && !c.whole() {
			for ; len(rest) > chunkSize; rest = rest[chunkSize:] {
				l.addChunk(c, chunkOfSnapshot, rest[:chunkSize])
			}
			l.addChunk(c, chunkAtEnd, rest)
		}
	}
}

// chunks reads a checkpoint's core, and perhaps its snapshot.
func (l *Ledger) chunks(c checkpoint, snapshot bool) (list [][]byte) {
	for number := range c.chunks {
		if snapshot || number < c.core {
			list = append(list, l.get(c.key(number)))
		}
	}
	return list
}

func split(chunks [][]byte) (core, snapshot []byte) {
	for _, chunk := range chunks {
		newReader(chunk).done()
		if chunk[1] == chunkOfCore {
			core = append(core, chunk[2:]...)
		} else {
			snapshot = append(snapshot, chunk[2:]...)
		}
	}
	return core, snapshot
}

// readCore returns a core's position, and the rows of each retry table.
func (l *Ledger) readCore(core []byte) (at Position, tables [][]byte) {
	r := newReader(core)
	at = r.position(l.committee)
	for range l.committee.N + 1 {
		tables = append(tables, r.Bytes("a retry table", len(core)))
	}
	r.done()
	return at, tables
}

// decodeCore replaces the retry tables by a core's, and returns its position.
func (l *Ledger) decodeCore(core []byte) Position {
	at, tables := l.readCore(core)
	l.retries = newRetries(l.committee)
	for origin, rows := range tables {
		l.retries.load(messages.ID(origin), rows)
	}
	return at
}

// Latest returns the latest whole checkpoint, or an empty one. It leaves out the keys that
// this log started with, or each handover would add to them.
func (l *Ledger) Latest() messages.Checkpoint {
	for _, c := range slices.Backward(l.checkpoints) {
		if c.whole() {
			core, snapshot := split(l.chunks(c, true))
			_, tables := l.readCore(core)
			tables[0] = []byte{version}
			return messages.Checkpoint{Index: c.index, Snapshot: snapshot, Keys: slices.Concat(tables...)}
		}
	}
	return messages.Checkpoint{}
}

// Start has an empty log go on from a checkpoint that has passed [CheckStart].
func (l *Ledger) Start(c *messages.Checkpoint) {
	l.Index, l.firstIndex, l.headStale = c.Index, c.Index+1, true
	if len(c.Keys) > 0 {
		l.retries.load(0, c.Keys[1:])
	}
	l.addCheckpoint()
	l.SaveSnapshot(c.Index, c.Snapshot)
}

// Restore replaces all by a later checkpoint that an honest process vouches for.
func (l *Ledger) Restore(chunks [][]byte) {
	l.deletePieces(l.Pieces)
	l.dropCheckpoints(func(checkpoint) bool { return true })
	core, _ := split(slices.DeleteFunc(slices.Clone(chunks), func(chunk []byte) bool { return chunk[1] != chunkOfCore }))
	at := l.decodeCore(core)
	l.head, l.headStale = head{at, at.Epoch - 1, at.Pieces, at.Pieces, at.Index + 1}, true
	c := checkpoint{epoch: at.Epoch, index: at.Index, pieces: at.Pieces}
	for _, chunk := range chunks {
		if l.addChunk(&c, chunk[1], chunk[2:]); chunk[1] == chunkOfCore {
			c.core++
		}
	}
	l.checkpoints = append(l.checkpoints, c)
}

// held returns the whole checkpoints that the log could be read on from, and how many of
// them are old enough to trim at.
func (l *Ledger) held() (list []checkpoint, trimmable int) {
	for _, c := range l.checkpoints {
		if c.whole() && c.pieces >= l.firstPiece && c.epoch > 0 {
			if list = append(list, c); l.Trims() && uint64(l.Index-c.index) >= l.config.Keep {
				trimmable++
			}
		}
	}
	return list, trimmable
}

// Claimed returns the checkpoints that peers should hear of: the first, those that they may
// want to trim at, and those that they may want to fetch.
func (l *Ledger) Claimed() (epochs []wire.Epoch) {
	const latest = wire.MaxClaimed / 2
	list, trimmable := l.held()
	for i, c := range list {
		if i == 0 || (i < trimmable && i > trimmable-latest) || i >= len(list)-latest {
			epochs = append(epochs, c.epoch)
		}
	}
	return epochs
}

// Trim trims at the latest checkpoint that is old enough and safe, and returns whether it
// did. Then it drops the checkpoints that are neither needed nor in use.
func (l *Ledger) Trim(safe, inUse func(wire.Epoch) bool) (trimmed bool) {
	list, trimmable := l.held()
	for _, c := range slices.Backward(list[:trimmable]) {
		if trimmed = c.pieces > l.firstPiece && safe(c.epoch); trimmed {
			l.firstPiece, l.firstIndex, l.headStale = c.pieces, c.index+1, true
			break
		}
	}
	keepFrom := l.firstPiece
	if !l.Trims() {
		// A restart needs only the latest. But if the log used to trim, a peer may need one
		// that it is past.
		if needed := 1 + int(min(l.firstPiece, 1)); len(list) >= needed {
			keepFrom = list[len(list)-needed].pieces
		}
	}
	// Epochs with no entries must not pile up snapshots. Two later ones of the same state serve
	// for trimming and for fetching alike.
	var repeated []wire.Epoch
	for i := 1; i+2 < len(list); i++ {
		if list[i].index == list[i+2].index {
			repeated = append(repeated, list[i].epoch)
		}
	}
	l.dropCheckpoints(func(c checkpoint) bool {
		return (c.pieces < keepFrom || slices.Contains(repeated, c.epoch)) && !inUse(c.epoch)
	})
	return trimmed
}

func (l *Ledger) dropCheckpoints(drop func(checkpoint) bool) {
	l.checkpoints = slices.DeleteFunc(l.checkpoints, func(c checkpoint) bool {
		if !drop(c) {
			return false
		}
		for number := range c.chunks {
			l.storage.Delete(c.key(number))
		}
		l.listStale = true
		return true
	})
}

func (l *Ledger) encodeList() []byte {
	data := []byte{version}
	for _, c := range l.checkpoints {
		for _, field := range [...]uint64{uint64(c.epoch), uint64(c.index), c.pieces, c.core, c.chunks} {
			data = codec.AppendUint(data, field)
		}
	}
	return data
}

func (l *Ledger) decodeList(data []byte) {
	r := newReader(data)
	for r.More() {
		l.checkpoints = append(l.checkpoints, checkpoint{wire.Epoch(r.Uint()), messages.Index(r.Uint()), r.Uint(), r.Uint(), r.Uint()})
	}
	r.done()
}
