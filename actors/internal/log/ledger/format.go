package ledger

import (
	"encoding/binary"
	"fmt"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// version is the first byte of every record. Pieces and chunks are compared between
// processes, so it is part of the wire format too.
const version = 1

const keyHead, keyList = "h", "l"

// Numbers in keys are big-endian, so that a sorted store appends.
func pieceKey(number uint64) string {
	return string(binary.BigEndian.AppendUint64([]byte{'p'}, number))
}

func (c checkpoint) key(chunk uint64) string {
	return string(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{'c'}, uint64(c.epoch)), chunk))
}

// reader reads what this process stored, or what an honest one vouched for.
type reader struct{ codec.Reader }

func newReader(data []byte) *reader {
	r := &reader{codec.NewReader(data)}
	if got := r.Byte(); got != version {
		r.Failf("its format is %d, and this program reads %d", got, version)
	}
	return r
}

func (r *reader) done() {
	if r.Err() != nil {
		panic(fmt.Errorf("reading a log: %w", r.Err()))
	}
}

func (r *reader) cut(n int) wire.Cut {
	cut := make(wire.Cut, n)
	for i := range cut {
		cut[i] = r.Uint()
	}
	return cut
}

func (p *Position) appendTo(data []byte) []byte {
	data = append(append(codec.AppendUint(data, p.Epoch), p.Cut.Encode()...), p.Previous.Encode()...)
	return codec.AppendUint(codec.AppendUint(codec.AppendUint(data, p.Index), p.Bytes), p.Pieces)
}

func (r *reader) position(c messages.Committee) Position {
	return Position{wire.Epoch(r.Uint()), r.cut(c.N), r.cut(c.N), messages.Index(r.Uint()), r.Uint(), r.Uint()}
}

// A piece takes an epoch's batches for as long as they come to pieceSize, and at least one.
const pieceSize, batchOverhead = 256 << 10, 8

// piece is some batches of one epoch.
type piece struct {
	first messages.Index
	count uint64   // of entries
	cut   wire.Cut // only in an epoch's last piece
	body  *reader  // at the batches
}

type storedBatch struct {
	Batch
	repeats []int // the items that have no index of their own
}

func (p piece) encode(batches []storedBatch) []byte {
	size := 24 + 4*len(p.cut)
	for _, b := range batches {
		size += batchOverhead + len(b.Data) + 2*len(b.repeats)
	}
	data := codec.AppendUint(codec.AppendUint(append(make([]byte, 0, size), version), p.first), p.count)
	data = append(append(data, byte(len(p.cut))), p.cut.Encode()...)
	for _, b := range batches {
		data = codec.AppendUint(codec.AppendBytes(append(data, byte(b.Origin)), b.Data), uint64(len(b.repeats)))
		for _, i := range b.repeats {
			data = codec.AppendUint(data, uint64(i))
		}
	}
	return data
}

func decodePiece(data []byte) piece {
	r := newReader(data)
	p := piece{first: messages.Index(r.Uint()), count: r.Uint(), cut: r.cut(int(r.Byte())), body: r}
	r.done()
	return p
}

func (l *Ledger) piece(number uint64) piece { return decodePiece(l.get(pieceKey(number))) }

func (p piece) batches() (list []storedBatch) {
	for r := p.body; r.More(); r.done() {
		b := storedBatch{Batch: Batch{messages.ID(r.Byte()), r.Bytes("a batch", wire.MaxBatch)}}
		for range r.Within("repeats", 0, wire.MaxBatchEntries) {
			b.repeats = append(b.repeats, int(r.Uint()))
		}
		list = append(list, b)
	}
	return list
}

// Unpack appends the batches of a piece that an honest process vouches for. If the piece
// is its epoch's last, it also returns the cut.
func Unpack(list []Batch, data []byte) ([]Batch, wire.Cut) {
	p := decodePiece(data)
	for _, b := range p.batches() {
		list = append(list, b.Batch)
	}
	if len(p.cut) == 0 {
		return list, nil
	}
	return list, p.cut
}
