package ledger

import (
	"math/bits"
	"slices"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// promise has a log that trims promise its first checkpoint at each index. In version 2 it also
// promises one now and then while it grows with no entry, so that it can trim that growth.
func (l *Ledger) promise() {
	if !l.Trims() {
		return
	}
	var last *checkpoint
	for _, c := range l.checkpoints {
		if !c.promised && c.epoch > 0 && !c.skipped && (last == nil || last.index < c.index || l.farApart(last, c)) {
			c.promised, c.stale = true, true
		}
		if c.promised {
			last = c
		}
	}
}

// farApart asks for a multiple of a power of two between their growths, so that all processes pick
// about the same. It also takes a rounder epoch, which may be the first for one with a wider spacing.
func (l *Ledger) farApart(earlier, later *checkpoint) bool {
	shift := bits.Len64(max(l.maxWaste(), later.core.size)) - 1
	rounder := bits.TrailingZeros64(uint64(later.epoch)) > bits.TrailingZeros64(uint64(earlier.epoch))
	return l.version > 1 && (later.grown>>shift > earlier.grown>>shift || rounder)
}

// maxWaste is how many bytes of pieces with no entry are worth trimming: 4 MiB.
func (l *Ledger) maxWaste() uint64 { return uint64(l.limits.PauseBytes/64 + 1) }

// candidates returns the promised checkpoints that peers can be sent, and how many of them are old
// enough to trim at.
func (l *Ledger) candidates() (list []*checkpoint, old int) {
	for _, c := range l.checkpoints {
		if c.promised && l.serves(c) {
			list = append(list, c)
		}
	}
	for i, c := range list {
		unread := c.pieces <= l.readPiece
		if c.epoch < l.Epoch && (unread || l.Trims() && (l.keepFrom() > c.index || i < len(list)-1 && l.wasteful(list[0], c))) {
			old = i + 1
		}
	}
	return list, old
}

// keepFrom returns the first of the last Keep entries.
func (l *Ledger) keepFrom() messages.Index {
	if uint64(l.Index) < l.settings.Keep {
		return 0
	}
	return l.Index + 1 - messages.Index(l.settings.Keep)
}

// wasteful reports whether the pieces between two checkpoints are mostly repeats and empty epochs.
func (l *Ledger) wasteful(first, c *checkpoint) bool {
	return l.version > 1 && c.wasted-first.wasted >= max(l.maxWaste(), (c.grown-first.grown)/2)
}

// Claimed returns the checkpoints that peers should hear of: the first, at which the log is trimmed;
// the next and the latest that it could be trimmed at; and the newest, for peers to compare.
func (l *Ledger) Claimed() (claimed []Checkpoint) {
	list, old := l.candidates()
	if c := l.latestWhole(); l.serves(c) && !c.promised {
		list = append(list, c)
	}
	if len(list) > l.limits.Claimed {
		l.cross(probe.ClaimFull)
	}
	some := (l.limits.Claimed - 2) / 2
	for i, c := range list {
		if len(list) <= l.limits.Claimed || i < 2 || i < old && i >= old-some || i >= len(list)-some {
			claimed = append(claimed, c.describe())
		}
	}
	return claimed
}

// Trim trims at the latest checkpoint that is old enough and passes a test, and reports whether it did.
func (l *Ledger) Trim(may func(Checkpoint) bool) bool {
	list, old := l.candidates()
	for _, c := range slices.Backward(list[:old]) {
		if c.pieces <= l.firstPiece || !may(c.describe()) {
			continue
		}
		l.firstPiece, l.headStale = c.pieces, true
		switch from := l.keepFrom(); {
		case c.pieces <= l.readPiece:
		case from > c.index:
			l.readFrom(c.index+1, c.pieces)
		default:
			l.firstIndex, l.shelf.checked = max(l.firstIndex, from), false
		}
		return true
	}
	return false
}

// readFrom gives up, for readers, all before an entry with which a piece begins.
func (l *Ledger) readFrom(index messages.Index, piece uint64) {
	l.firstIndex, l.readPiece, l.shelf.checked = index, piece, false
}

// shelf has the trimmed pieces that hold some of the last Keep entries. They are for readers only,
// and are numbered anew, so that those with no entry can go.
type shelf struct {
	span
	end     messages.Index // after its last entry
	checked bool           // its first piece holds an entry that is kept
}

// sweep deletes what is no longer needed, until the commit is full.
func (l *Ledger) sweep() {
	for len(l.abandoned) > 0 && !l.Full() {
		l.deleteRun(&l.abandoned[0])
		l.abandoned, l.headStale = l.abandoned[1:], true
	}
	whole, waiting := l.latestWhole(), l.waiting(0)
	for i := 0; i < len(l.checkpoints); {
		switch {
		case !l.needless(l.checkpoints[i], whole, waiting):
			i++
		case l.Full():
			return
		default:
			l.drop(i)
		}
	}
	for !l.shelf.checked && l.shelf.from < l.shelf.to && !l.Full() {
		key := shelfKey(l.shelf.from)
		if l.shelf.checked = l.piece(key).end() > l.firstIndex; !l.shelf.checked {
			l.store.delete(key)
			l.shelf.from, l.headStale = l.shelf.from+1, true
		}
	}
	for l.deleted < l.firstPiece && !l.Full() {
		l.deletePiece()
	}
}

// needless judges a checkpoint, given the latest that is whole and the first that waits after it.
func (l *Ledger) needless(c, whole, waiting *checkpoint) bool {
	switch {
	case l.erasing || c.pieces < l.firstPiece:
		return true
	case c == whole || c == l.latest():
		return false
	case c.whole:
		return !c.promised
	case whole != nil && c.epoch < whole.epoch || c.skipped:
		return true
	}
	// The application may be at work on the first that waits, or on the start.
	return !c.promised && c != waiting && c.epoch > 0 && c.tail == nil
}

func (l *Ledger) deletePiece() {
	l.headStale = true
	if len(l.gaps) > 0 && l.gaps[0].from == l.deleted {
		l.deleted, l.gaps = l.gaps[0].to, l.gaps[1:]
		return
	}
	key := pieceKey(l.deleted)
	if l.deleted++; l.deleted > l.readPiece {
		data := l.store.get(key)
		if p := l.decodePiece(data); p.count > 0 && p.end() > l.firstIndex {
			l.store.put(shelfKey(l.shelf.to), data)
			l.shelf.to, l.shelf.end = l.shelf.to+1, p.end()
		}
		l.readPiece = l.deleted
	}
	l.store.delete(key)
}

// Erasing reports whether [Ledger.Erase] has been called, perhaps before a restart.
func (l *Ledger) Erasing() bool { return l.erasing }

// Erase deletes what is stored, until the commit is full, and reports whether that was all. From
// then on, no other method may be called but Erasing.
func (l *Ledger) Erase() (done bool) {
	for _, d := range slices.Clone(l.downloads) {
		l.Abandon(d)
	}
	l.erasing, l.firstPiece, l.headStale = true, l.Pieces, true
	l.readFrom(l.Index+1, l.Pieces)
	if l.sweep(); len(l.abandoned)+len(l.checkpoints) > 0 || l.shelf.from < l.shelf.to || l.deleted < l.Pieces {
		l.Save()
		return false
	}
	l.store.delete(keyHead)
	return true
}
