package sim

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// bad-page answers a process that is catching up with a log that never was. The whole
// coalition forges the same bytes. In version 2 it is also a bad-supply.
var badPageFault = Fault{Name: "bad-page", New: func(p *Puppet) Behaviour {
	batches := supplyFalsely(p)
	return Behaviour{Hear: batches.Hear, Send: func(to messages.ID, packet *wire.Packet) bool {
		if page := packet.Page; page != nil && page.Checkpoint == 0 {
			// A piece ends with a batch and its count of repeats, so this is mostly the last
			// byte of an entry, and the piece stays well formed.
			forge(page.Pieces, 2)
			misplace(p, page)
		}
		return batches.Send(to, packet)
	}}
}}

// forge changes one byte near the end of each piece.
func forge(pieces [][]byte, fromEnd int) {
	for _, piece := range pieces {
		piece[max(len(piece)-fromEnd, 0)] ^= 0x40
	}
}

// misplace now and then shifts a page's pieces, or denies having them.
func misplace(p *Puppet, page *wire.LogPage) {
	switch p.Rand.IntN(8) {
	case 0:
		page.Gone, page.Pieces = true, nil
	case 1:
		page.Pieces = page.Pieces[min(1, len(page.Pieces)):]
	}
}
