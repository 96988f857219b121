package sequencer

import (
	"fmt"
	"slices"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// commitDecided commits the next epoch, if it is decided and all its batches are delivered. Only now
// does it fetch those that are merely certified, since their origins have had the longest to send them.
func (s *Sequencer) commitDecided() bool {
	l := s.cfg.Ledger
	at := l.At()
	e := s.epochs[at.Epoch+1]
	if e == nil || e.Cut() == nil {
		return false
	}
	var batches []ledger.Batch
	next, whole := slices.Clone(at.Cut), true
	for _, origin := range l.Order(e.Cut()) {
		next[origin-1]++
		b := s.batches[batchID{origin, next[origin-1]}]
		if b == nil {
			return false
		}
		data, ok := b.Delivered()
		if !ok {
			b.Fetch()
			whole = false
		}
		batches = append(batches, ledger.Batch{Origin: origin, Data: data, Size: b.Size()})
	}
	if !whole {
		return false
	}
	index := at.Index
	s.committed(l.Commit(e.Cut(), batches, s.cfg.Self), false)
	s.linger.restart(int(at.Index - index))
	return true
}

// commitFetched commits the next epoch, if peers have vouched for its pieces.
func (s *Sequencer) commitFetched() bool {
	pieces := s.tracker.NextEpoch()
	if pieces == nil {
		return false
	}
	var receipts []ledger.Receipt
	usage := s.cfg.Ledger.Usage()
	if receipts, s.err = s.cfg.Ledger.CommitPieces(pieces, s.cfg.Self); s.err == nil {
		s.committed(receipts, true)
		s.chargeFetched(&usage)
		s.linger.restart(0) // a process that is catching up has no step to keep
	}
	return s.err == nil
}

// committed follows the commit of an epoch, given the receipts of this process's batches in it.
func (s *Sequencer) committed(receipts []ledger.Receipt, fetched bool) {
	l := s.cfg.Ledger
	at := l.At()
	s.tracker.Moved()
	isOwn := func(i int, data []byte) bool { return l.IsFor(receipts[i], data) }
	s.settle(at.Previous[s.cfg.Self-1], isOwn, func(i int, _ []byte) (outcomes []messages.Outcome) {
		outcomes = make([]messages.Outcome, len(receipts[i].Indexes))
		for item, index := range receipts[i].Indexes {
			outcomes[item] = outcomeOf(index, messages.ErrExpired)
		}
		return outcomes
	})
	probe.Emit(s.cfg.Tracer, probe.Committed{Epoch: at.Epoch, Cut: at.Cut, Index: at.Index, Fetched: fetched})
}

func outcomeOf(index messages.Index, otherwise error) messages.Outcome {
	if index == 0 {
		return messages.Outcome{Err: otherwise}
	}
	return messages.Outcome{Index: index}
}

// skip skips to a checkpoint that peers have vouched for. This process's later batches,
// and all that it has said beyond the checkpoint, stay as they are.
func (s *Sequencer) skip() bool {
	l := s.cfg.Ledger
	at := l.At()
	index, cut := at.Index, at.Cut
	if !s.tracker.Skip() {
		return false
	}
	s.settle(cut[s.cfg.Self-1], func(int, []byte) bool { return true }, func(_ int, data []byte) (outcomes []messages.Outcome) {
		for _, item := range s.stampedItems(data) {
			var outcome messages.Outcome
			if len(item.Key) > 0 {
				found, _ := l.Find(item.Key, item.Value)
				outcome = outcomeOf(found, messages.ErrOutcomeUnknown)
			}
			outcomes = append(outcomes, outcome)
		}
		return outcomes
	})
	s.skips++
	s.linger.restart(0)
	s.cfg.Host.Publish(messages.Skipped{Log: s.cfg.Name, First: index + 1, Last: at.Index})
	probe.Emit(s.cfg.Tracer, probe.Restored{Epoch: at.Epoch, Cut: at.Cut, Index: at.Index})
	return true
}

// stampedItems returns the items of one of this process's batches, or none in a log of version 1.
func (s *Sequencer) stampedItems(data []byte) (items []wire.StampedItem) {
	if s.cfg.Ledger.Version() > 1 {
		items, _ = wire.DecodeStampedBatch(nil, data, wire.MaxBatchKeys)
	}
	return items
}

// settle ends the wait for this process's batches that the cut has moved over from a number. The
// functions get each one's place among those, and its bytes.
//
// No batch is committed unless its origin has sent it, and none is sent before it is durable. So if
// one is not what this process has, it has forgotten what it sent, and must answer no caller.
func (s *Sequencer) settle(from uint64, isOwn func(int, []byte) bool, outcomes func(int, []byte) []messages.Outcome) {
	at := s.cfg.Ledger.At()
	upTo := at.Cut[s.cfg.Self-1]
	for i := 0; from+uint64(i) < upTo && !s.cfg.Faulty; i++ {
		if i < len(s.own) && s.own[i].number == from+uint64(i)+1 {
			if data, _, sealed := s.own[i].batch.Added(); sealed && isOwn(i, data) {
				continue
			}
		}
		s.cfg.Ledger.MarkUnsent(from + uint64(i) + 1)
		s.err = s.forgot()
		return
	}
	s.own = slices.DeleteFunc(s.own, func(b *ownBatch) bool {
		if b.number > upTo {
			return false
		}
		data, items, _ := b.batch.Added()
		s.items, s.bytes = s.items-items, s.bytes-len(data)
		b.batch, b.outcomes, b.last = nil, outcomes(int(b.number-from-1), data), at.Index
		return true
	})
}

func (s *Sequencer) forgot() error {
	if number := s.cfg.Ledger.Unsent(); number != 0 {
		return fmt.Errorf("%w: its peers have committed its batch %d, which its store does not have", messages.ErrForgotten, number)
	}
	return nil
}
