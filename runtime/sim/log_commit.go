package sim

import (
	"maps"
	"slices"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages/wire"
)

// commitLoad weighs a log's records in one commit, by their layout in docs/formats.md. A log stops
// once a commit is full, so only its last step can pass a limit.
type commitLoad struct {
	bytes, deletions int // the bytes are those of pieces and chunks

	epoch, largestEpoch, largestRecord int
	cores, deletedChunks               map[wire.Epoch]int
}

func (c *commitLoad) put(key string, id recordID, data []byte) {
	size := len(key) + len(data)
	switch key[0] {
	case 'p':
		c.epoch += size
		if c.largestEpoch = max(c.largestEpoch, c.epoch); endsEpoch(data) {
			c.epoch = 0
		}
	case 'c':
		// A log with no snapshots adds an empty one to the core.
		if id.checkpoint < firstDownload && (len(data) <= 2 || data[1] == 0) {
			c.cores = addTo(c.cores, id.checkpoint, size)
		}
	case 'k':
	default:
		return
	}
	c.bytes, c.largestRecord = c.bytes+size, max(c.largestRecord, size)
}

func (c *commitLoad) delete(key string, id recordID) {
	if key == "h" { // the head goes after all else, when the log is closed
		return
	}
	if c.deletions++; key[0] == 'c' {
		c.deletedChunks = addTo(c.deletedChunks, id.checkpoint, 1)
	}
}

// lastWrite is the most that the last step can have written: an epoch and a core, or else one record.
func (c *commitLoad) lastWrite() int { return max(c.largestEpoch+largest(c.cores, 1), c.largestRecord) }

// lastDeletion is the most chunks that it can have deleted: a core, and a snapshot that may lie elsewhere.
func (c *commitLoad) lastDeletion() int { return largest(c.deletedChunks, 2) }

func endsEpoch(piece []byte) bool {
	r := codec.NewReader(piece)
	_, _, _ = r.Byte(), r.Uint(), r.Uint() // its version, first index and count
	return r.Byte() > 0                    // the length of its cut
}

func addTo(sums map[wire.Epoch]int, e wire.Epoch, more int) map[wire.Epoch]int {
	if sums == nil {
		sums = map[wire.Epoch]int{}
	}
	sums[e] += more
	return sums
}

// largest adds up the few largest values.
func largest(sums map[wire.Epoch]int, few int) (total int) {
	sorted := slices.Sorted(maps.Values(sums))
	for _, sum := range sorted[max(len(sorted)-few, 0):] {
		total += sum
	}
	return total
}
