package sim

import (
	"cmp"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// rewriteBatches returns a hook that replaces each of the process's batches.
func rewriteBatches(rewrite func(batch []byte) []byte) func(messages.Scope, wire.Part, *wire.Bundle) {
	return func(scope messages.Scope, _ wire.Part, b *wire.Bundle) {
		if scope.Kind == messages.KindBatch && len(b.Payloads) > 0 {
			batch := rewrite(b.Payloads[0])
			b.Payloads[0] = batch[:min(len(batch), wire.MaxBatch)]
		}
	}
}

// oversize returns sizes around that of a piece, or far past it. At the real limits only the
// first is that large, so that runs stay short.
func oversize(p *Puppet) func() int {
	l, first := p.harness.Log.Limits, true
	return func() int {
		if l == (LogLimits{}) && first {
			first = false
			return oneOf(p.Rand, 300<<10, messages.MaxPayload)
		}
		piece := cmp.Or(l.of.PieceBytes, 100)
		return oneOf(p.Rand, piece, piece+1, 3*piece+20)
	}
}
