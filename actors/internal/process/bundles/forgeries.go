package bundles

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// forgeries bounds the payloads that are relayed but not delivered. They take memory and
// disk like any other, and cannot count against an allowance, since each process sees
// different ones. So a peer that provably forges them has its relays ignored, which RB
// bears as it would that peer's silence.
type forgeries struct {
	dissents []int // broadcasts in which each peer spoke for another payload
	forgers  messages.Set
}

// count takes those who spoke against the delivered payload of a broadcast, and returns
// those whom that proves to be forgers.
//
// Its origin has no excuse. Anyone else may have been deceived, but an honest process
// stops listening to an origin once it delivers the first such bundle. Until then its
// window cannot move on, so each faulty origin deceives it one window's worth at most.
func (f *forgeries) count(c messages.Committee, origin messages.ID, dissenters messages.Set) (proven messages.Set) {
	for peer := range (dissenters &^ f.forgers).All() {
		if f.dissents == nil {
			f.dissents = make([]int, c.N)
		}
		if f.dissents[peer-1]++; peer == origin || f.dissents[peer-1] > c.T*wire.Window {
			proven = proven.With(peer)
		}
	}
	f.forgers |= proven
	return proven
}
