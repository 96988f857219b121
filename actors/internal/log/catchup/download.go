package catchup

import (
	"bytes"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// download is the way through one run of pieces. Each peer has one question open and one
// page held at most, so a faulty one costs bounded memory, and holds up no other.
type download struct {
	checkpoint wire.Epoch // zero for the log's own pieces
	next       uint64
	sources    []source     // by peer
	gone       messages.Set // who has said that it will never have the pieces
	taken      [][]byte     // a checkpoint's so far
}

type source struct {
	// open says that a question for the pieces from on has no answer yet, and fresh that
	// nothing has happened since it was put that could change the answer.
	open, fresh bool
	from        uint64
	pieces      [][]byte
}

func newDownload(c messages.Committee, checkpoint wire.Epoch) *download {
	return &download{checkpoint: checkpoint, sources: make([]source, c.N)}
}

// piece returns a source's copy of a piece, if it has sent one.
func (s *source) piece(number uint64) ([]byte, bool) {
	if number < s.from || number-s.from >= uint64(len(s.pieces)) {
		return nil, false
	}
	return s.pieces[number-s.from], true
}

// take keeps the longest answer to the last question: the first to come may be an old one.
func (d *download) take(from messages.ID, page *wire.LogPage) {
	if s := &d.sources[from-1]; s.from == page.From {
		if s.open = false; len(page.Pieces) > len(s.pieces) {
			s.pieces = page.Pieces
		}
		if page.Gone {
			d.gone = d.gone.With(from)
		}
	}
}

// match returns the next piece and moves past it, if t+1 peers have sent equal copies.
func (d *download) match(c messages.Committee) ([]byte, bool) {
	for i := range d.sources {
		piece, ok := d.sources[i].piece(d.next)
		for j, copies := i, 0; ok && j < len(d.sources); j++ {
			if other, ok := d.sources[j].piece(d.next); ok && bytes.Equal(piece, other) {
				if copies++; copies > c.T {
					d.next++
					return piece, true
				}
			}
		}
	}
	return nil, false
}

// ask asks those of some peers that have no question open and no copy of the next piece.
// It repeats a question only if the answer may have changed.
func (d *download) ask(peers messages.Set, send func(messages.ID, wire.Fetch)) {
	for i := range d.sources {
		s, peer := &d.sources[i], messages.ID(i+1)
		if _, has := s.piece(d.next); has || s.open {
			continue
		}
		if s.pieces = nil; peers.Has(peer) && (!s.fresh || s.from != d.next) {
			*s = source{open: true, fresh: true, from: d.next}
			send(peer, wire.Fetch{Checkpoint: d.checkpoint, From: d.next})
		}
	}
}
