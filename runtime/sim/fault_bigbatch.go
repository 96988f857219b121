package sim

import (
	"bytes"

	"github.com/shunbft/shun/messages"
)

// big-batch fills its batches past the size of a piece, with one entry or with many.
var bigBatchFault = Fault{Name: "big-batch", New: func(p *Puppet) Behaviour {
	size := oversize(p)
	return Behaviour{Say: rewriteBatches(func(batch []byte) []byte {
		total, entries := min(size(), messages.MaxPayload), oneOf(p.Rand, 1, 1, 4, 16)
		for range entries {
			batch = p.harness.batchFormat().add(batch, "", 0, bytes.Repeat([]byte{'x'}, total/entries))
		}
		return batch
	})}
}}
