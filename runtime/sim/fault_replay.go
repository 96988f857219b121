package sim

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// replay plays its part, and also sends again what it has sent or heard: as it was,
// or under the name of another instance.
var replayFault = Fault{Name: "replay", New: func(p *Puppet) Behaviour {
	var tape []*wire.Packet
	const tapeLength = 256
	record := func(packet *wire.Packet) {
		if len(tape) < tapeLength {
			tape = append(tape, packet)
		} else {
			tape[p.Rand.IntN(tapeLength)] = packet
		}
		// Only now and then, or the answers to replayed greetings would never end.
		if p.Rand.IntN(4) == 0 {
			old := *tape[p.Rand.IntN(len(tape))]
			if p.Rand.IntN(2) == 0 {
				old.Scope = packet.Scope
			}
			p.Send(pick(p.Rand, p.honest()), &old)
		}
	}
	return Behaviour{
		Hear: func(_ messages.ID, packet *wire.Packet) { record(packet) },
		Send: func(_ messages.ID, packet *wire.Packet) bool {
			record(packet)
			return true
		},
	}
}}
