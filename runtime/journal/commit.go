package journal

import (
	"encoding/binary"
	"errors"
	"fmt"

	bolt "go.etcd.io/bbolt"

	"github.com/shunbft/shun/actors/dmm"
)

// Commit stores a whole batch or none of it, and returns when it is on disk. It refuses one
// of more than 1 GiB.
func (s *Store) Commit(b dmm.Batch) error {
	return s.use(func() error {
		if err := checkLimits(b); err != nil {
			return err
		}
		if err := s.commitBoth(b); err != nil {
			return fmt.Errorf("cannot write: %w", err)
		}
		return nil
	})
}

func (s *Store) commit(b dmm.Batch) error { return s.update(func(w *writer) { s.write(w, b) }) }

// update does without bbolt's Update, which answers a panic by reading the whole
// damaged file on a goroutine that guard does not cover.
func (s *Store) update(change func(*writer)) error {
	tx, err := s.db.Begin(true)
	if err != nil {
		return err
	}
	if err = s.checkLast(tx.ID() - 1); err == nil {
		w := writer{tx: tx, seal: &s.seal}
		if s.bound == nil && !s.unclaimed {
			s.bound = new(s.owner)
			w.insert(tableMeta, []byte(keyOwner), []byte(s.owner))
		}
		change(&w)
		err = w.finish()
	}
	if err != nil {
		return errors.Join(err, tx.Rollback())
	}
	if err := tx.Commit(); err != nil {
		return err
	}
	s.last++
	return s.place.check()
}

// write changes the seal and the logs before the disk. That is sound because a
// store is never used again after a failure.
func (s *Store) write(w *writer, b dmm.Batch) {
	// These two only grow at the end, so their pages need no room for inserts.
	tableSteps.in(w.tx).FillPercent = 1
	tableListed.in(w.tx).FillPercent = 1
	if b.State != nil {
		w.replace(tableMeta, []byte(keyState), b.State)
	}
	for _, step := range b.Steps {
		sum := w.insert(tableSteps, number(s.seal.Steps), encodeStep(step.Key, step.Data))
		s.logs[step.Key] = append(s.logs[step.Key], stepRef{s.seal.Steps, sum})
		s.seal.Steps++
	}
	for _, result := range b.Results {
		for _, step := range s.logs[result.Key] {
			w.delete(tableSteps, number(step.seq), step.sum)
		}
		delete(s.logs, result.Key)
		w.replace(tableResults, []byte(result.Key), result.Data)
	}
	for _, key := range b.List {
		w.insert(tableListed, number(s.seal.Listed), []byte(key))
		s.seal.Listed++
	}
}

// writer changes records and keeps the seal in step. It does nothing after its
// first error, which finish returns.
type writer struct {
	tx   *bolt.Tx
	seal *seal
	err  error
}

func (w *writer) put(t table, key, data []byte) checksum {
	record, sum := t.wrap(key, data)
	if w.err == nil {
		w.err = t.put(w.tx, key, record)
	}
	return sum
}

// insert writes under a key that is known to be new.
func (w *writer) insert(t table, key, data []byte) checksum {
	sum := w.put(t, key, data)
	w.seal.Tally.add(sum)
	return sum
}

func (w *writer) replace(t table, key, data []byte) {
	if w.err != nil {
		return
	}
	old, sum, err := t.get(w.tx, key)
	if w.err = err; old != nil {
		w.delete(t, key, sum)
	}
	w.insert(t, key, data)
}

func (w *writer) delete(t table, key []byte, sum checksum) {
	if w.err == nil {
		w.err = t.delete(w.tx, key)
	}
	w.seal.Tally.remove(sum)
}

func (w *writer) finish() error {
	data, err := binary.Append(nil, binary.BigEndian, w.seal)
	if err != nil {
		return err
	}
	w.put(tableMeta, []byte(keySeal), data)
	return w.err
}
