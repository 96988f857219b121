package ledger

import (
	"slices"

	"github.com/shunbft/shun/messages/wire"
)

// Download is a peer's checkpoint on its way into the store. Its chunks may come in any order.
type Download struct {
	id      uint64
	chunks  []fetchedChunk // up to the highest that has come
	missing uint64
}

type fetchedChunk struct {
	present bool
	kind    byte
	size    int
	sum     wire.Digest
}

// NewDownload returns one with no chunk. It lasts until it is abandoned or skipped to, or the
// ledger is opened again.
func (l *Ledger) NewDownload() *Download {
	l.serial++
	l.downloads = append(l.downloads, &Download{id: 1<<63 | l.serial}) // above any epoch
	return l.downloads[len(l.downloads)-1]
}

// Has reports whether a chunk is stored.
func (d *Download) Has(number uint64) bool {
	return number < uint64(len(d.chunks)) && d.chunks[number].present
}

// Missing returns the first chunk that is not stored.
func (d *Download) Missing() uint64 { return d.missing }

// Whole reports whether all chunks are stored.
func (d *Download) Whole() bool { return d.missing > 0 && d.chunks[d.missing-1].kind == chunkAtEnd }

// AddChunk stores a chunk that an honest process vouches for, given its digest.
func (l *Ledger) AddChunk(d *Download, number uint64, chunk []byte, sum wire.Digest) {
	l.shared(chunk).done()
	for uint64(len(d.chunks)) <= number {
		d.chunks = append(d.chunks, fetchedChunk{})
	}
	d.chunks[number] = fetchedChunk{true, chunk[1], len(chunk) - chunkHead, sum}
	l.store.put((&run{id: d.id}).key(number), slices.Clone(chunk)) // or it keeps its page alive
	for l.headStale = true; d.Has(d.missing); {
		d.missing++
	}
}

// Abandon deletes a download.
func (l *Ledger) Abandon(d *Download) {
	if l.release(d); len(d.chunks) > 0 {
		l.abandoned = append(l.abandoned, run{id: d.id, span: span{0, uint64(len(d.chunks))}})
	}
}

func (l *Ledger) release(d *Download) {
	l.downloads = slices.DeleteFunc(l.downloads, func(other *Download) bool { return other == d })
}

// Skip has the log go on from a whole download of a later epoch, which it promises. Readers lose all
// that came before. But peers may have trimmed on this process's word, and the checkpoint may be one
// that only a liar has trimmed at. So the earlier pieces and promises stay until the log is trimmed.
func (l *Ledger) Skip(d *Download) {
	l.release(d)
	core, snapshot := run{id: d.id}, run{id: d.id}
	for _, chunk := range d.chunks {
		r := &snapshot
		if chunk.kind == chunkOfCore {
			r, snapshot.span = &core, span{core.to + 1, core.to + 1}
		}
		r.to, r.size, r.sums = r.to+1, r.size+uint64(chunk.size), append(r.sums, chunk.sum[:]...)
	}
	at := l.loadCore(core)
	l.gaps, l.grown = append(l.gaps, span{l.Pieces, at.Pieces}), l.grown+at.Bytes-l.Bytes
	l.Position, l.forgotten, l.headStale = at, at.Epoch-1, true
	l.readFrom(at.Index+1, at.Pieces)
	c := l.newCheckpoint(core, never)
	c.promised = true
	l.complete(c, snapshot)
}
