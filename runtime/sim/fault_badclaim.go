package sim

import (
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// bad-claim lies about what it has committed of a log. It hopes to have peers forget and
// trim what an honest process still needs, or chase epochs and checkpoints that nobody has.
// A claim below an earlier one is ignored, so it keeps to one story for each peer.
var badClaimFault = Fault{Name: "bad-claim", New: func(p *Puppet) Behaviour {
	plot := p.Plot.IntN(4)
	return Behaviour{Send: func(to messages.ID, packet *wire.Packet) bool {
		m := packet.Claim
		if m == nil {
			return true
		}
		switch (plot + int(to)) % 4 {
		case 0: // it has nothing, and so no room either
			*m = wire.Claim{Cut: make(wire.Cut, p.Committee.N), Ask: m.Ask, Detail: m.Detail}
			if m.Detail != nil {
				m.Detail.Answers = nil
			}
		case 1: // it is far ahead, and has trimmed all before
			const far = 1 << 40
			m.Epoch, m.Index, m.FirstPiece = m.Epoch+far, m.Index+far, m.FirstPiece+far
			m.Checkpoints = []wire.Epoch{m.Epoch}
			for i := range m.Cut {
				m.Cut[i] += far
			}
		default: // it is just ahead, and holds a checkpoint of every recent epoch
			m.Epoch, m.Index, m.Checkpoints = m.Epoch+2, m.Index+2, nil
			for e := max(m.Epoch, wire.MaxClaimed) - wire.MaxClaimed + 1; e <= m.Epoch; e++ {
				m.Checkpoints = append(m.Checkpoints, e)
			}
		}
		if m.Detail != nil { // it promises them all, and has no digest to be caught by
			m.Detail.Marks = slices.Repeat([]wire.CheckpointMark{{Promised: true}}, len(m.Checkpoints))
		}
		return true
	}}
}}
