package journal

import (
	"fmt"

	bolt "go.etcd.io/bbolt"

	"github.com/shunbft/shun/actors/dmm"
)

const (
	// maxCommit is within both engines' limits. Pebble calls a batch beyond its own corrupt.
	maxCommit = 1 << 30
	// recordOverhead is more than either engine's batch adds to a key and its data.
	recordOverhead = 32
)

// checkLimits comes before any write. A batch that only the log store took would fail in the main
// file again at every start.
func checkLimits(b dmm.Batch) error {
	size := uint64(len(b.State)) + sizeOf(b.Steps) + sizeOf(b.Results)
	for _, key := range b.List {
		size += uint64(len(key) + recordOverhead)
	}
	if size > maxCommit {
		return fmt.Errorf("a commit of %d bytes is too large: the limit is %d", size, maxCommit)
	}
	for _, result := range b.Results {
		if size := len(result.Key); size == 0 || size > bolt.MaxKeySize {
			return fmt.Errorf("a result's key has %d bytes, but must have 1 to %d", size, bolt.MaxKeySize)
		}
	}
	return nil
}

func sizeOf(entries []dmm.Entry) (size uint64) {
	for _, e := range entries {
		size += uint64(len(e.Key)) + uint64(len(e.Data)) + recordOverhead
	}
	return size
}
