package ledger

import (
	"cmp"
	"fmt"
	"slices"
	"sort"

	"github.com/shunbft/shun/messages"
)

// maxCursors is how many readers are spared a search.
const maxCursors = 1024

// Read serves a request from what is committed. The entries point into stored records.
func (l *Ledger) Read(m messages.ReadLog) (messages.Entries, error) {
	reply := messages.Entries{Next: cmp.Or(m.From, l.firstIndex), Endings: slices.Clone(l.endings)}
	if reply.Next < l.firstIndex {
		return reply, &messages.TrimmedError{First: l.firstIndex}
	}
	last := min(l.Index, reply.Next-1+messages.Index(min(cmp.Or(m.Limit, messages.MaxRead), messages.MaxRead)))
	var due *checkpoint
	if m.Snapshots {
		due = l.waiting(reply.Next - 1)
	}
	if due != nil {
		last = min(last, due.index)
	}
	if reply.Next <= last {
		l.readUpTo(last, &reply)
	}
	if due != nil && due.index == reply.Next-1 {
		var doublings uint8
		for _, c := range l.checkpoints {
			if c.index == due.index && c.waits() {
				doublings = max(doublings, c.doublings)
			}
		}
		reply.SnapshotDue, reply.Rank = true, doublings+1 // never wraps round to zero
	}
	return reply, nil
}

func (l *Ledger) readUpTo(last messages.Index, reply *messages.Entries) {
	number, size := max(l.cursors[reply.Next], l.readPiece), 0
	reply.Entries = make([]messages.Entry, 0, last-reply.Next+1)
	for reply.Next <= last && size < messages.MaxPayload {
		var p piece
		shelved := reply.Next < l.shelf.end
		if shelved {
			_, p = l.locate(reply.Next, shelfKey, l.shelf.span)
		} else {
			number, p = l.locate(reply.Next, pieceKey, span{number, l.Pieces})
		}
		index, before := p.first, reply.Next
		for _, b := range p.batches() {
			items := l.stored(b)
			for i := range items {
				if !items[i].isEntry() {
					continue
				}
				if index == reply.Next && index <= last && size < messages.MaxPayload {
					reply.Entries = append(reply.Entries, messages.Entry{Index: index, Origin: b.origin, Value: items[i].Value})
					reply.Next, size = index+1, size+len(items[i].Value)
				}
				index++
			}
		}
		if reply.Next == before {
			panic(fmt.Errorf("reading a log: entry %d is not in the piece where it belongs", before))
		}
		if reply.Next == index && !shelved {
			number++
		}
	}
	if len(l.cursors) >= maxCursors {
		clear(l.cursors)
	}
	l.cursors[reply.Next] = number
}

// locate finds the piece that holds an entry, among some that do.
func (l *Ledger) locate(index messages.Index, key func(uint64) string, among span) (uint64, piece) {
	from := among.from
	if p := l.piece(key(from)); index < p.end() {
		return from, p
	}
	from += uint64(sort.Search(int(among.to-from-1), func(i int) bool { return l.piece(key(from+1+uint64(i))).first > index }))
	return from, l.piece(key(from))
}
