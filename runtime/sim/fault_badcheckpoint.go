package sim

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// bad-checkpoint says that it has trimmed the whole log, so that a process which is behind
// asks for a checkpoint, and then sends a forged one: of a state that never was, or with
// other retry keys.
var badCheckpointFault = Fault{Name: "bad-checkpoint", New: func(p *Puppet) Behaviour {
	keysToo := p.Plot.IntN(2) == 0
	return Behaviour{Send: func(_ messages.ID, packet *wire.Packet) bool {
		if m := packet.Claim; m != nil {
			m.FirstPiece += uint64(m.Epoch)
		}
		switch page := packet.Page; {
		case page == nil || page.Checkpoint == 0:
		case page.From == wire.Manifest: // a true one would give its chunks away
			page.Pieces = nil
		default:
			// The last chunk ends the snapshot, and those before hold the keys.
			forged := page.Pieces
			if !keysToo {
				forged = forged[max(len(forged)-1, 0):]
			}
			forge(forged, 1)
			misplace(p, page)
		}
		return true
	}}
}}
