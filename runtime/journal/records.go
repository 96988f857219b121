package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/shunbft/shun/internal/keys"
)

// The versions of the layout. A main file has the first for as long as it has no log store.
// It gets the third from [Store.Raise], or before its log store may have blob files.
const firstFormat, format, thirdFormat = 1, 2, 3

// table names a bucket.
type table string

const (
	tableMeta    table = "meta"
	tableSteps   table = "steps"   // sequence number → key and step
	tableResults table = "results" // key → result
	tableListed  table = "listed"  // position, from 0 → key
)

var tables = []table{tableMeta, tableSteps, tableResults, tableListed}

// The keys of the meta table.
const (
	keyFormat = "format"
	keyOwner  = "owner"
	keyState  = "state"
	keySeal   = "seal"
	keyLogs   = "logs"
	keyRaised = "raised"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum ends every record. It covers the table and the key too, so that a
// record is valid in one place only.
type checksum uint32

const checksumSize = 4

func (t table) checksum(key, data []byte) checksum {
	sum := crc32.Update(0, castagnoli, []byte(t))
	sum = crc32.Update(sum, castagnoli, key)
	return checksum(crc32.Update(sum, castagnoli, data))
}

// wrap makes a record of data.
func (t table) wrap(key, data []byte) ([]byte, checksum) {
	sum := t.checksum(key, data)
	record := append(make([]byte, 0, len(data)+checksumSize), data...)
	return binary.BigEndian.AppendUint32(record, uint32(sum)), sum
}

// unwrap checks a record and returns its data, which lives as long as the record.
func (t table) unwrap(key, record []byte) ([]byte, checksum, error) {
	if end := len(record) - checksumSize; end >= 0 {
		data, sum := record[:end], checksum(binary.BigEndian.Uint32(record[end:]))
		if sum == t.checksum(key, data) {
			return data, sum, nil
		}
	}
	return nil, 0, damaged("a record in %q fails its checksum", t)
}

func (t table) in(tx *bolt.Tx) *bolt.Bucket { return tx.Bucket([]byte(t)) }

// A record over largeRecord bytes lies in a bucket of its own, under keyLarge.
// bbolt rewrites a whole leaf for any change in it, and keeps several records in
// each however large they are.
const largeRecord, keyLarge = 16 << 10, "record"

// record returns nil if there is none.
func (t table) record(tx *bolt.Tx, key []byte) []byte {
	if record := t.in(tx).Get(key); record != nil {
		return record
	}
	if own := t.in(tx).Bucket(key); own != nil {
		return own.Get([]byte(keyLarge))
	}
	return nil
}

// put may replace a small record by a small one. Otherwise the key must be free.
func (t table) put(tx *bolt.Tx, key, record []byte) error {
	if len(record) <= largeRecord {
		return t.in(tx).Put(key, record)
	}
	own, err := t.in(tx).CreateBucket(key)
	if err != nil {
		return err
	}
	return own.Put([]byte(keyLarge), record)
}

func (t table) delete(tx *bolt.Tx, key []byte) error {
	err := t.in(tx).Delete(key)
	if errors.Is(err, bolterrors.ErrIncompatibleValue) {
		return t.in(tx).DeleteBucket(key)
	}
	return err
}

// get returns the data under a key, nil if there is none.
func (t table) get(tx *bolt.Tx, key []byte) ([]byte, checksum, error) {
	record := t.record(tx, key)
	if record == nil {
		return nil, 0, nil
	}
	return t.unwrap(key, record)
}

// each checks and visits the records in the order of their keys.
func (t table) each(tx *bolt.Tx, visit func(key, data []byte, sum checksum) error) error {
	return t.in(tx).ForEach(func(key, record []byte) error {
		if record == nil {
			record = t.record(tx, key)
		}
		data, sum, err := t.unwrap(key, record)
		if err != nil {
			return err
		}
		return visit(key, data, sum)
	})
}

// tally sums up a set of records.
type tally struct{ Records, Checksums uint64 }

func (t *tally) add(sum checksum)    { t.Records++; t.Checksums += uint64(sum) }
func (t *tally) remove(sum checksum) { t.Records--; t.Checksums -= uint64(sum) }

// seal is rewritten by every commit. Its tally covers all other records, and so
// shows what checksums alone cannot: that one is missing, or an old one is back.
type seal struct {
	Tally tally
	// Steps and Listed are the next keys of their tables.
	Steps, Listed uint64
}

func number(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

// stepRef is what it takes to delete a step without reading it.
type stepRef struct {
	seq uint64
	sum checksum
}

func encodeStep(key string, step []byte) []byte {
	data := make([]byte, 0, binary.MaxVarintLen64+len(key)+len(step))
	data = binary.AppendUvarint(data, uint64(len(key)))
	return append(append(data, key...), step...)
}

func decodeStep(data []byte) (key string, step []byte, err error) {
	length, n := binary.Uvarint(data)
	if n <= 0 || length > uint64(len(data)-n) {
		return "", nil, damaged("a step has no key")
	}
	return string(data[n : n+int(length)]), data[n+int(length):], nil
}

// initialise lays out an empty store.
func initialise(tx *bolt.Tx) error {
	for _, t := range tables {
		if _, err := tx.CreateBucket([]byte(t)); err != nil {
			return err
		}
	}
	w := writer{tx: tx, seal: &seal{}}
	w.insert(tableMeta, []byte(keyFormat), number(firstFormat))
	return w.finish()
}

// audit checks every record, and learns the seal and the open scopes.
func (s *Store) audit(tx *bolt.Tx) error {
	if err := s.checkLayout(tx); err != nil {
		return err
	}
	s.last = tx.ID()
	var found tally
	for _, t := range tables {
		err := t.each(tx, func(key, data []byte, sum checksum) error {
			if t == tableMeta && string(key) == keySeal {
				if _, err := binary.Decode(data, binary.BigEndian, &s.seal); err != nil {
					return damaged("its seal is cut short")
				}
				return nil
			}
			found.add(sum)
			s.raised = s.raised || t == tableMeta && string(key) == keyRaised
			if t != tableSteps {
				s.undivided = s.undivided || t == tableResults && keys.OfLog(string(key))
				return nil
			}
			scope, _, err := decodeStep(data)
			s.undivided = s.undivided || keys.OfLog(scope)
			s.logs[scope] = append(s.logs[scope], stepRef{binary.BigEndian.Uint64(key), sum})
			return err
		})
		if err != nil {
			return err
		}
	}
	if found != s.seal.Tally {
		return damaged("its %d records are not the %d that were last committed", found.Records, s.seal.Tally.Records)
	}
	owner, _, err := tableMeta.get(tx, []byte(keyOwner))
	if owner != nil {
		s.bound = new(string(owner))
	}
	if err != nil || s.unclaimed {
		return err
	}
	return s.checkOwner(s.owner)
}

// checkLayout reads the format first, since a later one may have other tables.
func (s *Store) checkLayout(tx *bolt.Tx) error {
	if tableMeta.in(tx) == nil {
		return damaged("it has no table %q", tableMeta)
	}
	data, _, err := tableMeta.get(tx, []byte(keyFormat))
	if err != nil {
		return err
	}
	if len(data) != len(number(format)) {
		return damaged("it does not state its format")
	}
	if s.format = binary.BigEndian.Uint64(data); s.format < firstFormat || s.format > thirdFormat {
		return fmt.Errorf("%w: it has format %d, but this version reads formats up to %d", ErrFormat, s.format, thirdFormat)
	}
	for _, t := range tables {
		if t.in(tx) == nil {
			return damaged("it has no table %q", t)
		}
	}
	return nil
}
