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
	own          []*ownBatch // by rising number
	items, bytes int
}

// ownBatch is one of this process's batches, as its callers wait for it.
type ownBatch struct {
	number uint64
	batch  Batch // nil once it is settled
	keys   int

	outcomes []messages.Outcome
	last     messages.Index
	// uncommitted says that the log has ended without it.
	uncommitted bool
}

// Ticket is what a call waits with.
type Ticket struct {
	batch *ownBatch // nil for a retry whose index was known
	item  int
	index messages.Index
}

// Outcome returns what became of an entry, once its batch is committed.
func (t Ticket) Outcome() (outcome messages.Outcome, ok bool) {
	switch {
	case t.batch == nil:
		outcome.Index = t.index
	case t.item < len(t.batch.outcomes):
		outcome = t.batch.outcomes[t.item]
	}
	return outcome, t.batch == nil || t.batch.batch == nil
}

// Synced returns the log's last index when the batch of a [Sequencer.Sync] was committed, once it is.
func (t Ticket) Synced() (last messages.Index, ok bool) {
	return t.batch.last, t.batch.batch == nil && !t.batch.uncommitted
}

// Append accepts all of some entries or none, and fills in a ticket for each.
func (s *Sequencer) Append(items []messages.Item, tickets []Ticket) error {
	l := s.cfg.Ledger
	count, size, stamps := 0, 0, false
	for i, item := range items {
		if tickets[i].index = s.known(item); tickets[i].index == 0 {
			count, size, stamps = count+1, size+len(item.Key)+len(item.Value), stamps || l.Version() > 1 && item.Key != ""
		}
	}
	if count == 0 {
		return nil
	}
	if err := s.room(count, size); err != nil {
		return err
	}
	if stamps && s.claims.Committed(l.At().Epoch+messages.RetryEpochs).Len() > s.cfg.Committee.T {
		return fmt.Errorf("%w: this node is so far behind that a keyed entry could expire", messages.ErrBusy)
	}
	if s.overRate(s.cfg.Self) {
		return fmt.Errorf("%w: this node has appended more than its %d bytes a second", messages.ErrBusy, s.rate.limit)
	}
	for i, item := range items {
		if tickets[i].index == 0 {
			tickets[i] = s.add(item)
		}
	}
	return nil
}

// known returns the index of an entry that a log of version 2 finds in its retry tables, or zero.
func (s *Sequencer) known(item messages.Item) (index messages.Index) {
	if l := s.cfg.Ledger; l.Version() > 1 && item.Key != "" {
		index, _ = l.Find([]byte(item.Key), item.Value)
	}
	return index
}

func (s *Sequencer) room(entries, bytes int) error {
	if s.items+entries > messages.MaxUncommitted || s.bytes+Weight(entries, bytes) > messages.MaxUncommittedBytes {
		return fmt.Errorf("%w: %d entries of %d bytes in all wait to be committed", messages.ErrBusy, s.items, s.bytes)
	}
	return nil
}

// Weight returns the most that some entries take in a batch, given the bytes of their keys and values.
func Weight(entries, bytes int) int { return bytes + 14*entries }

func (s *Sequencer) add(item messages.Item) Ticket {
	keys := 0
	if l := s.cfg.Ledger; l.Version() == 1 {
		s.item = wire.AppendItem(s.item[:0], item.Key, item.Value)
	} else {
		s.item, keys = wire.AppendStampedItem(s.item[:0], item.Key, l.At().Epoch, item.Value), min(len(item.Key), 1)
	}
	b := s.enter(len(s.item), keys)
	_, place, _ := b.batch.Added()
	b.batch.Add(s.item)
	b.keys, s.items, s.bytes = b.keys+keys, s.items+1, s.bytes+len(s.item)
	s.charge(s.cfg.Self, len(s.item)+messages.EntryOverhead)
	return Ticket{batch: b, item: place}
}

// Sync returns the ticket of a batch that has not been sent yet. Its epoch is later than any that has ended.
func (s *Sequencer) Sync() Ticket { return Ticket{batch: s.enter(0, 0)} }

// enter returns the batch that a call waits for: the last if that is unsealed and has
// space, and else a new one.
func (s *Sequencer) enter(size, keys int) *ownBatch {
	if len(s.own) == 0 || !s.fits(s.own[len(s.own)-1], size, keys) {
		s.openBatch()
	}
	return s.own[len(s.own)-1]
}

func (s *Sequencer) openBatch() {
	id := batchID{s.cfg.Self, s.cfg.Ledger.At().Cut[s.cfg.Self-1] + 1}
	if len(s.own) > 0 {
		id.number = s.own[len(s.own)-1].number + 1
	}
	if s.batches[id] == nil {
		s.cfg.Host.Open(wire.BatchScope(s.cfg.Name, id.origin, id.number))
	}
	s.own = append(s.own, &ownBatch{number: id.number, batch: s.batches[id]})
	s.charge(s.cfg.Self, batchOverhead+bundleHead)
}

func (s *Sequencer) fits(b *ownBatch, size, keys int) bool {
	limits := s.cfg.Ledger.Limits()
	switch data, items, sealed := b.batch.Added(); {
	case sealed || size == 0 || items == 0:
		return !sealed
	case b.keys+keys > limits.BatchKeys:
		probe.Emit(s.cfg.Tracer, probe.Crossed{Boundary: probe.BatchKeys})
	case items >= limits.BatchEntries || len(data)+size > limits.BatchBytes:
		probe.Emit(s.cfg.Tracer, probe.Crossed{Boundary: probe.BatchFull})
	default:
		return true
	}
	return false
}

// seal broadcasts a batch once the one before is certified here, or once it is full. So a
// busier network makes fuller batches.
func (s *Sequencer) seal() {
	window, held := s.window(s.cfg.Self), s.linger.holdsBatch()
	for i, b := range s.own {
		if isSealed(b.batch) || b.number > window || i == len(s.own)-1 && s.awaitsVector() {
			continue
		}
		switch full, next := i < len(s.own)-1, i == 0 || s.own[i-1].batch.Certified(); {
		case full || next && !held:
			b.batch.Seal()
		case next:
			probe.Emit(s.cfg.Tracer, probe.Lingered{})
		}
	}
}

func isSealed(b Batch) bool {
	_, _, sealed := b.Added()
	return sealed
}

// recover takes back a batch that was replayed.
func (s *Sequencer) recover(number uint64, batch Batch) {
	data, items, _ := batch.Added()
	b := &ownBatch{number: number, batch: batch}
	for _, item := range s.stampedItems(data) {
		b.keys += min(len(item.Key), 1)
	}
	s.own, s.items, s.bytes = append(s.own, b), s.items+items, s.bytes+len(data)
	slices.SortFunc(s.own, func(a, b *ownBatch) int { return cmp.Compare(a.number, b.number) })
}
