package sim

import (
	"fmt"
	"math"

	"github.com/shunbft/shun/messages/wire"
)

// bad-keys attacks the retry tables. It fills its batches with keys, to push rows out of them: as
// many as a batch may have, or one more. Some are its own old ones. In version 2 it stamps them
// with epochs that are long past, or yet to come.
var badKeysFault = Fault{Name: "bad-keys", New: func(p *Puppet) Behaviour {
	format, made := p.harness.batchFormat(), 0
	return Behaviour{Say: rewriteBatches(func([]byte) (batch []byte) {
		for range format.maxKeys + p.Rand.IntN(3)/2 {
			made++
			key := fmt.Sprint(p.Self, "/", oneOf(p.Rand, made, made, 1+p.Rand.IntN(made)))
			batch = format.add(batch, key, oneOf(p.Rand, 0, wire.Epoch(p.Rand.IntN(16)), math.MaxInt64, math.MaxInt64), nil)
		}
		return batch
	})}
}}
