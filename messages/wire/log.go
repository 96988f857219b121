package wire

import (
	"math"
	"strconv"
	"strings"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
)

// The bounds of a log's protocol.
const (
	// BatchWindow is how many batches of one origin a process takes past its last cut.
	BatchWindow = 8
	// EpochWindow is how many epochs a process takes past the last that it has committed.
	EpochWindow = 3
	// MaxBatch is the size of the largest batch: one entry of the largest size fits.
	MaxBatch = messages.MaxPayload + 1<<10
	// MaxBatchEntries is the most entries in a batch.
	MaxBatchEntries = 4096
	// MaxBatchKeys is the most keyed entries in a batch of version 2.
	MaxBatchKeys = 512
	// MaxPage is the most bytes of pieces in a [LogPage].
	MaxPage = 2<<20 - 4*MaxPieces
	// MaxPieces is the most pieces in one.
	MaxPieces = 2048
	// MaxClaimed is the most checkpoints in a [Claim].
	MaxClaimed = 8
)

// Epoch numbers a log's epochs, from 1.
type Epoch uint64

// Cut says how many batches of each origin, from 1 to n, are committed. A vector, which
// is one process's proposal for a cut, has the same form.
type Cut []uint64

// Encode returns the one encoding of a cut.
func (cut Cut) Encode() []byte {
	data := make([]byte, 0, 3*len(cut))
	for _, count := range cut {
		data = codec.AppendUint(data, count)
	}
	return data
}

// DecodeCut reads what [Cut.Encode] wrote.
func DecodeCut(c messages.Committee, data []byte) (Cut, error) {
	r := newReader(c, messages.KindEpoch, data)
	cut := r.cut()
	r.require(!r.More(), "the cut is too long")
	return cut, r.Err()
}

func checkCut(c messages.Committee, data []byte) error {
	_, err := DecodeCut(c, data)
	return err
}

func (r *reader) cut() Cut {
	cut := make(Cut, r.committee.N)
	for i := range cut {
		cut[i] = r.count()
	}
	return cut
}

// count reads a number that is far from overflow.
func (r *reader) count() uint64 { return r.Within("count", 0, math.MaxInt64) }

// Item is one entry of a batch, which is its items end to end.
type Item struct {
	Key, Value []byte
}

// AppendItem appends an entry to a batch.
func AppendItem(batch []byte, key string, value []byte) []byte {
	return codec.AppendBytes(codec.AppendBytes(batch, key), value)
}

// DecodeBatch appends a batch's items to a list, or none if it is malformed.
func DecodeBatch(list []Item, batch []byte) ([]Item, error) {
	r, before := newReader(messages.Committee{}, messages.KindBatch, batch), len(list)
	for r.More() {
		r.require(len(list)-before < MaxBatchEntries, "the batch has too many entries")
		list = append(list, Item{r.Bytes("a key", messages.MaxKey), r.Bytes("an entry", messages.MaxPayload)})
	}
	if r.Err() != nil {
		return list[:before], r.Err()
	}
	return list, nil
}

// StampedItem is one entry of a batch of version 2.
type StampedItem struct {
	Item
	// Stamp, if there is a key, is the last epoch that the origin had committed when it found
	// that the entry was in no retry table.
	Stamp Epoch
}

// AppendStampedItem appends an entry to a batch of version 2.
func AppendStampedItem(batch []byte, key string, stamp Epoch, value []byte) []byte {
	if batch = codec.AppendBytes(batch, key); key != "" {
		batch = codec.AppendUint(batch, stamp)
	}
	return codec.AppendBytes(batch, value)
}

// DecodeStampedBatch is [DecodeBatch] for version 2, where only so many items may have a key.
func DecodeStampedBatch(list []StampedItem, batch []byte, maxKeys int) ([]StampedItem, error) {
	r, before := newReader(messages.Committee{}, messages.KindBatch, batch), len(list)
	for r.More() {
		r.require(len(list)-before < MaxBatchEntries, "the batch has too many entries")
		var item StampedItem
		if item.Key = r.Bytes("a key", messages.MaxKey); len(item.Key) > 0 {
			r.require(maxKeys > 0, "the batch has too many keys")
			item.Stamp, maxKeys = Epoch(r.count()), maxKeys-1
		}
		item.Value = r.Bytes("an entry", messages.MaxPayload)
		list = append(list, item)
	}
	if r.Err() != nil {
		return list[:before], r.Err()
	}
	return list, nil
}

// EpochScope returns the scope of a log's epoch, named as in "log/7". Its part 0 carries
// the vectors, parts 1 to n are the binary agreements on them, and its outcome is the cut.
func EpochScope(log string, e Epoch) messages.Scope {
	return messages.Scope{Kind: messages.KindEpoch, Name: log + "/" + strconv.FormatUint(uint64(e), 10)}
}

// BatchScope returns the scope of one batch's broadcast, named as in "log/2/7" for the
// seventh of origin 2.
func BatchScope(log string, origin messages.ID, number uint64) messages.Scope {
	return messages.Scope{Kind: messages.KindBatch, Name: log + "/" + strconv.Itoa(int(origin)) + "/" + strconv.FormatUint(number, 10)}
}

// ParseEpoch reads the name that [EpochScope] gives. The epoch is zero for any other.
func ParseEpoch(name string) (log string, e Epoch) {
	log, number := cutNumber(name)
	return log, Epoch(number)
}

// ParseBatch reads the name that [BatchScope] gives. The origin is zero for any other.
func ParseBatch(name string) (log string, origin messages.ID, number uint64) {
	rest, number := cutNumber(name)
	log, id := cutNumber(rest)
	if number == 0 || id > messages.MaxProcesses {
		id = 0
	}
	return log, messages.ID(id), number
}

// cutNumber takes only the shortest form, or one batch could have several scopes.
func cutNumber(name string) (rest string, number uint64) {
	i := strings.LastIndexByte(name, '/')
	number, err := strconv.ParseUint(name[i+1:], 10, 63)
	if i < 0 || err != nil || name[i+1] == '0' {
		return "", 0
	}
	return name[:i], number
}
