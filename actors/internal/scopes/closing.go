package scopes

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/messages"
)

// A series that has had a result outlives its closing, or a liar could keep its lie from those
// who can catch it until they have closed. It stays for its peers too: an RB is only sure to
// reach them while every honest process relays.

var closed = records.Result{Ending: records.Closed}

func (s *scope) closing() messages.Closing {
	owing, _ := s.main().Closed()
	return messages.Closing{Scope: s.id, Owing: owing}
}

// close closes a scope, open or not, unless it has decided or ended.
func (t *Table) close(id messages.Scope, kind kinds.Kind, forgive bool) messages.Closing {
	s := t.scopes[id]
	if s == nil {
		if _, ended := t.Store.Result(id); ended {
			return messages.Closing{Scope: id}
		}
		s = t.join(id, kind)
	}
	_, decided := s.main().Outcome()
	_, lasts := s.main().Closed()
	if !decided && !lasts && kind.Close() {
		lasts = true
		t.keepClosed(s)
	}
	reply := s.closing()
	switch {
	case decided || lasts && !forgive:
	case kind.Erase():
		t.end(s, closed)
	default:
		t.touch(s)
	}
	t.limitClosing()
	return reply
}

// keepClosed lists a series that has just been closed, now or in a replay.
func (t *Table) keepClosed(s *scope) {
	if !slices.Contains(t.closing, s) {
		t.closing, s.takenOpen, s.taken = append(t.closing, s), s.taken.total(t.Committee), weight{}
		t.release(s, closed)
	}
}

// endIfCleared ends a closed series that nobody needs any more, and reports whether it did.
func (t *Table) endIfCleared(s *scope) bool {
	owing, isClosed := s.main().Closed()
	if !isClosed {
		return false
	}
	if t.keepClosed(s); t.replaying || owing != 0 || s.outbox.Needy()&^s.shunned != 0 {
		return false
	}
	t.end(s, closed)
	return true
}

// tendClosed ends a turn for the closed series, which may never get mail again. It reports whether
// any has to learn of a shunning first.
func (t *Table) tendClosed() bool {
	if t.replaying {
		return false
	}
	for _, s := range t.closing {
		if t.liars&^s.shunned != 0 {
			t.touch(s)
		}
	}
	if t.rested == len(t.touched) {
		t.limitClosing()
	}
	return t.rested < len(t.touched)
}

// limitClosing frees the oldest closed series while there are too many, or they weigh too
// much. A lone one answers only for its mail since closing, so that a long series is checked too.
func (t *Table) limitClosing() {
	for len(t.closing) > messages.MaxClosing || t.closedTooHeavy() {
		oldest := t.closing[0]
		if c := oldest.closing(); c.Owing != 0 {
			t.Desk.Publish(c)
		}
		t.end(oldest, closed)
	}
}

func (t *Table) closedTooHeavy() bool {
	taken := 0
	for _, s := range t.closing {
		if taken += s.taken.total(t.Committee); len(t.closing) > 1 {
			taken += s.takenOpen
		}
		if taken > messages.MaxClosingBytes {
			return true
		}
	}
	return false
}
