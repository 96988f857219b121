package ledger

import (
	"cmp"
	"slices"
	"sort"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// maxCursors is how many readers are spared a search.
const maxCursors = 1024

// Read serves a request from what is committed. The entries point into stored records.
func (l *Ledger) Read(m messages.ReadLog) (messages.Entries, error) {
	reply := messages.Entries{Next: cmp.Or(m.From, l.firstIndex)}
	if reply.Next < l.firstIndex {
		return reply, &messages.TrimmedError{First: l.firstIndex}
	}
	last := min(l.Index, reply.Next-1+messages.Index(min(cmp.Or(m.Limit, messages.MaxRead), messages.MaxRead)))
	due := -1
	if m.Snapshots {
		due = slices.IndexFunc(l.checkpoints, func(c checkpoint) bool { return !c.whole() && c.index >= reply.Next-1 })
	}
	if due >= 0 {
		last = min(last, l.checkpoints[due].index)
	}
	if reply.Next <= last {
		l.readUpTo(last, &reply)
	}
	reply.SnapshotDue = due >= 0 && l.checkpoints[due].index == reply.Next-1
	return reply, nil
}

func (l *Ledger) readUpTo(last messages.Index, reply *messages.Entries) {
	number, size := max(l.cursors[reply.Next], l.firstPiece), 0
	reply.Entries = make([]messages.Entry, 0, last-reply.Next+1)
	for reply.Next <= last && size < messages.MaxPayload {
		var p piece
		number, p = l.locate(reply.Next, number)
		index := p.first
		for _, b := range p.batches() {
			l.items, _ = wire.DecodeBatch(l.items[:0], b.Data) // only well-formed ones are stored
			for i, item := range l.items {
				if len(b.repeats) > 0 && b.repeats[0] == i {
					b.repeats = b.repeats[1:]
					continue
				}
				if index == reply.Next && index <= last && size < messages.MaxPayload {
					reply.Entries = append(reply.Entries, messages.Entry{Index: index, Origin: b.Origin, Value: item.Value})
					reply.Next, size = index+1, size+len(item.Value)
				}
				index++
			}
			clear(l.items)
		}
		if reply.Next == index {
			number++
		}
	}
	if len(l.cursors) >= maxCursors {
		clear(l.cursors)
	}
	l.cursors[reply.Next] = number
}

// locate finds the piece that holds an entry, given one that is not later.
func (l *Ledger) locate(index messages.Index, from uint64) (uint64, piece) {
	if p := l.piece(from); index < p.first+messages.Index(p.count) {
		return from, p
	}
	from += uint64(sort.Search(int(l.Pieces-from-1), func(i int) bool { return l.piece(from+1+uint64(i)).first > index }))
	return from, l.piece(from)
}
