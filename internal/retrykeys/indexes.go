package retrykeys

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/shunbft/shun/internal/codec"
)

// Indexes has the rows of all tables, by digest.
type Indexes map[[sha256.Size]byte]uint64

// IndexesOf returns those of keys that are well formed, and otherwise none.
func IndexesOf(keys []byte) Indexes {
	tables, ok := Decode(keys)
	if !ok {
		return nil
	}
	all := Indexes{}
	for _, rows := range tables {
		for row := range slices.Chunk(rows, RowSize) {
			all[[sha256.Size]byte(row)] = binary.BigEndian.Uint64(row[sha256.Size:])
		}
	}
	return all
}

// Find returns the index of a keyed entry, or zero.
func (x Indexes) Find(key string, value []byte) uint64 {
	return x[sha256.Sum256(append(codec.AppendBytes(nil, key), value...))]
}
