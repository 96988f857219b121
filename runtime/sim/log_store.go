package sim

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"

	"github.com/shunbft/shun/internal/keys"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// recordID names a piece, or a chunk of an epoch's checkpoint. That of epoch 0 is the log's start.
type recordID struct {
	chunk      bool
	checkpoint wire.Epoch
	number     uint64
}

func (id recordID) String() string {
	if !id.chunk {
		return fmt.Sprintf("piece %d", id.number)
	}
	return fmt.Sprintf("chunk %d of checkpoint %d", id.number, id.checkpoint)
}

// firstCopy is some bytes that all honest processes must have alike, and who had them first.
type firstCopy struct {
	at   messages.ID
	data []byte
}

// logStores is what the checkers know of the honest processes' stores.
type logStores struct {
	records     map[recordID]firstCopy // from traces, journals and pages alike
	checkpoints map[wire.Epoch]firstCopy
	unequal     error // the first two copies that differ
	excess      error // the first thing that passed its limit

	lastPiece, lastRecord []byte // for values to quote
}

func compareCopy[K comparable](s *logStores, copies map[K]firstCopy, key K, name func() string, at messages.ID, data []byte) {
	first, known := copies[key]
	if !known {
		copies[key] = firstCopy{at, bytes.Clone(data)}
	} else if s.unequal == nil && !bytes.Equal(first.data, data) {
		s.unequal = fmt.Errorf("%s is %.48x at process %d, and was %.48x at process %d", name(), data, at, first.data, first.at)
	}
}

func (s *logStores) stored(at messages.ID, id recordID, data []byte) {
	if compareCopy(s, s.records, id, id.String, at, data); !id.chunk {
		s.lastPiece = s.records[id].data
	}
}

func (s *logStores) exceeded(format string, args ...any) {
	s.excess = cmp.Or(s.excess, fmt.Errorf(format, args...))
}

// archivePrefix starts the keys of the log's records in a journal: see docs/formats.md.
var archivePrefix = keys.Archive + string([]byte{byte(len(workload.LogName)), byte(messages.KindLog)}) + workload.LogName

// Chunks that are downloaded lie under numbers from firstDownload on, in place of an epoch.
const firstDownload = 1 << 63

// parseRecord reads what follows that prefix, and reports whether all processes have the record alike.
func parseRecord(key string) (id recordID, ok bool) {
	number := func(at int) uint64 { return binary.BigEndian.Uint64([]byte(key[at:])) }
	switch {
	case len(key) == 9 && key[0] == 'p':
		return recordID{number: number(1)}, true
	case len(key) == 17 && key[0] == 'c':
		return recordID{true, wire.Epoch(number(1)), number(9)}, number(1) < firstDownload
	}
	return id, false
}
