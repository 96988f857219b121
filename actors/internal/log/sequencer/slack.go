package sequencer

import "time"

// A log's slack is the wait that its last epoch has earned, within these.
const minSlack, maxSlack = time.Millisecond, 5 * time.Millisecond

// Slack is how long a log's relays can wait for a later commit to disk, at no likely cost to it.
type Slack struct{ Echoes, Readies time.Duration }

// Slack is zero unless all peers keep up. A calm network then delivers broadcasts on n echoes, so
// nobody needs a READY. And while a vector or a batch is about to come, the echoes of the others
// can leave with its own.
func (s *Sequencer) Slack() Slack {
	at := s.cfg.Ledger.At()
	if at.Epoch < 2 || s.claims.Committed(at.Epoch-1) != s.peers {
		return Slack{}
	}
	wait := min(max(s.linger.earned(s.linger.last.entries), minSlack), maxSlack)
	if s.moreToEcho() {
		return Slack{Echoes: wait, Readies: wait}
	}
	return Slack{Readies: wait}
}

// moreToEcho reports whether some vector of the next epoch has yet to begin. Before any has,
// it says the same of batches, if every process is likely to send one.
func (s *Sequencer) moreToEcho() bool {
	at, everyone := s.cfg.Ledger.At(), s.cfg.Committee.Everyone()
	if e := s.epochs[at.Epoch+1]; e != nil {
		return e.Heard() != everyone
	}
	for origin := range everyone.All() {
		if !s.begun(origin, at.Cut[origin-1]+1) {
			return s.linger.inStep(everyone)
		}
	}
	return false
}
