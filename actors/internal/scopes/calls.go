package scopes

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/shunbft/shun/actors/internal/process/callers"
	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/kinds/catalog"
	"github.com/shunbft/shun/messages"
)

// waiter is a call whose answer is not known yet.
type waiter struct {
	call *callers.Call
	poll kinds.Poll
}

// Serve acts on a call, and answers it or has it wait.
func (t *Table) Serve(c *callers.Call) {
	reply, err := t.attempt(c)
	if err != nil {
		reply = messages.Failure{Err: err}
	}
	if reply != nil {
		t.Desk.Answer(c, reply)
	}
}

// attempt acts on a call. With neither reply nor error, the call is waiting.
func (t *Table) attempt(c *callers.Call) (messages.Reply, error) {
	switch c.Request.(type) {
	case messages.GetStatus:
		return messages.Status{}, nil // filled in at the end of the turn
	case messages.Subscribe:
		return messages.Done{}, t.Desk.Subscribe(c)
	}
	id, err := catalog.ScopeOf(c.Request)
	if err = cmp.Or(err, id.Validate()); err != nil {
		return nil, err
	}
	s, kind := t.scopes[id], t.kindOf(id)
	if err := kind.Check(c.Request); err != nil {
		return nil, err
	}
	if !t.serves(id.Kind) {
		return nil, fmt.Errorf("%w: this node takes part only in %v", messages.ErrInvalid, t.Kinds)
	}
	switch m := c.Request.(type) {
	case messages.CloseScope:
		t.close(id, kind, false)
		return messages.Done{}, nil
	case messages.CloseSeries:
		return t.close(id, kind, m.Forgive), nil
	}
	if s == nil {
		if r, ended := t.Store.Result(id); ended {
			return t.answerEnded(id, kind, r, c.Request)
		}
	} else if _, isClosed := s.main().Closed(); isClosed {
		return replyOf(id, kind, closed), nil
	}
	if reply, err := kind.Peek(c.Request); reply != nil || err != nil {
		return reply, err
	}
	if (s == nil || !s.claimed) && t.claimed >= messages.MaxOpenScopes {
		return nil, fmt.Errorf("%w: %d scopes are open", messages.ErrBusy, t.claimed)
	}
	if s == nil {
		s = t.join(id, kind)
	}
	return nil, t.enter(s, c)
}

// answerEnded answers a request about a name that has ended.
func (t *Table) answerEnded(id messages.Scope, kind kinds.Kind, r records.Result, request messages.Request) (messages.Reply, error) {
	if proposal := kind.Proposal(request); proposal != nil && r.Ending == records.Decided {
		if r.Proposal == nil {
			r.Proposal = proposal
			t.Store.PutResult(id, r)
		} else if !bytes.Equal(r.Proposal, proposal) {
			return nil, conflict(id)
		}
	}
	return replyOf(id, kind, r), nil
}

func replyOf(id messages.Scope, kind kinds.Kind, r records.Result) messages.Reply {
	switch r.Ending {
	case records.Decided:
		return kind.Decision(r.Outcome)
	case records.Closed:
		return messages.Failure{Err: fmt.Errorf("%v: %w", id, messages.ErrScopeClosed)}
	default:
		return messages.Failure{Err: fmt.Errorf("%v: %w: %s", id, messages.ErrScopeFailed, r.Outcome)}
	}
}

// enter does what a call asks in an open scope, and has it wait for the outcome.
func (t *Table) enter(s *scope, c *callers.Call) error {
	if len(s.waiters) >= s.kind.MaxWaiting() {
		s.waiters, s.polled = slices.DeleteFunc(s.waiters, func(w waiter) bool { return !w.call.Alive() }), 0
	}
	if len(s.waiters) >= s.kind.MaxWaiting() {
		return fmt.Errorf("%w: %d calls wait on %v", messages.ErrBusy, len(s.waiters), s.id)
	}
	t.touch(s)
	t.claim(s)
	if earlier := s.kind.Proposed(); earlier != nil {
		if proposal := s.kind.Proposal(c.Request); proposal != nil && !bytes.Equal(earlier, proposal) {
			return conflict(s.id)
		}
	}
	poll, err := s.kind.Serve(c.Request)
	if err == nil {
		c.Request = nil // a caller may give up and repeat it, bytes and all
		s.waiters = append(s.waiters, waiter{c, poll})
	}
	return err
}

// answerWaiters polls the calls that are new, and after progress, all. It returns how many it polled.
func (s *scope) answerWaiters() (polls int) {
	if s.progress {
		s.polled, s.progress = 0, false
	}
	polls = len(s.waiters) - s.polled
	waiting := slices.DeleteFunc(s.waiters[s.polled:], func(w waiter) bool {
		reply, ready := w.poll()
		if ready {
			s.Desk.Answer(w.call, reply)
		}
		return ready
	})
	s.polled += len(waiting)
	s.waiters = s.waiters[:s.polled]
	return polls
}

func conflict(id messages.Scope) error {
	return fmt.Errorf("what was given for %v %w", id, messages.ErrConflict)
}
