package sim

import (
	"bytes"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// repeat-batch sends again, as its own, batches that it has sent or heard, keys and all. Or it
// adds one keyed entry over and over, which takes room and makes no entry.
var repeatBatchFault = Fault{Name: "repeat-batch", New: func(p *Puppet) Behaviour {
	var tape [][]byte
	same := p.harness.batchFormat().add(nil, "again", 0, []byte("and again"))
	return Behaviour{
		Hear: func(_ messages.ID, packet *wire.Packet) {
			if packet.Scope.Kind == messages.KindBatch {
				p.bundlesIn(packet, func(_ bundleID, b *wire.Bundle) { tape = append(tape, b.Payloads...) })
			}
		},
		Say: rewriteBatches(func(batch []byte) []byte {
			switch tape = append(tape, bytes.Clone(batch)); p.Rand.IntN(3) {
			case 0:
				return append(batch, bytes.Repeat(same, 1+p.Rand.IntN(4))...)
			case 1:
				return tape[max(len(tape)-2, 0)] // it may overtake the original
			}
			return oneOf(p.Rand, tape...)
		}),
	}
}}
