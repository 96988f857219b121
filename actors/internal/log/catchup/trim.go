package catchup

import (
	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// pause keeps a process from trimming what its askers lack. Any fetch counts, even one that comes
// too late, or a slow peer could miss every checkpoint in turn. It ends for an asker that has caught
// up, and for all once the log and its checkpoints have grown by a bound, which is what a faulty asker costs in disk.
type pause struct {
	askers messages.Set
	// holding says that a trim has been held back, and since how far the log had then grown.
	holding bool
	since   uint64
}

// pauseCosts is how many checkpoints' worth of growth a pause lasts, if that is more than its limit.
const pauseCosts = 4

// Trim trims the ledger as far as is safe, and reports whether it did.
func (t *Tracker) Trim() bool {
	l, p := t.cfg.Ledger, &t.pause
	if p.holding && l.Written()-p.since > max(uint64(l.Limits().PauseBytes), pauseCosts*l.Cost()) {
		probe.Emit(t.cfg.Tracer, probe.Crossed{Boundary: probe.PauseEnded})
		p.askers = 0
	}
	if p.askers &^= t.claims.Committed(l.At().Epoch); p.askers == 0 {
		*p = pause{}
	}
	held := false
	trimmed := l.Trim(func(c ledger.Checkpoint) bool {
		if t.vouching(c).Len()+1 < t.cfg.Committee.Quorum() {
			return false
		}
		needed := !t.claims.Committed(c.Epoch).Covers(p.askers)
		held = held || needed
		return !needed
	})
	if held && !p.holding {
		probe.Emit(t.cfg.Tracer, probe.Crossed{Boundary: probe.TrimPaused})
		p.since = l.Written()
	}
	p.holding = held || p.holding && !trimmed
	return trimmed
}

// vouching returns the peers that are past a checkpoint, and have promised it or trimmed past it.
// One with other bytes could not help a process that is behind.
func (t *Tracker) vouching(c ledger.Checkpoint) messages.Set {
	return t.claims.who(func(m *wire.Claim) bool {
		mark := markOf(m, c.Epoch)
		return m.Epoch > c.Epoch && (m.FirstPiece > c.Pieces || mark.Promised && !mark.Digest.Contradicts(c.Digest))
	})
}
