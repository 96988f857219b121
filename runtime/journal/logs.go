package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/keys"
)

// logStore holds the steps and results of replicated logs, in a Pebble database. There a
// commit is one append and one sync, deleting gives disk back, and opening reads only what
// was written last. None of that holds for bbolt.
type logStore struct {
	*engine
	// written is the write-ahead log of the last commit, and stamped the last to get a stamp.
	written place
	stamped string
	stamps  uint64

	reclaimer reclaimer

	mark     mark
	nextStep uint64
	steps    map[string][]uint64 // the numbers of each open scope's
	key      []byte              // scratch space
}

// The first byte of a key in the log store.
const (
	prefixTrimmed  = 'd'
	prefixMark     = 'm'
	prefixResult   = 'r' // then the key
	prefixStep     = 's' // then a rising number
	prefixTransfer = 't'
	prefixStamp    = 'w' // then a rising number
)

func openLogStore(files vfs.FS, dir string, mustExist bool) (*logStore, error) {
	e, err := openEngine(files, dir, mustExist)
	if err != nil {
		return nil, err
	}
	l := &logStore{engine: e, steps: map[string][]uint64{}}
	err = l.eachStep(func(number uint64, key string, _ []byte) {
		l.steps[key], l.nextStep = append(l.steps[key], number), number+1
	})
	if err == nil {
		err = l.checkBlobs(files, dir)
	}
	if err == nil {
		err = l.checkStamps()
	}
	if err == nil {
		err = l.loadTrimmed()
	}
	if err != nil {
		_ = l.close() // It would only repeat a failure.
		return nil, err
	}
	return l, nil
}

// loadTrimmed resumes what a stop may have cut short. To compact a span again costs little.
func (l *logStore) loadTrimmed() error {
	data, err := l.get(prefixTrimmed, "")
	if data == nil {
		return err
	}
	l.reclaimer = reclaimer{owed: true, unswept: quietWaste}
	return l.trimmed.decode(data)
}

func (l *logStore) close() error {
	if l.reclaimer.cancel != nil {
		l.reclaimer.cancel()
	}
	l.awaitReclaim()
	return l.engine.close()
}

func (l *logStore) get(prefix byte, key string) ([]byte, error) {
	var found []byte
	err := l.do(func() error {
		l.key = append(append(l.key[:0], prefix), key...)
		data, release, err := l.db.Get(l.key)
		if errors.Is(err, pebble.ErrNotFound) {
			return nil
		}
		if err != nil {
			return logError(err)
		}
		found = bytes.Clone(data)
		return logError(release.Close()) // Only this tells of damage in a blob file.
	})
	if err != nil {
		return nil, err
	}
	return found, nil
}

// each visits the records whose keys are a prefix and a number.
func (l *logStore) each(prefix byte, visit func(number uint64, data []byte) error) error {
	return l.do(func() error {
		records, err := l.db.NewIter(&pebble.IterOptions{LowerBound: []byte{prefix}, UpperBound: []byte{prefix + 1}})
		if err != nil {
			return err
		}
		for records.First(); records.Valid() && err == nil; records.Next() {
			err = visit(binary.BigEndian.Uint64(records.Key()[1:]), records.Value())
		}
		return errors.Join(err, logError(records.Close()))
	})
}

func (l *logStore) eachStep(visit func(number uint64, key string, step []byte)) error {
	return l.each(prefixStep, func(number uint64, data []byte) error {
		key, step, err := decodeStep(data)
		if err == nil {
			visit(number, key, step)
		}
		return err
	})
}

func (l *logStore) numbered(prefix byte, number uint64) []byte {
	l.key = binary.BigEndian.AppendUint64(append(l.key[:0], prefix), number)
	return l.key
}

// commit stores steps and results, and the main file's share of the same batch, if it has one.
func (l *logStore) commit(steps, results []dmm.Entry, transfer []byte) error {
	size := int(sizeOf(steps)+sizeOf(results)) + len(transfer)
	for _, result := range results {
		size += len(l.steps[result.Key]) * recordOverhead
	}
	return l.write(size, func(b *pebble.Batch) { l.fill(b, steps, results, transfer) })
}

func (l *logStore) fill(b *pebble.Batch, steps, results []dmm.Entry, transfer []byte) {
	// A batch that is not indexed reports no error until it is committed.
	for _, step := range steps {
		var length [binary.MaxVarintLen64]byte
		head := binary.AppendUvarint(length[:0], uint64(len(step.Key)))
		key := l.numbered(prefixStep, l.nextStep)
		op := b.SetDeferred(len(key), len(head)+len(step.Key)+len(step.Data))
		copy(op.Key, key)
		_ = append(append(append(op.Value[:0], head...), step.Key...), step.Data...)
		_ = op.Finish()
		l.steps[step.Key] = append(l.steps[step.Key], l.nextStep)
		l.nextStep++
	}
	trims := false
	for _, result := range results {
		for _, number := range l.steps[result.Key] {
			_ = b.Delete(l.numbered(prefixStep, number), nil)
		}
		delete(l.steps, result.Key)
		if l.key = append(append(l.key[:0], prefixResult), result.Key...); string(result.Data) == dmm.Tombstone {
			_ = b.Delete(l.key, nil)
			if strings.HasPrefix(result.Key, keys.Archive) {
				l.trimmed.add(string(l.key))
				trims = true
			}
		} else {
			_ = b.Set(l.key, result.Data, nil)
		}
	}
	if trims {
		l.reclaimer.owed = true
		_ = b.Set([]byte{prefixTrimmed}, l.trimmed.encode(), nil)
	}
	if transfer != nil {
		_ = b.Set([]byte{prefixTransfer}, transfer, nil)
	}
}

// batchOverhead is more than a batch's header and its ending take.
const batchOverhead = 128

// write commits a batch of about the given size.
func (l *logStore) write(size int, fill func(*pebble.Batch)) error {
	// A batch that outgrew its memory at the end would be copied whole.
	b := l.db.NewBatchWithSize(size + batchOverhead)
	fill(b)
	l.mark.Commits++
	l.mark.finish(b)
	l.reclaimer.recent += b.Len()
	l.reclaimer.unswept = min(l.reclaimer.unswept+b.Len(), quietWaste)
	if err := l.do(func() error { return errors.Join(b.Commit(pebble.Sync), b.Close()) }); err != nil {
		return err
	}
	for {
		// Pebble itself may remove a log that is no longer the newest.
		if path, err := l.checkWAL(); err == nil || path == l.wal() {
			return err
		}
	}
}

// checkWAL returns an error if the write-ahead log in use has left its place.
func (l *logStore) checkWAL() (path string, err error) {
	if path = l.wal(); path == l.written.path {
		return path, l.written.check()
	}
	if l.written, err = placeOf(path); errors.Is(err, fs.ErrNotExist) {
		err = errLeft
	}
	return path, err
}

// keptStamps is more than the write-ahead logs that can wait for a flush.
const keptStamps = 16

// stamp puts the next number into the write-ahead log. Pebble takes a missing log, or a
// damaged end of its manifest, for something that a crash has cut short, and goes on without
// the records. The numbers then have a gap, or the main file's mark is ahead.
func (l *logStore) stamp() error {
	l.stamps, l.stamped = l.stamps+1, l.wal()
	return l.write(0, func(b *pebble.Batch) {
		_ = b.Set(l.numbered(prefixStamp, l.stamps), nil, nil)
		if l.stamps > keptStamps {
			_ = b.Delete(l.numbered(prefixStamp, l.stamps-keptStamps), nil)
		}
	})
}

func (l *logStore) checkStamps() error {
	var found []uint64
	err := l.each(prefixStamp, func(number uint64, _ []byte) error {
		found = append(found, number)
		return nil
	})
	if err != nil || len(found) == 0 {
		return err
	}
	l.stamps = found[len(found)-1]
	if count := uint64(len(found)); count != min(l.stamps, keptStamps) || found[0] != l.stamps-count+1 {
		return damaged("its log store has lost some of its commits")
	}
	return nil
}
