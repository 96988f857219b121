package ledger

import (
	"crypto/sha256"
	"slices"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// A chunk is the log's version, one of these, and its bytes.
const (
	chunkOfCore byte = iota
	chunkOfSnapshot
	chunkAtEnd // the snapshot's last, which may be empty

	chunkHead = 2
)

// run is some chunks that are stored in a row: a checkpoint's core, or its snapshot.
type run struct {
	// id is the epoch of the checkpoint that wrote them, or names a download.
	id uint64
	span
	size uint64 // of their bytes, less their heads
	// sums has their digests end to end, or none if a program stored them that kept none.
	sums []byte
}

func (r *run) count() uint64       { return r.to - r.from }
func (r *run) key(i uint64) string { return numbered('c', r.id, r.from+i) }
func (r *run) summed() bool        { return uint64(len(r.sums)) == r.count()*sha256.Size }

func (r *run) appendTo(data []byte) []byte {
	return codec.AppendBytes(appendUints(data, r.id, r.from, r.to, r.size), r.sums)
}

func (r *reader) run(limit int) run {
	return run{r.Uint(), span{r.Uint(), r.Uint()}, r.Uint(), r.Bytes("digests", limit)}
}

// newChunk returns a chunk with room for some bytes.
func (l *Ledger) newChunk(kind byte, size int) []byte {
	return append(make([]byte, 0, chunkHead+size), byte(l.version), kind)
}

func (l *Ledger) addChunk(r *run, chunk []byte) {
	if r.count() > 0 {
		l.cross(probe.ChunkCut)
	}
	sum := sha256.Sum256(chunk)
	l.store.put(r.key(r.count()), chunk)
	l.checkpointed += uint64(len(chunk))
	r.to, r.size, r.sums = r.to+1, r.size+uint64(len(chunk)-chunkHead), append(r.sums, sum[:]...)
}

// chunkData returns the bytes in one chunk of a run.
func (l *Ledger) chunkData(r *run, i uint64) []byte {
	chunk := l.store.get(r.key(i))
	l.shared(chunk).done()
	return chunk[chunkHead:]
}

func (l *Ledger) join(r *run) []byte {
	data := slices.Grow([]byte(nil), int(r.size))
	for i := range r.count() {
		data = append(data, l.chunkData(r, i)...)
	}
	return data
}

func (l *Ledger) deleteRun(r *run) {
	for i := range r.count() {
		l.store.delete(r.key(i))
	}
}

// A core is a checkpoint's position and retry tables.

func (l *Ledger) storeCore() run {
	r := run{id: uint64(l.Epoch)}
	core := l.appendTo(append(make([]byte, 0, 1024+l.retries.rows*l.retries.rowSize()), byte(l.version)))
	for data := range slices.Chunk(l.retries.appendTo(core), l.limits.ChunkBytes) {
		l.addChunk(&r, append(l.newChunk(chunkOfCore, len(data)), data...))
	}
	return r
}

func (l *Ledger) readCore(core run) (at Position, lost wire.Epoch, tables [][]byte) {
	data := l.join(&core)
	r := l.shared(data)
	if at = r.position(l.committee); l.version > 1 {
		lost = wire.Epoch(r.Uint())
	}
	for range l.committee.N + 1 {
		tables = append(tables, r.Bytes("a retry table", len(data)))
	}
	r.done()
	return at, lost, tables
}

// loadCore replaces the retry tables by a core's, and returns its position.
func (l *Ledger) loadCore(core run) Position {
	at, lost, tables := l.readCore(core)
	l.retries = l.newRetries()
	l.retries.lost = lost
	for origin, rows := range tables {
		l.retries.load(messages.ID(origin), rows, l.retries.rowSize())
	}
	return at
}
