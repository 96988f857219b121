package dmm

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// call is a request, and the way back to its caller.
type call struct {
	request messages.Request
	reply   func(messages.Reply)
	alive   func() bool
	over    bool // it has had its last reply
}

func callFrom(ctx actor.Context, request messages.Request) *call {
	system, sender := ctx.ActorSystem(), ctx.Sender()
	alive := func() bool {
		_, exists := system.ProcessRegistry.Get(sender)
		return exists
	}
	return &call{request: request, alive: alive, reply: func(r messages.Reply) { system.Root.Send(sender, r) }}
}

func (c *call) answer(r messages.Reply) {
	if !c.over && c.alive() {
		c.reply(copied(r))
	}
	_, subscribed := c.request.(messages.Subscribe)
	_, failed := r.(messages.Failure)
	c.over = c.over || failed || !subscribed
}

func (c *call) fail(err error) { c.answer(messages.Failure{Err: err}) }

// waiter is a call whose answer is not known yet.
type waiter struct {
	call *call
	poll func() (messages.Reply, bool)
}

func (d *dmm) answer(c *call, r messages.Reply) {
	d.turn.answers = append(d.turn.answers, answer{c, r})
}

func (d *dmm) serve(c *call) {
	reply, err := d.attempt(c)
	if err != nil {
		reply = messages.Failure{Err: err}
	}
	if reply != nil {
		d.answer(c, reply)
	}
}

// attempt acts on a call. With neither reply nor error, the call is waiting.
func (d *dmm) attempt(c *call) (messages.Reply, error) {
	id, err := d.check(c.request)
	if err != nil {
		return nil, err
	}
	switch c.request.(type) {
	case messages.GetStatus:
		return messages.Status{}, nil // filled in at the end of the turn
	case messages.Subscribe:
		return messages.Done{}, d.subscribe(c)
	}
	s := d.scopes[id]
	if s == nil {
		if r, ended := d.store.get(id); ended {
			return d.recall(id, r, c.request)
		}
	}
	switch m := c.request.(type) {
	case messages.Flip:
		next := messages.Round(1)
		if s != nil {
			next += s.part(0).asked
		}
		if m.Round > next {
			return nil, fmt.Errorf("%w: the next coin of %v is %d, not %d", messages.ErrInvalid, id, next, m.Round)
		}
	case messages.Lookup:
		if s == nil || !s.part(0).decided {
			return nil, fmt.Errorf("%v is %w", id, messages.ErrUndecided)
		}
		return decision(d.Committee, id, s.part(0).outcome), nil
	case messages.CloseScope:
		if s == nil {
			s = d.join(id)
		}
		if !s.part(0).decided {
			s.end(result{ending: endClosed})
		}
		return messages.Done{}, nil
	}
	if (s == nil || !s.claimed) && d.claimed >= messages.MaxOpenScopes {
		return nil, fmt.Errorf("%w: %d scopes are open", messages.ErrBusy, d.claimed)
	}
	if s == nil {
		s = d.join(id)
	}
	return nil, s.enter(c)
}

// recall answers a request about a name that has ended.
func (d *dmm) recall(id messages.Scope, r result, request messages.Request) (messages.Reply, error) {
	if _, closing := request.(messages.CloseScope); closing {
		return messages.Done{}, nil
	}
	if data, proposes := proposalIn(request); proposes && r.ending == endDecided {
		if r.proposal == nil {
			r.proposal = fingerprint(id.Kind, data)
			d.store.put(id, r)
		} else if !bytes.Equal(r.proposal, fingerprint(id.Kind, data)) {
			return nil, conflict(id)
		}
	}
	return r.reply(d.Committee, id), nil
}

// enter does what a call asks in an open scope, and has it wait for the outcome.
func (s *scope) enter(c *call) error {
	if len(s.waiters) >= messages.MaxWaiting {
		s.waiters = slices.DeleteFunc(s.waiters, func(w waiter) bool { return !w.call.alive() })
	}
	if len(s.waiters) >= messages.MaxWaiting {
		return fmt.Errorf("%w: %d calls wait on %v", messages.ErrBusy, len(s.waiters), s.id)
	}
	s.touch()
	s.claim()
	if data, proposes := proposalIn(c.request); proposes {
		if s.proposal == nil {
			s.do(deed{kind: deedPropose, data: bytes.Clone(data)})
		} else if !bytes.Equal(s.proposal, fingerprint(s.id.Kind, data)) {
			return conflict(s.id)
		}
	}
	poll, err := s.part(0).undertake(c.request)
	if err == nil {
		c.request = nil // a caller may give up and repeat it, bytes and all
		s.waiters, s.progress = append(s.waiters, waiter{c, poll}), true
	}
	return err
}

// undertake starts what a request needs beyond a proposal, and returns the test for
// its answer.
func (p *part) undertake(request messages.Request) (func() (messages.Reply, bool), error) {
	s, self := p.scope, p.dmm.Self
	switch m := request.(type) {
	case messages.Broadcast:
		return p.delivery(self), nil
	case messages.Receive:
		return p.delivery(m.From), nil
	case messages.Flip:
		if m.Round == 0 || m.Round > p.asked {
			s.do(deed{kind: deedFlip})
			m.Round = p.asked
		}
		return func() (messages.Reply, bool) {
			if int(m.Round) > len(p.coins) {
				return nil, false
			}
			return messages.Coin{Series: m.Series, Round: m.Round, Bit: p.coins[m.Round-1]}, true
		}, nil
	case messages.Share:
		if p.asked >= p.horizon {
			return nil, fmt.Errorf("%w: %v has %d unopened sharings; reconstruct some, or use another series",
				messages.ErrBusy, s.id, messages.MaxUnopened)
		}
		s.do(deed{kind: deedShare, data: bytes.Clone(m.Secret)})
		r := p.round(p.asked)
		return func() (messages.Reply, bool) {
			return messages.Sharing{Series: s.id.Name, Dealer: self, Index: r.number}, r.complete.Has(self)
		}, nil
	case messages.Reconstruct:
		id := wire.Sharing{Round: m.Sharing.Index, Dealer: m.Sharing.Dealer}
		o := p.opening(id)
		if !o.asked && !o.done {
			s.do(deed{kind: deedOpen, sharing: id})
		}
		return func() (messages.Reply, bool) {
			return messages.Secret{Sharing: m.Sharing, Valid: o.valid, Bytes: o.secret}, o.done
		}, nil
	}
	return func() (messages.Reply, bool) {
		if !p.decided {
			return nil, false
		}
		return decision(p.dmm.Committee, s.id, p.outcome), true
	}, nil
}

func (p *part) delivery(from messages.ID) func() (messages.Reply, bool) {
	return func() (messages.Reply, bool) {
		if !p.heard.Has(from) {
			return nil, false
		}
		return messages.Delivery{Name: p.scope.id.Name, From: from, Payload: p.payloads[from-1]}, true
	}
}

func (s *scope) answerWaiters() {
	if !s.progress {
		return
	}
	s.progress = false
	s.waiters = slices.DeleteFunc(s.waiters, func(w waiter) bool {
		reply, ready := w.poll()
		if ready {
			s.dmm.answer(w.call, reply)
		}
		return ready
	})
}

// deed is what a call changes in a scope. Deeds are journaled; waiting is not.
type deed struct {
	kind    deedKind
	data    []byte
	sharing wire.Sharing
}

type deedKind uint8

const (
	deedPropose deedKind = iota + 1 // a bit, a value or a broadcast
	deedFlip
	deedShare
	deedOpen
)

func (s *scope) do(act deed) {
	s.recordDeed(act)
	switch p := s.part(0); act.kind {
	case deedPropose:
		s.proposal = fingerprint(s.id.Kind, act.data)
		if s.id.Kind == messages.KindAgreement {
			p.propose(messages.Bit(act.data[0]))
		} else if !p.decided {
			p.say.Payloads = append(p.say.Payloads, act.data)
		}
	case deedFlip:
		p.flip()
	case deedShare:
		p.share(act.data)
	case deedOpen:
		p.askToOpen(act.sharing)
	}
}

// proposalIn returns what a request would commit this process to under a name.
func proposalIn(request messages.Request) (data []byte, proposes bool) {
	switch m := request.(type) {
	case messages.Propose:
		return []byte{byte(m.Bit)}, true
	case messages.ProposeValue:
		return m.Value, true
	case messages.Broadcast:
		return m.Payload, true
	}
	return nil, false
}

// fingerprint lets a node tell its own caller's proposals apart without keeping
// them. It never leaves the node, and the protocol does not rest on it.
func fingerprint(kind messages.Kind, proposal []byte) []byte {
	if kind == messages.KindAgreement {
		return proposal
	}
	sum := sha256.Sum256(proposal)
	return sum[:]
}

func conflict(id messages.Scope) error {
	return fmt.Errorf("what was given for %v %w", id, messages.ErrConflict)
}
