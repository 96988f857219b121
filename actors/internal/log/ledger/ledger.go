// Package ledger owns what a log has committed: its entries, retry tables and checkpoints,
// and how they are stored, read and trimmed. It knows nothing of peers or of agreement.
//
// Committed batches are stored as numbered pieces, and so is each checkpoint. Both depend
// only on the cuts and the batches, so they are the same bytes at every honest process,
// and one that is behind can take each on t+1 equal copies.
package ledger

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Storage holds one log's records. Changes are read back at once, and become durable together.
type Storage interface {
	// Get returns nil if there is no such record.
	Get(key string) []byte
	Put(key string, data []byte)
	Delete(key string)
}

// Position is where a log stands at the end of an epoch.
type Position struct {
	Epoch wire.Epoch
	// Cut is that epoch's, and Previous the one before.
	Cut, Previous wire.Cut
	// Index, Bytes and Pieces count the entries so far, their bytes, and the stored pieces.
	Index         messages.Index
	Bytes, Pieces uint64
}

// head is the record that says which others there are.
type head struct {
	Position
	forgotten wire.Epoch
	// The pieces from firstPiece on are kept, and those before deleted are gone.
	firstPiece, deleted uint64
	firstIndex          messages.Index
}

// Ledger is one log's committed state.
type Ledger struct {
	committee messages.Committee
	storage   Storage
	config    messages.LogConfig

	head
	retries     retries
	checkpoints []checkpoint // by rising epoch
	// The records that have changed since they were saved.
	headStale, listStale bool

	cursors map[messages.Index]uint64 // the first piece that may hold what a reader wants next
	items   []wire.Item               // scratch space
}

// Open loads a log, which is empty if nothing is stored. It reads one checkpoint and the
// pieces after it. Like all methods, it panics if a record is damaged or missing.
func Open(c messages.Committee, storage Storage, config messages.LogConfig) *Ledger {
	l := &Ledger{committee: c, storage: storage, config: config, retries: newRetries(c), cursors: map[messages.Index]uint64{}}
	l.Cut, l.Previous, l.firstIndex = make(wire.Cut, c.N), make(wire.Cut, c.N), 1
	if data := storage.Get(keyHead); data != nil {
		l.decodeHead(data)
	}
	if data := storage.Get(keyList); data != nil {
		l.decodeList(data)
	}
	var from Position
	if len(l.checkpoints) > 0 {
		core, _ := split(l.chunks(l.checkpoints[len(l.checkpoints)-1], false))
		from = l.decodeCore(core)
	}
	for number := from.Pieces; number < l.Pieces; number++ {
		for _, b := range l.piece(number).batches() {
			l.index(&from, b.Batch)
		}
	}
	return l
}

// Configure changes the settings.
func (l *Ledger) Configure(config messages.LogConfig) { l.config = config }

// Trims reports whether the settings let the log trim.
func (l *Ledger) Trims() bool { return l.config.Keep > 0 }

// At returns where the log stands.
func (l *Ledger) At() *Position { return &l.Position }

// First returns the first index and the first piece that are kept.
func (l *Ledger) First() (messages.Index, uint64) { return l.firstIndex, l.firstPiece }

// Forgotten returns the last epoch that this process takes no more part in, and its cut.
// That is the last committed one, or the one before.
func (l *Ledger) Forgotten() (wire.Epoch, wire.Cut) {
	if l.forgotten == l.Epoch {
		return l.forgotten, l.Cut
	}
	return l.forgotten, l.Previous
}

// Forget forgets the last committed epoch. That has to be stored: after a restart, late
// mail would otherwise start the epoch afresh, and this process would contradict itself.
func (l *Ledger) Forget() {
	l.headStale, l.forgotten = l.headStale || l.forgotten != l.Epoch, l.Epoch
}

// Batch is a delivered batch.
type Batch struct {
	Origin messages.ID
	Data   []byte
}

// Order returns the origin of each batch that the next epoch commits, given its cut. They
// take turns, starting from another origin in each epoch.
func (l *Ledger) Order(cut wire.Cut) (origins []messages.ID) {
	n := uint64(l.committee.N)
	for turn, more := uint64(1), true; more; turn++ {
		more = false
		for i := range n {
			if origin := (uint64(l.Epoch) + i) % n; l.Cut[origin]+turn <= cut[origin] {
				origins, more = append(origins, messages.ID(origin+1)), true
			}
		}
	}
	return origins
}

// Commit adds the next epoch, with its batches in [Ledger.Order]. For each batch of an
// origin, in order, it returns the index that each entry's caller is to get.
func (l *Ledger) Commit(cut wire.Cut, batches []Batch, origin messages.ID) (indexes [][]messages.Index) {
	before := l.begin(cut)
	var group []Batch
	size := 0
	for _, b := range batches {
		if size > 0 && size+len(b.Data) > pieceSize {
			l.addPiece(group, nil, origin, &indexes)
			group, size = nil, 0
		}
		group, size = append(group, b), size+batchOverhead
		if _, err := wire.DecodeBatch(nil, b.Data); err == nil {
			size += len(b.Data)
		}
	}
	l.addPiece(group, cut, origin, &indexes)
	l.finish(before)
	return indexes
}

// CommitPieces is [Ledger.Commit] for an epoch that was fetched. Its pieces stay as they came:
// where they were cut depends on the size of malformed batches, which they do not hold.
func (l *Ledger) CommitPieces(pieces [][]byte, origin messages.ID) (indexes [][]messages.Index) {
	before := l.begin(decodePiece(pieces[len(pieces)-1]).cut)
	for _, data := range pieces {
		group, cut := Unpack(nil, data)
		if !bytes.Equal(l.addPiece(group, cut, origin, &indexes), data) {
			panic(fmt.Errorf("piece %d of a log, as its peers hold it, does not follow from this node's entries", l.Pieces-1))
		}
	}
	l.finish(before)
	return indexes
}

func (l *Ledger) begin(cut wire.Cut) (before Position) {
	before = l.Position
	l.Epoch, l.Previous, l.Cut, l.forgotten, l.headStale = l.Epoch+1, l.Cut, cut, l.Epoch, true
	return before
}

func (l *Ledger) finish(before Position) {
	if l.checkpointDue(before) {
		l.addCheckpoint()
	}
}

func (l *Ledger) addPiece(batches []Batch, cut wire.Cut, origin messages.ID, indexes *[][]messages.Index) []byte {
	p := piece{first: l.Index + 1, cut: cut}
	var stored []storedBatch
	for _, b := range batches {
		kept, given := l.index(&l.Position, b)
		if stored = append(stored, kept); b.Origin == origin {
			*indexes = append(*indexes, given)
		}
	}
	p.count = uint64(l.Index + 1 - p.first)
	data := p.encode(stored)
	l.storage.Put(pieceKey(l.Pieces), data)
	l.Pieces++
	return data
}

// index gives a batch's entries their indexes. A malformed batch counts as empty.
func (l *Ledger) index(at *Position, b Batch) (stored storedBatch, indexes []messages.Index) {
	items, err := wire.DecodeBatch(l.items[:0], b.Data)
	if err != nil {
		b.Data = nil
	}
	stored, indexes = storedBatch{Batch: b}, make([]messages.Index, len(items))
	for i, item := range items {
		if indexes[i] = at.Index + 1; len(item.Key) > 0 {
			indexes[i] = l.retries.enter(b.Origin, item, at.Index+1)
		}
		if indexes[i] <= at.Index {
			stored.repeats = append(stored.repeats, i)
		} else {
			at.Index, at.Bytes = at.Index+1, at.Bytes+uint64(len(item.Value))
		}
	}
	l.items = items
	clear(items)
	return stored, indexes
}

// maxDeletions is how many trimmed pieces one save deletes, so that no commit is huge.
const maxDeletions = 8192

// Save stores what has changed, and reports whether anything had.
func (l *Ledger) Save() bool {
	changed := l.headStale || l.listStale
	if l.headStale {
		l.deletePieces(min(l.firstPiece, l.deleted+maxDeletions))
		l.storage.Put(keyHead, l.encodeHead())
	}
	if l.listStale {
		l.storage.Put(keyList, l.encodeList())
	}
	l.headStale, l.listStale = false, false
	return changed
}

func (l *Ledger) deletePieces(before uint64) {
	for ; l.deleted < before; l.deleted++ {
		l.storage.Delete(pieceKey(l.deleted))
	}
}

// Erase deletes all that is stored. The ledger is not used again.
func (l *Ledger) Erase() {
	l.deletePieces(l.Pieces)
	l.dropCheckpoints(func(checkpoint) bool { return true })
	l.storage.Delete(keyHead)
	l.storage.Delete(keyList)
}

// Page returns the pieces that a peer asks for, as far as they fit.
func (l *Ledger) Page(f wire.Fetch) *wire.LogPage {
	page, key, end := &wire.LogPage{Fetch: f}, pieceKey, l.Pieces
	if page.Gone = f.From < l.firstPiece; f.Checkpoint != 0 {
		i := slices.IndexFunc(l.checkpoints, func(c checkpoint) bool { return c.epoch == f.Checkpoint })
		if page.Gone, end = i < 0 && f.Checkpoint <= l.Epoch, 0; i >= 0 && l.checkpoints[i].whole() {
			key, end = l.checkpoints[i].key, l.checkpoints[i].chunks
		}
	}
	for number, left := f.From, wire.MaxPage; !page.Gone && number < end && len(page.Pieces) < wire.MaxPieces; number++ {
		data := l.get(key(number))
		if left -= len(data); left < 0 {
			break
		}
		page.Pieces = append(page.Pieces, data)
	}
	return page
}

func (l *Ledger) get(key string) []byte {
	data := l.storage.Get(key)
	if data == nil {
		panic(fmt.Errorf("reading a log: its record %q is missing", key))
	}
	return data
}

func (l *Ledger) encodeHead() []byte {
	data := codec.AppendUint(l.appendTo([]byte{version}), l.forgotten)
	return codec.AppendUint(codec.AppendUint(codec.AppendUint(data, l.firstPiece), l.deleted), l.firstIndex)
}

func (l *Ledger) decodeHead(data []byte) {
	r := newReader(data)
	l.head = head{r.position(l.committee), wire.Epoch(r.Uint()), r.Uint(), r.Uint(), messages.Index(r.Uint())}
	r.done()
}
