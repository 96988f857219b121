package sim

import (
	"bytes"
	"strings"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// bad-batch broadcasts batches that are no lists of entries. They count as empty, so what is
// stored of them is far smaller than what was delivered.
var badBatchFault = Fault{Name: "bad-batch", New: func(p *Puppet) Behaviour {
	size, format := oversize(p), p.harness.batchFormat()
	return Behaviour{Say: rewriteBatches(func(batch []byte) []byte {
		switch p.Rand.IntN(8) {
		case 0:
			return batch[:p.Rand.IntN(len(batch)+1)]
		case 1:
			return format.add(batch, strings.Repeat("k", messages.MaxKey+1), 0, nil)
		case 2:
			return append(batch, bytes.Repeat(format.add(nil, "", 0, nil), wire.MaxBatchEntries+1)...)
		case 3: // good entries first
			return append(batch, bytes.Repeat([]byte{0xff}, size())...)
		case 4:
			return nil
		}
		return bytes.Repeat([]byte{0xff}, size())
	})}
}}
