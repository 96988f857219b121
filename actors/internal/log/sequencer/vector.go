package sequencer

import (
	"slices"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// propose broadcasts a vector for the next epoch, if any batch is certified past the cut. It
// reports whether it did.
func (s *Sequencer) propose() bool {
	at := s.cfg.Ledger.At()
	if s.proposed > at.Epoch {
		return false
	}
	vector := slices.Clone(at.Cut)
	for origin := range s.cfg.Committee.Everyone().All() {
		for s.certified(origin, vector[origin-1]+1) {
			vector[origin-1]++
		}
	}
	if slices.Equal(vector, at.Cut) {
		return false
	}
	if s.linger.holdsVector(s.begun(vector)) {
		probe.Emit(s.cfg.Tracer, probe.Lingered{Vector: true})
		return false
	}
	s.sealWithVector()
	if s.proposed = at.Epoch + 1; s.epochs[s.proposed] == nil {
		s.cfg.Host.Open(wire.EpochScope(s.cfg.Name, s.proposed))
	}
	s.epochs[s.proposed].Propose(at.Cut, vector)
	return true
}

func (s *Sequencer) certified(origin messages.ID, number uint64) bool {
	b := s.batches[batchID{origin, number}]
	return b != nil && b.Certified()
}

// begun returns the origins whose next batch past a vector this process has heard of, or sent.
func (s *Sequencer) begun(vector wire.Cut) (origins messages.Set) {
	for origin := range s.cfg.Committee.Everyone().All() {
		if b := s.batches[batchID{origin, vector[origin-1] + 1}]; b != nil && (origin != s.cfg.Self || isSealed(b)) {
			origins = origins.With(origin)
		}
	}
	return origins
}
