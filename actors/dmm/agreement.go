package dmm

import (
	"github.com/shunbft/shun/actors/internal/ba"
	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/actors/internal/subset"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// voter is the DMM's side of a binary agreement.
type voter struct {
	child[ba.Input, ba.Output]
}

var baProtocol = protocol[ba.Input, ba.Output]{
	count: func(c *messages.ActorCounts) *uint64 { return &c.BA },
	reset: func(in *ba.Input) { *in = ba.Input{Ballots: in.Ballots[:0]} },
}

func (*voter) protocol() *protocol[ba.Input, ba.Output] { return &baProtocol }
func (*voter) screen(*ba.Input) bool                    { return true }

func (v *voter) machine() instance.Machine[ba.Input, ba.Output] {
	return ba.New(v.part.dmm.Committee, v.part.dmm.Coins)
}

// vote returns the agreement of a part that has not decided.
func (p *part) vote() *voter {
	if p.voter == nil {
		p.voter = new(voter)
		p.voter.init(p, p.voter)
	}
	return p.voter
}

func (p *part) propose(bit messages.Bit) {
	if !p.decided {
		in := p.vote().news()
		in.Propose, in.Proposal = true, bit
	}
}

func (v *voter) take(from messages.ID, ballot wire.Ballot) {
	in := v.news()
	in.Ballots = append(in.Ballots, ba.Ballot{From: from, Ballot: ballot})
}

func (v *voter) absorb(out *ba.Output) {
	p := v.part
	p.report(out.Faults)
	for _, ballot := range out.Ballots {
		p.say.Ballots = append(p.say.Ballots, ballot)
		trace(p, probe.Cast{Ballot: ballot})
	}
	if out.Flip != 0 {
		p.startCoin(out.Flip)
	}
	if out.Decided {
		p.decide([]byte{byte(out.Bit)}, out.Round)
	}
}

// selector is the DMM's side of a common subset.
type selector struct {
	child[subset.Input, subset.Output]
}

var subsetProtocol = protocol[subset.Input, subset.Output]{
	count: func(c *messages.ActorCounts) *uint64 { return &c.Subset },
	reset: func(in *subset.Input) { *in = subset.Input{Values: emptied(in.Values)} },
}

func (*selector) protocol() *protocol[subset.Input, subset.Output] { return &subsetProtocol }
func (*selector) screen(*subset.Input) bool                        { return true }

func (s *selector) machine() instance.Machine[subset.Input, subset.Output] {
	return subset.New(s.part.dmm.Committee)
}

// subsetNews returns the next input of a subset that has not decided.
func (p *part) subsetNews() *subset.Input {
	if p.selector == nil {
		p.selector = new(selector)
		p.selector.init(p, p.selector)
	}
	return p.selector.news()
}

func (s *selector) absorb(out *subset.Output) {
	for bit, agreements := range out.Propose {
		for j := range agreements.All() {
			s.part.scope.part(wire.Part(j)).propose(messages.Bit(bit))
		}
	}
	if out.Subset != nil {
		s.part.decide(wire.EncodeSubset(out.Subset), 0)
	}
}

// takePayload takes a process's value, or its broadcast.
func (p *part) takePayload(origin messages.ID, payload []byte) {
	if p.kind() == messages.KindValue {
		in := p.subsetNews()
		in.Values = append(in.Values, messages.Proposal{Proposer: origin, Value: payload})
		return
	}
	if p.payloads == nil {
		p.payloads = make([][]byte, p.dmm.Committee.N)
	}
	p.payloads[origin-1], p.heard, p.scope.progress = payload, p.heard.With(origin), true
	p.dmm.publish(messages.Delivery{Name: p.scope.id.Name, From: origin, Payload: payload})
}
