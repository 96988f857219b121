package kinds

import (
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/ba"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// SharedInputs is the role of part 0 in a common subset whose first INPUTs travel in that part. It
// handles the actor that counts them, and leaves all else to the role that it wraps. An agreement
// that they decide has no actor, bundle or DECIDED of its own.
type SharedInputs struct {
	parts.Role
	actor   supervisor.Child[ba.SharedInput, ba.SharedOutput]
	scope   *Base
	decided func(bit byte, j messages.ID)
}

// ShareInputs is [Base.SubsetRoles] with the first INPUTs in part 0. An agreement's bit may go to decided twice.
func (b *Base) ShareInputs(main parts.Role, decided func(bit byte, j messages.ID)) (*SharedInputs, func(*parts.Part) parts.Role) {
	s := &SharedInputs{Role: main, scope: b, decided: decided}
	roleOf := b.SubsetRoles(s, decided)
	return s, func(p *parts.Part) parts.Role {
		role := roleOf(p)
		if v, ok := role.(*voter); ok {
			v.shared = true
		} else {
			s.actor.Init(p.Queue(), s)
		}
		return role
	}
}

// ProposeAll proposes 0, and 1, to the binary agreements.
func (s *SharedInputs) ProposeAll(proposals [2]messages.Set) {
	for bit := range messages.Bit(2) {
		if proposals[bit] != 0 {
			say := s.scope.Main().Statements()
			say.Inputs = append(say.Inputs, wire.Inputs{Bit: bit, Agreements: proposals[bit]})
			s.trace(proposals[bit], probe.Cast{Ballot: wire.Ballot{Round: 1, Stage: wire.Input, Bit: bit}})
		}
	}
}

func (s *SharedInputs) trace(agreements messages.Set, what probe.Happening) {
	if trace := s.scope.Probe.Trace; trace != nil {
		for j := range agreements.All() {
			trace(probe.Event{Process: s.scope.Self, Scope: s.scope.ID, Part: wire.Part(j), What: what})
		}
	}
}

// Sent implements [parts.InputRole].
func (s *SharedInputs) Sent(origin messages.ID, list []wire.Inputs) {
	for i := 0; i < len(list) && !s.actor.Ended(); i++ {
		in := s.actor.News()
		in.Sent = append(in.Sent, ba.Inputs{From: origin, Inputs: list[i]})
	}
}

// Take implements [parts.Role].
func (s *SharedInputs) Take(origin messages.ID, b *wire.Bundle) {
	s.Role.Take(origin, b)
	for _, inputs := range b.Inputs {
		in := s.actor.News()
		in.Delivered = append(in.Delivered, ba.Inputs{From: origin, Inputs: inputs})
	}
}

// Stop implements [parts.Role].
func (s *SharedInputs) Stop() {
	s.actor.End()
	s.Role.Stop()
}

var sharedProtocol = supervisor.Protocol[ba.SharedInput, ba.SharedOutput]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.BA },
	Reset: func(in *ba.SharedInput) { in.Sent, in.Delivered = in.Sent[:0], in.Delivered[:0] },
}

// Protocol implements [supervisor.Handler].
func (*SharedInputs) Protocol() *supervisor.Protocol[ba.SharedInput, ba.SharedOutput] {
	return &sharedProtocol
}

// Prepare implements [supervisor.Handler].
func (*SharedInputs) Prepare(*ba.SharedInput) bool { return true }

// Machine implements [supervisor.Handler].
func (s *SharedInputs) Machine() instance.Machine[ba.SharedInput, ba.SharedOutput] {
	return ba.NewShared(s.scope.Committee, s.scope.Self)
}

// Handle implements [supervisor.Handler].
func (s *SharedInputs) Handle(out *ba.SharedOutput) {
	for bit, agreements := range out.Decided {
		s.trace(agreements, probe.Decided{Round: 1, Outcome: []byte{byte(bit)}})
		for j := range agreements.All() {
			s.decided(byte(bit), j)
		}
	}
	for _, news := range out.Divided {
		p := s.scope.parts.Part(wire.Part(news.Agreement))
		if news.Propose {
			propose(p, news.Proposal)
		}
		if v := p.Role().(*voter); !v.Ended() {
			in := v.News()
			in.Ballots = append(in.Ballots, news.Ballots...)
		}
	}
}
