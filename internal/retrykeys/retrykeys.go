// Package retrykeys is the form in which a checkpoint hands a log's retry tables on. Table 0 belongs
// to no origin, and the others to origins 1 and up.
package retrykeys

import (
	"crypto/sha256"

	"github.com/shunbft/shun/internal/codec"
)

// RowSize is that of a digest, and an index in 8 bytes, big-endian.
const RowSize = sha256.Size + 8

// The first byte. Rows are all that follows the first, and tables as byte strings the second.
const (
	Flat  = 1
	Apart = 2
)

// maxTables allows one for each id.
const maxTables = 256

// Encode returns some tables' keys, with each apart.
func Encode(tables [][]byte) []byte {
	keys := []byte{Apart}
	for _, rows := range tables {
		keys = codec.AppendBytes(keys, rows)
	}
	return keys
}

// Decode returns at least table 0, if the keys are well formed. Empty ones are.
func Decode(keys []byte) (tables [][]byte, ok bool) {
	switch {
	case len(keys) == 0:
		return [][]byte{nil}, true
	case keys[0] == Flat:
		return [][]byte{keys[1:]}, len(keys)%RowSize == 1
	}
	r := codec.NewReader(keys[1:])
	for ok = keys[0] == Apart; ok && r.More(); {
		rows := r.Bytes("a table", len(keys))
		tables, ok = append(tables, rows), len(rows)%RowSize == 0 && len(tables) < maxTables
	}
	return tables, ok && r.Err() == nil && len(tables) > 0
}
