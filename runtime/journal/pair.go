package journal

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	bolt "go.etcd.io/bbolt"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/keys"
	"github.com/shunbft/shun/internal/private"
)

// A store is its main file and, from its first replicated log on, a log store beside it.
// This file keeps the two in step.

// logSuffix turns the path of the main file into that of the log store.
const logSuffix = ".logs"

func refusedBySystem(err error) bool {
	_, refused := errors.AsType[syscall.Errno](err)
	return refused
}

// inLogs reports whether a key's place is the log store.
func (s *Store) inLogs(key string) bool { return keys.OfLog(key) && !s.undivided }

// transfer is the main file's share of a batch that goes to both. It is committed with the
// log store's share, so that the next start can finish what a crash has cut in two.
type transfer struct {
	After int // the main file's last commit before it
	Batch dmm.Batch
}

func (t transfer) encode() []byte {
	data := codec.AppendBytes(codec.AppendUint(nil, uint64(t.After)), t.Batch.State)
	for _, entries := range [...][]dmm.Entry{t.Batch.Steps, t.Batch.Results} {
		data = codec.AppendUint(data, uint64(len(entries)))
		for _, e := range entries {
			data = codec.AppendBytes(codec.AppendBytes(data, e.Key), e.Data)
		}
	}
	for _, key := range t.Batch.List {
		data = codec.AppendBytes(data, key)
	}
	return data
}

func decodeTransfer(data []byte) (t transfer, err error) {
	r := codec.NewReader(data)
	field := func() []byte { return r.Bytes("a field", len(data)) }
	if t.After, t.Batch.State = int(r.Uint()), field(); len(t.Batch.State) == 0 {
		t.Batch.State = nil
	}
	for _, entries := range [...]*[]dmm.Entry{&t.Batch.Steps, &t.Batch.Results} {
		for range r.Within("count", 0, uint64(len(data))) {
			*entries = append(*entries, dmm.Entry{Key: string(field()), Data: field()})
		}
	}
	for r.More() {
		t.Batch.List = append(t.Batch.List, string(field()))
	}
	return t, r.Err()
}

// commitBoth gives each of the two its share of a batch.
func (s *Store) commitBoth(b dmm.Batch) error {
	main, logs := dmm.Batch{State: b.State, List: b.List}, dmm.Batch{}
	main.Steps, logs.Steps = s.divide(b.Steps)
	main.Results, logs.Results = s.divide(b.Results)
	if len(logs.Steps)+len(logs.Results) == 0 {
		return s.commit(b)
	}
	if s.logStore == nil {
		if err := s.addLogStore(); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(logs.Results, isBlob) {
		if err := s.allowBlobs(); err != nil {
			return err
		}
	}
	var err error
	if main.State == nil && len(main.Steps)+len(main.Results)+len(main.List) == 0 {
		err = errors.Join(s.logStore.commit(logs.Steps, logs.Results, nil), s.place.check())
	} else if err = s.logStore.commit(logs.Steps, logs.Results, transfer{s.last, main}.encode()); err == nil {
		err = s.commit(main)
	}
	if err != nil || s.logStore.stamped == s.logStore.wal() {
		return err
	}
	if err := s.logStore.stamp(); err != nil {
		return err
	}
	return s.saveMark()
}

func (s *Store) divide(entries []dmm.Entry) (main, logs []dmm.Entry) {
	if !slices.ContainsFunc(entries, func(e dmm.Entry) bool { return !s.inLogs(e.Key) }) {
		return nil, entries
	}
	for _, e := range entries {
		if s.inLogs(e.Key) {
			logs = append(logs, e)
		} else {
			main = append(main, e)
		}
	}
	return main, logs
}

// addLogStore makes the log store, and only then names it in the main file. That raises the
// main file's format, so that no program runs on it that would overlook the logs.
func (s *Store) addLogStore() error {
	dir := s.place.path + logSuffix
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	// Pebble begins its first write-ahead log in an older format, so this one stays unused.
	first, err := openEngine(s.files, dir, false)
	if err != nil {
		return err
	}
	if err := first.close(); err != nil {
		return err
	}
	if s.logStore, err = openLogStore(s.files, dir, true); err != nil {
		return err
	}
	s.scheduleUpkeep()
	_, _ = rand.Read(s.logStore.mark.ID[:]) // It never fails.
	if err := errors.Join(s.logStore.commit(nil, nil, nil), private.SyncDir(filepath.Dir(dir))); err != nil {
		return err
	}
	return s.saveMark()
}

func (s *Store) saveMark() error {
	s.saved, s.format = s.logStore.mark, max(s.format, format)
	return s.update(func(w *writer) {
		w.replace(tableMeta, []byte(keyFormat), number(s.format))
		w.replace(tableMeta, []byte(keyLogs), s.saved.encode())
	})
}

// openLogs opens the log store that the main file names, if it names one.
func (s *Store) openLogs() error {
	var named []byte
	err := s.db.View(func(tx *bolt.Tx) error {
		data, _, err := tableMeta.get(tx, []byte(keyLogs))
		named = bytes.Clone(data)
		return err
	})
	if err != nil {
		return err
	}
	dir := s.place.path + logSuffix
	err = private.CheckDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		if named == nil {
			return nil
		}
		return damaged("its log store %s is missing", dir)
	}
	if err != nil {
		return err
	}
	logs, err := openLogStore(s.files, dir, named != nil)
	if err != nil {
		return err
	}
	if err := s.match(logs, named); err != nil || named == nil {
		return cmp.Or(err, logs.close())
	}
	s.logStore = logs
	s.scheduleUpkeep()
	return s.finishTransfer()
}

// match returns an error unless the log store and the main file belong together.
func (s *Store) match(logs *logStore, named []byte) error {
	data, err := logs.get(prefixMark, "")
	if err != nil || named == nil && data == nil {
		return err
	}
	if data == nil {
		return damaged("its log store has lost all its commits")
	}
	if logs.mark, err = decodeMark(data); err != nil {
		return err
	}
	if named == nil {
		if logs.mark.Commits > 1 { // or else a crash came while it was being added
			return damaged("it does not name the log store beside it, and so is older")
		}
		return nil
	}
	if s.saved, err = decodeMark(named); err == nil && (s.saved.ID != logs.mark.ID || s.saved.Commits > logs.mark.Commits) {
		return damaged("its log store is another store's, is an older copy, or has lost its last commits")
	}
	return err
}

func (s *Store) finishTransfer() error {
	data, err := s.logStore.get(prefixTransfer, "")
	if data == nil {
		return err
	}
	switch last, err := decodeTransfer(data); {
	case err != nil:
		return damaged("its last transfer is unreadable: %v", err)
	case last.After > s.last:
		return damaged("it is older than its log store")
	case last.After == s.last:
		return s.commit(last.Batch)
	}
	return nil
}

// closeLogs notes how far the log store got, so that an older copy of it is found out.
func (s *Store) closeLogs() (err error) {
	if s.logStore == nil {
		return nil
	}
	if s.timer != nil {
		s.timer.Stop()
	}
	if s.err == nil && s.saved != s.logStore.mark {
		err = s.guard(s.saveMark)
	}
	// A failure that a call has returned is not told again.
	if closing := s.logStore.close(); s.err == nil {
		err = errors.Join(err, closing)
	}
	s.logStore = nil
	return err
}
