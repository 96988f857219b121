package ledger

import (
	"crypto/sha256"
	"math"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// piece is some batches of one epoch.
type piece struct {
	first messages.Index
	count uint64   // of entries
	cut   wire.Cut // only in an epoch's last piece

	version messages.LogVersion
	body    *reader // at the batches
}

func (p piece) end() messages.Index { return p.first + messages.Index(p.count) }

// storedBatch is, in version 1, a batch as it was delivered, and the places of the items that have
// no index of their own. In version 2 it is each item's fate, and only what that needs.
type storedBatch struct {
	origin  messages.ID
	data    []byte
	repeats []int
}

// item is one entry of a batch, in either version.
type item struct {
	wire.StampedItem
	fate fate
	// digest is known once a keyed item has been entered. A stored repeat of version 2 has nothing else.
	digest wire.Digest
}

// fate is what became of an item. The numbers are stored.
type fate byte

const (
	unkeyed fate = iota
	keyed
	repeated
	expired
)

func (it *item) isEntry() bool { return it.fate <= keyed }

// scratch is the space of the one batch that is being decoded.
type scratch struct {
	plain   []wire.Item
	stamped []wire.StampedItem
	items   []item
}

// delivered decodes a batch as its origin sent it. A malformed one has no items.
func (l *Ledger) delivered(data []byte) []item {
	s := &l.scratch
	clear(s.items)
	s.items = s.items[:0]
	add := func(m wire.StampedItem) {
		s.items = append(s.items, item{StampedItem: m, fate: fate(min(len(m.Key), 1))})
	}
	if l.version == 1 {
		s.plain, _ = wire.DecodeBatch(s.plain[:0], data)
		for _, m := range s.plain {
			add(wire.StampedItem{Item: m, Stamp: math.MaxUint64})
		}
		clear(s.plain)
	} else {
		s.stamped, _ = wire.DecodeStampedBatch(s.stamped[:0], data, l.limits.BatchKeys)
		for _, m := range s.stamped {
			add(m)
		}
		clear(s.stamped)
	}
	return s.items
}

// stored decodes a batch of a piece, with the fates that it was given.
func (l *Ledger) stored(b storedBatch) []item {
	if l.version == 1 {
		items := l.delivered(b.data)
		for _, i := range b.repeats {
			items[i].fate = repeated
		}
		return items
	}
	items, r := l.delivered(nil), reader{codec.NewReader(b.data)}
	for r.More() {
		it := item{fate: fate(r.Within("fate", 0, uint64(expired)))}
		switch it.Stamp = math.MaxUint64; it.fate {
		case keyed:
			it.Key = r.Bytes("a key", messages.MaxKey)
			fallthrough
		case unkeyed:
			it.Value = r.Bytes("an entry", messages.MaxPayload)
		case repeated:
			it.digest = r.digest()
		case expired:
		}
		items = append(items, it)
	}
	r.done()
	l.scratch.items = items
	return items
}

// toStore returns the stored form of a batch whose items have been entered.
func (l *Ledger) toStore(origin messages.ID, data []byte, items []item) storedBatch {
	b := storedBatch{origin: origin}
	if len(items) == 0 {
		return b
	}
	if l.version == 1 {
		b.data = data
		for i := range items {
			if !items[i].isEntry() {
				b.repeats = append(b.repeats, i)
			}
		}
		return b
	}
	b.data = make([]byte, 0, len(data)+len(items))
	for i := range items {
		it := &items[i]
		switch b.data = append(b.data, byte(it.fate)); it.fate {
		case keyed:
			b.data = codec.AppendBytes(b.data, it.Key)
			fallthrough
		case unkeyed:
			b.data = codec.AppendBytes(b.data, it.Value)
		case repeated:
			b.data = append(b.data, it.digest[:]...)
		case expired:
		}
	}
	return b
}

// batchOverhead is what a batch counts for in its piece, beyond its bytes.
const batchOverhead = 8

func (p piece) encode(batches []storedBatch) []byte {
	size := 24 + 4*len(p.cut)
	for _, b := range batches {
		size += batchOverhead + len(b.data) + 2*len(b.repeats)
	}
	data := appendUints(append(make([]byte, 0, size), byte(p.version)), uint64(p.first), p.count)
	data = append(append(data, byte(len(p.cut))), p.cut.Encode()...)
	for _, b := range batches {
		if data = codec.AppendBytes(append(data, byte(b.origin)), b.data); p.version == 1 {
			data = codec.AppendUint(data, uint64(len(b.repeats)))
			for _, i := range b.repeats {
				data = codec.AppendUint(data, uint64(i))
			}
		}
	}
	return data
}

func (l *Ledger) decodePiece(data []byte) piece {
	r := l.shared(data)
	p := piece{first: messages.Index(r.Uint()), count: r.Uint(), cut: r.cut(int(r.Byte())), version: l.version, body: r}
	r.done()
	return p
}

func (l *Ledger) piece(key string) piece { return l.decodePiece(l.store.get(key)) }

// maxStoredBatch leaves room for the fates, and for digests that are longer than their entries.
const maxStoredBatch = wire.MaxBatch + wire.MaxBatchEntries + wire.MaxBatchKeys*sha256.Size

func (p piece) batches() (list []storedBatch) {
	for r := p.body; r.More(); r.done() {
		b := storedBatch{origin: messages.ID(r.Byte()), data: r.Bytes("a batch", maxStoredBatch)}
		if p.version == 1 {
			for range r.Within("repeats", 0, wire.MaxBatchEntries) {
				b.repeats = append(b.repeats, int(r.Uint()))
			}
		}
		list = append(list, b)
	}
	return list
}

// EndsEpoch reports whether a piece that an honest process vouches for is its epoch's last.
func (l *Ledger) EndsEpoch(data []byte) bool { return l.decodePiece(data).cut != nil }

// CountItems returns how many items a delivered batch has.
func (l *Ledger) CountItems(data []byte) int { return len(l.delivered(data)) }
