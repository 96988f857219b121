package ledger

import (
	"cmp"
	"math/bits"
)

// The default spacings.
const defaultEntries, defaultBytes, defaultEpochs = 64 << 10, 64 << 20, 4096

// While trimming is held up, each checkpoint beyond a few makes the next dearer. Their number, which
// every turn pays for, then grows only as the root of the log's growth.
const fewHeld, heldCost = 16, 4 << 10

// never stands for the doublings of a checkpoint that is never passed over.
const never = 255

// checkpointDue reports whether the epoch that has just ended has a checkpoint, and how often its
// spacing could be doubled with it still falling there.
//
// The places depend only on that epoch, so all processes find the same, also after a change of
// settings. A process passes over one if, at the log's recent pace, those that are as rare would cost
// more than the log grows. Doubled spacings nest, so processes that judge differently share the rarer ones.
func (l *Ledger) checkpointDue(before *Position) (doublings uint8, due bool) {
	last := cmp.Or(l.latest(), new(checkpoint))
	growth, cost := float64(l.grown-last.grown), float64(l.Cost()+uint64(max(len(l.checkpoints)-fewHeld, 0))*heldCost)
	// A count has gone from was to is in this epoch, and moved by since from the last checkpoint.
	judge := func(given, spacing, was, is, since uint64) {
		if is/spacing == was/spacing {
			return
		}
		if given != 0 {
			doublings, due = never, true
			return
		}
		times := bits.Len64(is/spacing^was/spacing) - 1
		if growth/float64(since)*float64(spacing<<times) >= cost {
			doublings, due = max(doublings, uint8(times)), true
		}
	}
	s := &l.settings
	judge(s.CheckpointEntries, l.entrySpacing(), uint64(before.Index), uint64(l.Index), uint64(l.Index-last.index))
	// The log grows by at least these bytes.
	judge(s.CheckpointBytes, cmp.Or(s.CheckpointBytes, defaultBytes), before.Bytes, l.Bytes, l.grown-last.grown)
	judge(s.CheckpointEpochs, cmp.Or(s.CheckpointEpochs, defaultEpochs), uint64(before.Epoch), uint64(l.Epoch), uint64(l.Epoch-last.epoch))
	return doublings, due
}

func (l *Ledger) entrySpacing() uint64 {
	entries := uint64(defaultEntries)
	if l.Trims() {
		entries = min(entries, max(l.settings.Keep/2, 1))
	}
	if l.version > 1 { // so that those of any two values of Keep nest
		entries = 1 << (bits.Len64(entries) - 1)
	}
	for entries = cmp.Or(l.settings.CheckpointEntries, entries); entries < uint64(l.retries.rows/8); {
		entries *= 2
	}
	return entries
}

// Cost returns about the bytes of a checkpoint: the retry tables, and the last snapshot.
func (l *Ledger) Cost() uint64 {
	cost := uint64(l.retries.rows * l.retries.rowSize())
	if c := l.latestWhole(); c != nil {
		cost += c.snapshot.size
	}
	return cost
}

// Grown returns a count that rises with the bytes that the log stores, and by an overhead for each
// entry and piece.
func (l *Ledger) Grown() uint64 { return l.grown }

// Written is [Ledger.Grown] and the checkpoints made since the ledger was opened. Each of those
// counts at least a 1,024th of the limit on a pause.
func (l *Ledger) Written() uint64 { return l.grown + l.checkpointed }
