package ledger

import (
	"bytes"
	"slices"

	"github.com/shunbft/shun/internal/retrykeys"
	"github.com/shunbft/shun/messages"
)

// Ended reports whether the last epoch held an entry that ends the log. No other may be committed.
func (l *Ledger) Ended() bool { return len(l.endings) > 0 }

// Endings returns the indexes of those entries.
func (l *Ledger) Endings() []messages.Index { return l.endings }

// endsLog tries only a batch's first entry, which bounds the work that a faulty member can cause.
func (l *Ledger) endsLog(items []item) bool {
	return l.ends != nil && len(items) > 0 && items[0].fate == unkeyed && l.ends(items[0].Value)
}

// findEndings tries the last epoch, which a program that knew no test may have committed.
func (l *Ledger) findEndings() {
	from := l.Pieces
	for from > l.readPiece && (from == l.Pieces || l.piece(pieceKey(from-1)).cut == nil) {
		from--
	}
	for ; from < l.Pieces; from++ {
		p := l.piece(pieceKey(from))
		next := p.first
		for _, b := range p.batches() {
			items := l.stored(b)
			if l.endsLog(items) {
				l.endings, l.headStale = append(l.endings, next), true
			}
			for i := range items {
				next += messages.Index(flag(items[i].isEntry()))
			}
		}
	}
	switch c := l.find(l.Epoch); {
	case !l.Ended():
	case c == nil:
		l.addCheckpoint(never)
	default:
		c.doublings, c.stale = never, true
	}
}

// End says how the log has ended, but for what is left, once its final checkpoint is whole.
func (l *Ledger) End() (end messages.LogEnd, ok bool) {
	c := l.latest()
	if !l.Ended() || !c.whole {
		return end, false
	}
	end.Epoch, end.Cut = uint64(l.Epoch), slices.Clone(l.Cut)
	end.Checkpoint = messages.Checkpoint{Index: c.index, Snapshot: l.join(&c.snapshot), Keys: retrykeys.Encode(l.plainTables(c))}
	for _, index := range l.endings {
		// No log is trimmed at its last epoch, so they are kept.
		read, _ := l.Read(messages.ReadLog{From: index, Limit: 1})
		read.Entries[0].Value = bytes.Clone(read.Entries[0].Value)
		end.Endings = append(end.Endings, read.Entries[0])
	}
	return end, true
}

// Leftover says what is to become of each item of a batch that an ended log has not committed. One
// with neither index nor error is to be appended to the next.
func (l *Ledger) Leftover(batch []byte, each func(messages.Item, messages.Outcome)) {
	items := l.delivered(batch)
	for i, it := range items {
		var outcome messages.Outcome
		switch {
		case i == 0 && l.endsLog(items):
			outcome.Err = messages.ErrEnded
		case it.fate == keyed:
			if outcome.Index, _ = l.Find(it.Key, it.Value); outcome.Index == 0 && it.Stamp < l.retries.lost {
				outcome.Err = messages.ErrExpired
			}
		}
		each(messages.Item{Key: string(it.Key), Value: it.Value}, outcome)
	}
}
