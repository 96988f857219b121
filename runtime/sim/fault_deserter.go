package sim

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// deserter helps a log along, and falls silent once the others rely on it: after some epochs, when
// a peer has trimmed on its word, or when a peer that is behind shows up or has had a few pages.
var deserterFault = Fault{Name: "deserter", New: func(p *Puppet) Behaviour {
	plot, patience := p.Plot.IntN(4), 1+p.Plot.IntN(5)
	var own wire.Epoch
	gone := false
	return Behaviour{
		Hear: func(_ messages.ID, packet *wire.Packet) {
			switch m := packet.Claim; {
			case plot == 0 && packet.Fetch != nil:
				patience--
				gone = patience <= 0
			case m == nil:
			case plot == 1:
				gone = gone || m.Epoch >= wire.Epoch(patience)
			case plot == 2:
				gone = gone || m.FirstPiece >= uint64(patience)
			case plot == 3:
				gone = gone || m.Epoch+2 < own
			}
		},
		Send: func(_ messages.ID, packet *wire.Packet) bool {
			if packet.Claim != nil {
				own = packet.Claim.Epoch
			}
			return !gone
		},
	}
}}
