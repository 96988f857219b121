package ledger

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// retries remembers each origin's last keyed entries. One table for all could be flushed by
// a faulty member, and a key alone could be spent by one, so a row is a digest of both key
// and value. Nothing else in the protocol rests on a hash.
type retries struct {
	// tables holds the rows that the log started with, which stay, and then each origin's.
	tables []table
	known  map[digest]known
	rows   int
	hash   hash.Hash
	buffer []byte
}

type digest [sha256.Size]byte

type known struct {
	index messages.Index
	rows  int
}

// table is a ring of rows, from oldest on.
type table struct {
	rows   []digest
	oldest int
}

const rowSize = sha256.Size + 8

func newRetries(c messages.Committee) retries {
	return retries{tables: make([]table, c.N+1), known: map[digest]known{}, hash: sha256.New()}
}

// enter adds an entry to its origin's table. It returns the index of an equal entry in any
// table, or else next.
func (r *retries) enter(origin messages.ID, item wire.Item, next messages.Index) messages.Index {
	r.hash.Reset()
	r.buffer = codec.AppendBytes(r.buffer[:0], item.Key)
	r.hash.Write(r.buffer)
	r.hash.Write(item.Value)
	r.buffer = r.hash.Sum(r.buffer[:0])
	return r.add(origin, digest(r.buffer), next)
}

func (r *retries) add(origin messages.ID, d digest, index messages.Index) messages.Index {
	row, found := r.known[d]
	if found {
		index = row.index
	}
	r.known[d] = known{index, row.rows + 1}
	t := &r.tables[origin]
	if origin == 0 || len(t.rows) < messages.RetryWindow {
		t.rows, r.rows = append(t.rows, d), r.rows+1
		return index
	}
	old := t.rows[t.oldest]
	t.rows[t.oldest], t.oldest = d, (t.oldest+1)%len(t.rows)
	if row := r.known[old]; row.rows == 1 {
		delete(r.known, old)
	} else {
		r.known[old] = known{row.index, row.rows - 1}
	}
	return index
}

func (r *retries) appendTo(data []byte) []byte {
	for _, t := range r.tables {
		data = codec.AppendUint(data, uint64(len(t.rows)*rowSize))
		for i := range t.rows {
			d := &t.rows[(t.oldest+i)%len(t.rows)]
			data = binary.BigEndian.AppendUint64(append(data, d[:]...), uint64(r.known[*d].index))
		}
	}
	return data
}

// load adds encoded rows to a table.
func (r *retries) load(origin messages.ID, rows []byte) {
	for ; len(rows) >= rowSize; rows = rows[rowSize:] {
		r.add(origin, digest(rows), messages.Index(binary.BigEndian.Uint64(rows[sha256.Size:])))
	}
}

// CheckStart returns an error unless a log could start from a checkpoint.
func CheckStart(c *messages.Checkpoint) error {
	const maxKeys = 1 + messages.MaxProcesses*messages.RetryWindow*rowSize
	if len(c.Snapshot) > messages.MaxSnapshot {
		return fmt.Errorf("%w: the snapshot has %d bytes, but the most is %d", messages.ErrTooLarge, len(c.Snapshot), messages.MaxSnapshot)
	}
	if c.Index >= 1<<62 {
		return fmt.Errorf("%w: a log cannot start at index %d", messages.ErrInvalid, c.Index)
	}
	if len(c.Keys) == 0 {
		return nil
	}
	valid := c.Keys[0] == version && len(c.Keys)%rowSize == 1 && len(c.Keys) <= maxKeys
	for rows := c.Keys[1:]; valid && len(rows) > 0; rows = rows[rowSize:] {
		index := messages.Index(binary.BigEndian.Uint64(rows[sha256.Size:]))
		valid = index >= 1 && index <= c.Index
	}
	if !valid {
		return fmt.Errorf("%w: the checkpoint's keys are not as a log gave them", messages.ErrInvalid)
	}
	return nil
}
