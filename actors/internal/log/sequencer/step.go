package sequencer

// In a log of version 2, batches keep step with the epochs. A batch and a vector take the same
// message delays, so one that leaves with the vector of epoch e is delivered as e is decided,
// in time for e+1. One that left during e would be in no earlier epoch. In step, the batches'
// relays share the vectors' commits, and processes seldom differ on which are delivered.

// awaitsVector reports whether a batch that is not full is to wait for the commit of the
// epoch in which this process has spoken.
func (s *Sequencer) awaitsVector() bool {
	return s.cfg.Ledger.Version() > 1 && s.proposed > s.cfg.Ledger.At().Epoch
}

// sealWithVector sends the open batch ahead of a vector, whether or not the one before is delivered.
func (s *Sequencer) sealWithVector() {
	if s.cfg.Ledger.Version() == 1 || len(s.own) == 0 {
		return
	}
	if b := s.own[len(s.own)-1]; !isSealed(b.batch) && b.number <= s.window(s.cfg.Self) {
		b.batch.Seal()
	}
}
