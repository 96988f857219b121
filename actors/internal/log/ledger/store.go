package ledger

import (
	"encoding/binary"
	"fmt"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Storage holds one log's records. Changes are read back at once, and become durable together.
type Storage interface {
	// Get returns nil if there is no such record.
	Get(key string) []byte
	Put(key string, data []byte)
	Delete(key string)
	// Commits counts the times that changes have become durable.
	Commits() uint64
}

// store counts what the next commit holds.
type store struct {
	Storage
	commit           uint64
	bytes, deletions int
}

func (s *store) count(bytes, deletions int) {
	if commit := s.Commits(); commit != s.commit {
		s.commit, s.bytes, s.deletions = commit, 0, 0
	}
	s.bytes, s.deletions = s.bytes+bytes, s.deletions+deletions
}

func (s *store) put(key string, data []byte) {
	s.count(len(key)+len(data), 0)
	s.Put(key, data)
}

func (s *store) delete(key string) {
	s.count(0, 1)
	s.Delete(key)
}

func (s *store) get(key string) []byte {
	data := s.Get(key)
	if data == nil {
		panic(fmt.Errorf("reading a log: its record %q is missing", key))
	}
	return data
}

// Full reports whether the next commit has all that it should. Work may then be left over, and
// the ledger's owner must come back to it after that commit.
func (l *Ledger) Full() bool {
	l.store.count(0, 0)
	switch {
	case l.store.bytes >= l.limits.TurnBytes:
		l.cross(probe.TurnBytes)
	case l.store.deletions >= l.limits.TurnKeys:
		l.cross(probe.TurnKeys)
	default:
		return false
	}
	return true
}

const keyHead, keyList = "h", "l"

// Numbers in keys are big-endian, so that a sorted store appends.
func numbered(prefix byte, numbers ...uint64) string {
	key := append(make([]byte, 0, 17), prefix)
	for _, number := range numbers {
		key = binary.BigEndian.AppendUint64(key, number)
	}
	return string(key)
}

func pieceKey(number uint64) string     { return numbered('p', number) }
func shelfKey(number uint64) string     { return numbered('k', number) }
func checkpointKey(e wire.Epoch) string { return numbered('l', uint64(e)) }

// reader reads what this process stored, or what an honest one vouched for.
type reader struct{ codec.Reader }

// newReader reads a record's first byte, which is its version.
func newReader(data []byte, lowest, highest byte) (r *reader, version byte) {
	r = &reader{codec.NewReader(data)}
	if version = r.Byte(); version < lowest || version > highest {
		r.Failf("its format is %d, and this program reads %d", version, highest)
	}
	return r, version
}

// shared reads a piece, a chunk or a core, whose version is the log's.
func (l *Ledger) shared(data []byte) *reader {
	r, _ := newReader(data, byte(l.version), byte(l.version))
	return r
}

func (r *reader) done() {
	if r.Err() != nil {
		panic(fmt.Errorf("reading a log: %w", r.Err()))
	}
}

func (r *reader) flag() bool { return r.Within("flag", 0, 1) == 1 }

func (r *reader) digest() (d wire.Digest) {
	for i := range d {
		d[i] = r.Byte()
	}
	return d
}

func (r *reader) cut(n int) (cut wire.Cut) {
	for range n {
		cut = append(cut, r.Uint())
	}
	return cut
}

func (r *reader) position(c messages.Committee) Position {
	return Position{wire.Epoch(r.Uint()), r.cut(c.N), r.cut(c.N), messages.Index(r.Uint()), r.Uint(), r.Uint()}
}

func (p *Position) appendTo(data []byte) []byte {
	data = append(append(codec.AppendUint(data, p.Epoch), p.Cut.Encode()...), p.Previous.Encode()...)
	return appendUints(data, uint64(p.Index), p.Bytes, p.Pieces)
}

func appendUints(data []byte, numbers ...uint64) []byte {
	for _, number := range numbers {
		data = codec.AppendUint(data, number)
	}
	return data
}

func flag(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}
