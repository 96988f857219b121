package sequencer

import (
	"bytes"
	"slices"

	"github.com/shunbft/shun/messages"
)

// AppendFirst accepts an entry with no key, as the first of a batch.
func (s *Sequencer) AppendFirst(value []byte) (Ticket, error) {
	if err := s.room(1, len(value)); err != nil {
		return Ticket{}, err
	}
	if len(s.own) > 0 {
		if _, items, _ := s.own[len(s.own)-1].batch.Added(); items > 0 {
			s.openBatch()
		}
	}
	return s.add(messages.Item{Value: value}), nil
}

// Carry accepts what an earlier log had accepted and not committed, whatever the limits.
func (s *Sequencer) Carry(items []messages.Item) []Ticket {
	tickets := make([]Ticket, len(items))
	for i, item := range items {
		if tickets[i].index = s.known(item); tickets[i].index == 0 {
			tickets[i] = s.add(item)
		}
	}
	return tickets
}

// leave answers the calls that wait on a log that has ended. Their batches stay in the journal, so
// that the same entries are left after a restart.
//
// The others have committed this process's batches up to a number. Unless the log is abandoned, so has it.
func (s *Sequencer) leave(committed uint64) {
	for _, b := range s.own {
		data, _, _ := b.batch.Added()
		s.cfg.Ledger.Leftover(data, func(item messages.Item, outcome messages.Outcome) {
			switch keyed := item.Key != ""; {
			case b.number <= committed:
				if outcome.Err = nil; keyed && outcome.Index == 0 && s.cfg.Ledger.Version() > 1 {
					outcome.Err = messages.ErrOutcomeUnknown
				}
			case outcome != (messages.Outcome{}):
			default:
				outcome.Err, s.left = &messages.EndedError{Left: len(s.left)}, append(s.left, item)
			}
			b.outcomes = append(b.outcomes, outcome)
		})
		b.batch, b.uncommitted = nil, true
	}
	s.outgoing = outgoing{}
}

// End says how the log has ended, once it has and its final checkpoint is whole.
func (s *Sequencer) End() (messages.LogEnd, bool) {
	end, ok := s.cfg.Ledger.End()
	if ok {
		end.Left = s.cloneLeft()
	}
	return end, ok
}

func (s *Sequencer) cloneLeft() []messages.Item {
	left := slices.Clone(s.left)
	for i := range left {
		left[i].Value = bytes.Clone(left[i].Value)
	}
	return left
}

// Abandon stops a log that has ended elsewhere with a cut, and returns what is left. See [messages.AbandonLog].
func (s *Sequencer) Abandon(cut []uint64) []messages.Item {
	s.abandoned = !s.cfg.Ledger.Ended()
	s.leave(cut[s.cfg.Self-1])
	s.cfg.Host.Progress()
	return s.cloneLeft()
}

// Abandoned reports whether the log has stopped short of its end.
func (s *Sequencer) Abandoned() bool { return s.abandoned }

// Over reports whether the log has ended, or is abandoned.
func (s *Sequencer) Over() bool { return s.abandoned || s.cfg.Ledger.Ended() }
