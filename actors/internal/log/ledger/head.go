package ledger

import (
	"slices"

	"github.com/shunbft/shun/internal/retrykeys"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// localVersion is that of the head and the checkpoints' records, which no peer sees.
const localVersion = 2

// head is the record that says which others there are.
type head struct {
	Position
	forgotten wire.Epoch
	start     wire.Start
	// grown is the log's growth: the bytes of its pieces, and an overhead for each entry and epoch.
	// wasted is the part of that in pieces with no entry.
	grown, wasted uint64

	// The pieces from firstPiece on are kept for peers, but for the gaps that were skipped. Those
	// before deleted are gone.
	firstPiece, deleted uint64
	gaps                []span
	// Readers get the entries from firstIndex on: from the shelf, and then from readPiece on.
	firstIndex messages.Index
	readPiece  uint64
	shelf      shelf

	serial  uint64 // counts downloads
	erasing bool
	// unsent, unless zero, is a batch of this process's own that was committed, and that it did not have.
	unsent uint64
	// endings are the entries with which the log has ended.
	endings []messages.Index
}

// span is the numbers from one up to, but not at, another.
type span struct{ from, to uint64 }

func (l *Ledger) encodeHead() []byte {
	data := appendUints(l.appendTo(append(make([]byte, 0, 128), localVersion)),
		uint64(l.forgotten), l.firstPiece, l.deleted, uint64(l.firstIndex),
		l.readPiece, l.grown, l.wasted, l.shelf.from, l.shelf.to, uint64(l.shelf.end), l.serial, flag(l.erasing), l.unsent,
		link(l.latest()), uint64(l.start.Index))
	data = appendUints(append(data, l.start.Digest[:]...), uint64(len(l.gaps)))
	for _, gap := range l.gaps {
		data = appendUints(data, gap.from, gap.to)
	}
	data = appendUints(data, uint64(len(l.endings)))
	for _, index := range l.endings {
		data = appendUints(data, uint64(index))
	}
	// A download does not outlive a restart, so its chunks are stored as abandoned.
	for _, r := range l.abandoned {
		data = appendUints(data, r.id, r.from, r.to)
	}
	for _, d := range l.downloads {
		data = appendUints(data, d.id, 0, uint64(len(d.chunks)))
	}
	return data
}

func (l *Ledger) loadHead() {
	l.Cut, l.Previous, l.firstIndex = make(wire.Cut, l.committee.N), make(wire.Cut, l.committee.N), 1
	l.start = l.startOf(&messages.Checkpoint{})
	data := l.store.Get(keyHead)
	if data == nil {
		return
	}
	r, version := newReader(data, 1, localVersion)
	l.Position, l.forgotten = r.position(l.committee), wire.Epoch(r.Uint())
	l.firstPiece, l.deleted, l.firstIndex = r.Uint(), r.Uint(), messages.Index(r.Uint())
	if version == 1 {
		r.done()
		l.migrate()
		return
	}
	l.readPiece, l.grown, l.wasted = r.Uint(), r.Uint(), r.Uint()
	l.shelf = shelf{span: span{r.Uint(), r.Uint()}, end: messages.Index(r.Uint())}
	l.serial, l.erasing, l.unsent = r.Uint(), r.flag(), r.Uint()
	latest := r.Uint()
	l.start.Index, l.start.Digest = messages.Index(r.Uint()), r.digest()
	for range r.Within("gaps", 0, uint64(len(data))) {
		l.gaps = append(l.gaps, span{r.Uint(), r.Uint()})
	}
	for range r.Within("endings", 0, uint64(len(data))) {
		l.endings = append(l.endings, messages.Index(r.Uint()))
	}
	for r.More() {
		l.abandoned = append(l.abandoned, run{id: r.Uint(), span: span{r.Uint(), r.Uint()}})
	}
	r.done()
	l.loadCheckpoints(latest)
}

// migrate takes over the records of version 1, which has all checkpoints in one list, and no
// promises or digests.
func (l *Ledger) migrate() {
	l.readPiece, l.headStale = l.firstPiece, true
	data := l.store.Get(keyList)
	if data == nil {
		return
	}
	r, _ := newReader(data, 1, 1)
	for r.More() {
		c := &checkpoint{epoch: wire.Epoch(r.Uint()), index: messages.Index(r.Uint()), pieces: r.Uint(), doublings: never, stale: true}
		core, chunks := r.Uint(), r.Uint()
		c.core, c.snapshot = run{id: uint64(c.epoch), span: span{0, core}}, run{id: uint64(c.epoch), span: span{core, chunks}}
		if c.whole = chunks > core; c.whole {
			c.snapshot.size = (chunks - core - 1) * uint64(l.limits.ChunkBytes)
		}
		// Peers may have trimmed on its claim of any of them.
		c.promised = c.whole && c.epoch > 0 && (l.Trims() || l.firstPiece > 0)
		l.checkpoints = append(l.checkpoints, c)
	}
	r.done()
	l.store.delete(keyList)
	if i := slices.IndexFunc(l.checkpoints, func(c *checkpoint) bool { return c.epoch == 0 }); i >= 0 {
		c := l.checkpoints[i]
		start := messages.Checkpoint{Index: c.index, Snapshot: l.join(&c.snapshot), Keys: append([]byte{retrykeys.Flat}, l.plainTables(c)[0]...)}
		l.start = l.startOf(&start)
	} else {
		l.start = wire.Start{Version: l.version}
	}
}
