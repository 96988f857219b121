package ledger

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Batch is a delivered batch.
type Batch struct {
	Origin messages.ID
	Data   []byte
	// Size, if it is more, counts in [Ledger.Usage] in place of the data's.
	Size int
}

// Receipt is what an epoch did with one batch.
type Receipt struct {
	stored storedBatch
	// Indexes has the one that each item's caller is to get, or zero if the item had expired.
	Indexes []messages.Index
}

// ErrDiverged means that a fetched epoch does not follow from what this process has committed.
var ErrDiverged = errors.New("this node's log differs from that of its peers")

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

// Commit adds the next epoch, with its batches in [Ledger.Order]. It returns a receipt for each
// batch of one origin, in order.
func (l *Ledger) Commit(cut wire.Cut, batches []Batch, origin messages.ID) []Receipt {
	e, size := l.newDraft(cut, origin), 0
	for _, b := range batches {
		first := e.at.Index + 1
		stored := e.enter(b.Origin, b.Data, l.delivered(b.Data))
		l.usage[b.Origin-1].Bytes += uint64(max(b.Size-len(b.Data), 0))
		// Version 1 cuts by the size of a malformed batch, though it stores none of it.
		next := len(stored.data)
		if l.version == 1 {
			next = len(b.Data)
		}
		if size > 0 && size+next > l.limits.PieceBytes {
			l.cross(probe.PieceCut)
			e.endPiece(first, nil)
			size = 0
		}
		e.batches, size = append(e.batches, stored), size+batchOverhead+len(stored.data)
	}
	e.endPiece(e.at.Index+1, cut)
	return l.finish(e)
}

// CommitPieces is [Ledger.Commit] for an epoch that an honest process vouches for. Its pieces stay
// as they came: where they were cut depends on batches that they do not hold.
//
// After an error nothing of the epoch is stored, and only Save may be called.
func (l *Ledger) CommitPieces(pieces [][]byte, origin messages.ID) ([]Receipt, error) {
	cut := l.decodePiece(pieces[len(pieces)-1]).cut
	e := l.newDraft(cut, origin)
	var origins []messages.ID
	for i, data := range pieces {
		p := l.decodePiece(data)
		for _, b := range p.batches() {
			e.batches, origins = append(e.batches, e.enter(b.origin, b.data, l.stored(b))), append(origins, b.origin)
		}
		if e.endPiece(e.at.Index+1, p.cut); !bytes.Equal(e.pieces[i], data) {
			return nil, fmt.Errorf("%w: their piece %d does not follow from its entries up to %d", ErrDiverged, l.Pieces+uint64(i), l.Index)
		}
	}
	follows := slices.EqualFunc(l.Cut, cut, func(was, is uint64) bool { return is-was <= wire.BatchWindow })
	if !follows || !slices.Equal(origins, l.Order(cut)) {
		return nil, fmt.Errorf("%w: their piece %d does not follow from its epoch %d", ErrDiverged, l.Pieces, l.Epoch)
	}
	return l.finish(e), nil
}

// draft is an epoch whose pieces are not stored yet.
type draft struct {
	ledger *Ledger
	at     Position
	origin messages.ID

	first   messages.Index // of the open piece
	batches []storedBatch

	pieces        [][]byte
	receipts      []Receipt
	endings       []messages.Index
	grown, wasted uint64
}

func (l *Ledger) newDraft(cut wire.Cut, origin messages.ID) *draft {
	e := &draft{ledger: l, at: l.Position, origin: origin, first: l.Index + 1}
	e.at.Epoch, e.at.Previous, e.at.Cut = l.Epoch+1, l.Cut, cut
	return e
}

func (e *draft) enter(origin messages.ID, data []byte, items []item) storedBatch {
	l := e.ledger
	var indexes []messages.Index
	if origin == e.origin {
		indexes = make([]messages.Index, len(items))
	}
	if l.endsLog(items) {
		e.endings = append(e.endings, e.at.Index+1)
	}
	l.enter(&e.at, origin, items, indexes)
	stored, usage := l.toStore(origin, data, items), &l.usage[origin-1]
	usage.Entries, usage.Bytes = usage.Entries+uint64(len(items)), usage.Bytes+uint64(len(data))
	if origin == e.origin {
		e.receipts = append(e.receipts, Receipt{stored, indexes})
	}
	return stored
}

// endPiece ends the open piece before an index.
func (e *draft) endPiece(end messages.Index, cut wire.Cut) {
	p := piece{first: e.first, count: uint64(end - e.first), cut: cut, version: e.ledger.version}
	data := p.encode(e.batches)
	growth := uint64(len(data)) + (p.count+1)*messages.EntryOverhead
	if e.grown += growth; p.count == 0 {
		e.wasted += growth
	}
	e.pieces, e.first, e.batches = append(e.pieces, data), end, e.batches[:0]
}

func (l *Ledger) finish(e *draft) []Receipt {
	before := l.Position
	for _, data := range e.pieces {
		probe.Emit(l.tracer, probe.Stored{Number: e.at.Pieces, Data: data})
		l.store.put(pieceKey(e.at.Pieces), data)
		e.at.Pieces++
	}
	l.Position, l.forgotten, l.headStale = e.at, before.Epoch, true
	if l.grown, l.wasted = l.grown+e.grown, l.wasted+e.wasted; l.version > 1 {
		l.Bytes = before.Bytes + e.grown
	}
	if l.endings = e.endings; l.Ended() {
		l.addCheckpoint(never)
	} else if doublings, due := l.checkpointDue(&before); due {
		l.addCheckpoint(doublings)
	}
	return e.receipts
}

// enter gives a batch's items their fates in the epoch of a position, and moves that on. It also
// fills in their indexes, unless that list is nil.
func (l *Ledger) enter(at *Position, origin messages.ID, items []item, indexes []messages.Index) {
	for i := range items {
		it, index := &items[i], at.Index+1
		if it.fate != unkeyed {
			index = l.retries.enter(origin, it, index, at.Epoch)
		}
		if it.isEntry() {
			at.Index, at.Bytes = index, at.Bytes+uint64(len(it.Value))
		}
		if indexes != nil {
			indexes[i] = index
		}
	}
}

// IsFor reports whether a receipt is for a batch with some bytes, as its origin sent them.
func (l *Ledger) IsFor(r Receipt, data []byte) bool {
	if l.version == 1 {
		return bytes.Equal(r.stored.data, data)
	}
	stored := slices.Clone(l.stored(r.stored))
	return slices.EqualFunc(stored, l.delivered(data), func(kept, sent item) bool {
		switch kept.fate {
		case repeated:
			return sent.fate == keyed && kept.digest == l.retries.digestOf(sent.Key, sent.Value)
		case expired:
			return sent.fate == keyed
		default:
			return bytes.Equal(kept.Key, sent.Key) && bytes.Equal(kept.Value, sent.Value)
		}
	})
}
