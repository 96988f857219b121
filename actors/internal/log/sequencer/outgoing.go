package sequencer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// outgoing is this process's batches that are not yet committed. An entry goes into its
// batch as it is accepted, and so is journalled once.
type outgoing struct {
	own          []*Receipt // by rising number
	items, bytes int
	calls        int // that wait for them
}

// Receipt is one of this process's batches, as its callers wait for it.
type Receipt struct {
	number uint64
	batch  Batch // nil once it is committed
	calls  int

	indexes []messages.Index
	last    messages.Index
}

// Committed reports whether the batch is committed, and the log's last index at that time.
func (r *Receipt) Committed() (last messages.Index, ok bool) { return r.last, r.batch == nil }

// Index returns the index of an item of a committed batch, or zero if that is not known.
func (r *Receipt) Index(item int) messages.Index {
	if item >= len(r.indexes) {
		return 0
	}
	return r.indexes[item]
}

// Append accepts an entry, and returns its batch and its place there.
func (s *Sequencer) Append(key string, value []byte) (r *Receipt, item int, err error) {
	s.item = wire.AppendItem(s.item[:0], key, value)
	if s.items >= messages.MaxUncommitted || s.bytes+len(s.item) > messages.MaxUncommittedBytes {
		return nil, 0, fmt.Errorf("%w: %d entries of %d bytes in all wait to be committed", messages.ErrBusy, s.items, s.bytes)
	}
	r = s.enter(len(s.item))
	item, _, _ = r.batch.Added()
	r.batch.Add(s.item)
	s.items, s.bytes = s.items+1, s.bytes+len(s.item)
	return r, item, nil
}

// Sync returns a batch that has not been sent yet. Its epoch is later than any that has ended.
func (s *Sequencer) Sync() *Receipt { return s.enter(0) }

// enter counts a call, and returns the batch that it waits for.
func (s *Sequencer) enter(space int) *Receipt {
	r := s.openBatch(space)
	r.calls++
	s.calls++
	return r
}

// openBatch returns the last batch if that is unsealed and has space, and else a new one.
func (s *Sequencer) openBatch(space int) *Receipt {
	number := s.cfg.Ledger.At().Cut[s.cfg.Self-1] + 1
	if len(s.own) > 0 {
		last := s.own[len(s.own)-1]
		items, bytes, sealed := last.batch.Added()
		if !sealed && (space == 0 || items < wire.MaxBatchEntries && bytes+space <= wire.MaxBatch) {
			return last
		}
		number = last.number + 1
	}
	id := batchID{s.cfg.Self, number}
	if s.batches[id] == nil {
		s.cfg.Host.Open(wire.BatchScope(s.cfg.Name, id.origin, id.number))
	}
	s.own = append(s.own, &Receipt{number: number, batch: s.batches[id]})
	return s.own[len(s.own)-1]
}

// seal broadcasts a batch once the one before is delivered here, or once it is full. So a
// busier network makes fuller batches.
func (s *Sequencer) seal() {
	window, held := s.cfg.Ledger.At().Cut[s.cfg.Self-1]+wire.BatchWindow, s.linger.holdsBatch(s.calls)
	for i, r := range s.own {
		if isSealed(r.batch) || r.number > window {
			continue
		}
		switch full, next := i < len(s.own)-1, i == 0 || isDelivered(s.own[i-1].batch); {
		case full || next && !held:
			r.batch.Seal()
		case next:
			probe.Emit(s.cfg.Tracer, probe.Lingered{})
		}
	}
}

func isSealed(b Batch) bool {
	_, _, sealed := b.Added()
	return sealed
}

func isDelivered(b Batch) bool {
	_, ok := b.Delivered()
	return ok
}

// recover takes back a batch that was replayed.
func (o *outgoing) recover(number uint64, b Batch) {
	items, bytes, _ := b.Added()
	o.own, o.items, o.bytes = append(o.own, &Receipt{number: number, batch: b}), o.items+items, o.bytes+bytes
	slices.SortFunc(o.own, func(a, b *Receipt) int { return cmp.Compare(a.number, b.number) })
}

// committed settles the batches up to a number. The last few of them have indexes.
func (o *outgoing) committed(upTo uint64, indexes [][]messages.Index, last messages.Index) {
	o.own = slices.DeleteFunc(o.own, func(r *Receipt) bool {
		if r.number > upTo {
			return false
		}
		if fromEnd := upTo - r.number; fromEnd < uint64(len(indexes)) {
			r.indexes = indexes[len(indexes)-1-int(fromEnd)]
		}
		items, bytes, _ := r.batch.Added()
		o.items, o.bytes, o.calls = o.items-items, o.bytes-bytes, o.calls-r.calls
		r.batch, r.last = nil, last
		return true
	})
}
