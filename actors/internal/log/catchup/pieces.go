package catchup

import (
	"bytes"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// pieceFetcher is the way through a log's pieces. Each peer has one question open and one
// page held at most, so a faulty one costs bounded memory, and holds up no other.
type pieceFetcher struct {
	next    uint64
	sources []source // by peer
}

type source struct {
	// open says that a question for the pieces from on has no answer yet, and fresh that
	// nothing has happened since it was put that could change the answer.
	open, fresh bool
	from        uint64
	pieces      [][]byte
}

// piece returns a source's copy of a piece, if it has sent one.
func (s *source) piece(number uint64) ([]byte, bool) {
	if number < s.from || number-s.from >= uint64(len(s.pieces)) {
		return nil, false
	}
	return s.pieces[number-s.from], true
}

// take keeps the longest answer to the last question: the first to come may be an old one.
func (f *pieceFetcher) take(from messages.ID, page *wire.LogPage) {
	if s := &f.sources[from-1]; s.from == page.From {
		if s.open = false; len(page.Pieces) > len(s.pieces) {
			s.pieces = page.Pieces
		}
	}
}

// changed says that a peer may now have what it lacked.
func (f *pieceFetcher) changed(peer messages.ID) { f.sources[peer-1].fresh = false }

func (f *pieceFetcher) resync(peer messages.ID) {
	f.sources[peer-1].open, f.sources[peer-1].fresh = false, false
}

// match returns the next piece and moves past it, if t+1 peers have sent equal copies.
func (f *pieceFetcher) match(c messages.Committee) ([]byte, bool) {
	for i := range f.sources {
		piece, ok := f.sources[i].piece(f.next)
		for j, copies := i, 0; ok && j < len(f.sources); j++ {
			if other, ok := f.sources[j].piece(f.next); ok && bytes.Equal(piece, other) {
				if copies++; copies > c.T {
					f.next++
					return piece, true
				}
			}
		}
	}
	return nil, false
}

// ask asks those of some peers that have no question open and no copy of the next piece.
// It repeats a question only if the answer may have changed.
func (f *pieceFetcher) ask(peers messages.Set, send func(messages.ID, wire.Fetch)) {
	for i := range f.sources {
		s, peer := &f.sources[i], messages.ID(i+1)
		if _, has := s.piece(f.next); has || s.open {
			continue
		}
		if s.pieces = nil; peers.Has(peer) && (!s.fresh || s.from != f.next) {
			*s = source{open: true, fresh: true, from: f.next}
			send(peer, wire.Fetch{From: f.next})
		}
	}
}
