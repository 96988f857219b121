package ledger

import (
	"crypto/sha256"
	"encoding/binary"
	"hash"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/retrykeys"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// retries remembers each origin's last keyed entries. One table for all could be flushed by
// a faulty member, and a key alone could be spent by one, so a row is a digest of both key
// and value.
type retries struct {
	// A row goes once its table has more than maxRows, and in version 2, it is maxAge epochs old.
	maxRows int
	maxAge  wire.Epoch // zero in version 1
	// limit is the most rows that an origin can add in maxAge epochs. It tells the age of those that
	// the log started with, which have none of their own.
	limit  int
	tracer probe.Tracer

	// tables holds the rows that the log started with, which stay, and then each origin's, oldest first.
	tables [][]row
	known  map[wire.Digest]known
	rows   int
	// lost is the latest epoch of a row that has gone.
	lost wire.Epoch

	hash   hash.Hash
	buffer []byte
}

type row struct {
	digest wire.Digest
	index  messages.Index
	epoch  wire.Epoch
}

type known struct {
	index messages.Index
	rows  int
}

// A stored row is a digest and an index. In a core of version 2, it also has its epoch.
const plainRow, datedRow = retrykeys.RowSize, retrykeys.RowSize + 8

func (l *Ledger) newRetries() retries {
	r := retries{
		maxRows: l.limits.RetryRows, tracer: l.tracer,
		tables: make([][]row, l.committee.N+1), known: map[wire.Digest]known{}, hash: sha256.New(),
	}
	if l.version > 1 {
		r.maxAge = wire.Epoch(l.limits.RetryEpochs)
		r.limit = l.limits.BatchWindow * l.limits.BatchKeys * l.limits.RetryEpochs
	}
	return r
}

func (r *retries) rowSize() int {
	if r.maxAge > 0 {
		return datedRow
	}
	return plainRow
}

func (r *retries) digestOf(key, value []byte) wire.Digest {
	r.hash.Reset()
	r.buffer = codec.AppendBytes(r.buffer[:0], key)
	r.hash.Write(r.buffer)
	r.hash.Write(value)
	r.buffer = r.hash.Sum(r.buffer[:0])
	return wire.Digest(r.buffer)
}

// Find returns the index of an entry that the retry tables hold.
func (l *Ledger) Find(key, value []byte) (messages.Index, bool) {
	k, found := l.retries.known[l.retries.digestOf(key, value)]
	return k.index, found
}

// enter gives a keyed item its fate, and returns its caller's index: that of an equal entry in any
// table, or else next. But an item has expired, and gets none, if a row from after its stamp has gone.
func (r *retries) enter(origin messages.ID, it *item, next messages.Index, now wire.Epoch) messages.Index {
	if it.fate == expired {
		return 0
	}
	if len(it.Key) > 0 {
		it.digest = r.digestOf(it.Key, it.Value)
	}
	k, found := r.known[it.digest]
	switch {
	case found:
		it.fate, next = repeated, k.index
	case it.Stamp < r.lost:
		probe.Emit(r.tracer, probe.Crossed{Boundary: probe.EntryExpired})
		it.fate = expired
		return 0
	default:
		it.fate = keyed
	}
	r.add(origin, row{it.digest, next, now}, k)
	for t := &r.tables[origin]; len(*t) > r.maxRows && ((*t)[0].epoch+r.maxAge <= now || len(*t) > r.limit); *t = (*t)[1:] {
		r.drop((*t)[0])
	}
	return next
}

// add takes a row, and what is known of its digest so far.
func (r *retries) add(origin messages.ID, m row, k known) {
	if k.rows > 0 {
		m.index = k.index
	}
	r.known[m.digest] = known{m.index, k.rows + 1}
	r.tables[origin], r.rows = append(lists.Grown(r.tables[origin], 1), m), r.rows+1
}

func (r *retries) drop(m row) {
	probe.Emit(r.tracer, probe.Crossed{Boundary: probe.RowDropped})
	if k := r.known[m.digest]; k.rows == 1 {
		delete(r.known, m.digest)
	} else {
		r.known[m.digest] = known{k.index, k.rows - 1}
	}
	r.rows, r.lost = r.rows-1, max(r.lost, m.epoch)
}

func (r *retries) appendTo(data []byte) []byte {
	if r.maxAge > 0 {
		data = codec.AppendUint(data, r.lost)
	}
	for _, t := range r.tables {
		data = codec.AppendUint(data, uint64(len(t)*r.rowSize()))
		for i := range t {
			data = binary.BigEndian.AppendUint64(append(data, t[i].digest[:]...), uint64(t[i].index))
			if r.maxAge > 0 {
				data = binary.BigEndian.AppendUint64(data, uint64(t[i].epoch))
			}
		}
	}
	return data
}

// load adds stored rows of some size to a table.
func (r *retries) load(origin messages.ID, rows []byte, size int) {
	for ; len(rows) >= size; rows = rows[size:] {
		m := row{digest: wire.Digest(rows), index: messages.Index(binary.BigEndian.Uint64(rows[sha256.Size:]))}
		if size == datedRow {
			m.epoch = wire.Epoch(binary.BigEndian.Uint64(rows[plainRow:]))
		}
		r.add(origin, m, r.known[m.digest])
	}
}
