package sim

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// fetcher answers each claim with a fetch that it does not need, so as to keep a log from trimming.
// In most runs its own claims soon stand still, so that it never seems to catch up.
var fetcherFault = Fault{Name: "fetcher", New: func(p *Puppet) Behaviour {
	stalls, last := p.Plot.IntN(4) > 0, wire.Epoch(p.Plot.IntN(3))
	return Behaviour{
		Hear: func(from messages.ID, packet *wire.Packet) {
			m := packet.Claim
			if m == nil || !p.honest().Has(from) {
				return
			}
			fetch := wire.Fetch{From: oneOf(p.Rand, 0, m.FirstPiece, 1<<40)}
			if len(m.Checkpoints) > 0 && p.Rand.IntN(2) == 0 {
				fetch = wire.Fetch{Checkpoint: oneOf(p.Rand, m.Checkpoints...), From: oneOf[uint64](p.Rand, 0, 1, wire.Manifest)}
			}
			p.Send(from, &wire.Packet{Scope: packet.Scope, Fetch: &fetch})
		},
		Send: func(_ messages.ID, packet *wire.Packet) bool {
			return !stalls || packet.Claim == nil || packet.Claim.Epoch <= last
		},
	}
}}
