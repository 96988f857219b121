package dmm

import (
	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// dissent bounds the payloads that are relayed but not delivered. They take memory and
// disk like any other, and cannot count against an allowance, since each process sees
// different ones. So a peer that provably forges them has its relays ignored, which RB
// bears as it would that peer's silence.
type dissent struct {
	dissents []int // broadcasts in which each peer spoke for another payload
	forgers  messages.Set
}

// countDissent takes those who spoke against the delivered payload of a broadcast.
//
// Its origin has no excuse. Anyone else may have been deceived, but an honest process
// stops listening to an origin once it delivers the first such bundle. Until then its
// window cannot move on, so each faulty origin deceives it one window's worth at most.
func (p *part) countDissent(origin messages.ID, dissenters messages.Set) {
	d := p.dmm
	for peer := range (dissenters & d.peers &^ p.forgers).All() {
		if p.dissents == nil {
			p.dissents = make([]int, d.Committee.N)
		}
		if p.dissents[peer-1]++; peer == origin || p.dissents[peer-1] > d.Committee.T*wire.Window {
			p.forgers = p.forgers.With(peer)
			d.report(p.scope.id, instance.Fault{Peer: peer, Kind: messages.FaultRelay, Detail: "it vouched for a payload other than the one delivered"})
		}
	}
}
