package journal

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/batchrepr"
)

// mark ties a log store to its main file, and ends each of the log store's commits.
type mark struct {
	// ID is random, and never leaves the store.
	ID [16]byte
	// Commits counts those to the log store. The main file has a recent count.
	Commits uint64
}

const (
	markSize = 24
	// A tag is its version and a GMAC.
	tagVersion, tagSize = 1, 1 + 16
	// tagRecordSize and endingSize count Pebble's bytes for the tag's kind and length.
	tagRecordSize = 2 + tagSize
	endingSize    = markSize + tagRecordSize
)

func (m mark) encode() []byte { return binary.BigEndian.AppendUint64(m.ID[:], m.Commits) }

func decodeMark(data []byte) (m mark, err error) {
	if _, err := binary.Decode(data, binary.BigEndian, &m); err != nil {
		return m, damaged("the mark of its log store is cut short")
	}
	return m, nil
}

// finish ends a batch with the mark, and a tag that goes to the write-ahead log alone.
func (m mark) finish(b *pebble.Batch) {
	_ = b.Set([]byte{prefixMark}, m.encode(), nil)
	_ = b.LogData(m.tag(b.Repr()[batchrepr.HeaderLen:]), nil)
}

// tag shows that a commit is whole. A CRC cannot: a value can be chosen so that its CRC stays
// the same when a power cut leaves some of its sectors as zeros.
func (m mark) tag(records []byte) []byte {
	block, _ := aes.NewCipher(m.ID[:]) // Neither fails with these sizes.
	gcm, _ := cipher.NewGCM(block)
	nonce := binary.BigEndian.AppendUint64(make([]byte, 4, 12), m.Commits)
	return gcm.Seal([]byte{tagVersion}, nonce, nil, records)
}

// markOf returns the mark that ends a batch. The batch is whole if it has one, and then either
// the right tag or, as earlier versions wrote it, nothing.
func markOf(batch []byte) (m mark, whole bool) {
	for records := batchrepr.Read(batch); ; {
		kind, key, data, ok, _ := records.Next()
		if !ok {
			return m, false
		}
		if kind != pebble.InternalKeyKindSet || string(key) != string(prefixMark) {
			continue
		}
		// A longer one could be a value's, and swallow the true mark and its tag.
		if len(data) != markSize {
			return m, false
		}
		if m, _ = decodeMark(data); len(records) == 0 {
			return m, true
		}
		tag := m.tag(batch[batchrepr.HeaderLen : len(batch)-len(records)])
		return m, bytes.Equal(records, append([]byte{byte(pebble.InternalKeyKindLogData), tagSize}, tag...))
	}
}
