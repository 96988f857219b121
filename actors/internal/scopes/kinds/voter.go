package kinds

import (
	"github.com/shunbft/shun/actors/internal/process/bundles"
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/ba"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/actors/internal/sharing/rounds"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// voter is the role of a part that is a binary agreement, and handles its actor.
type voter struct {
	supervisor.Child[ba.Input, ba.Output]
	scope   *Base
	part    *parts.Part
	decided func(outcome []byte)
	// shared says that the first INPUTs travel with [SharedInputs].
	shared bool
}

// carries reports whether a ballot belongs in the part's own bundles. A liar could otherwise have two
// first INPUTs, in streams that processes apply in different orders.
func (v *voter) carries(b wire.Ballot) bool { return !v.shared || b.Round > 1 || b.Stage != wire.Input }

// NewVoter returns the role of a part that is a binary agreement.
func (b *Base) NewVoter(p *parts.Part, decided func(outcome []byte)) parts.Role {
	v := &voter{scope: b, part: p, decided: decided}
	v.Init(p.Queue(), v)
	return v
}

// ProposeBit proposes in a scope whose one part is a binary agreement.
func (b *Base) ProposeBit(proposal []byte) {
	b.proposed = proposal
	propose(b.Main(), messages.Bit(proposal[0]))
}

// propose enters a bit into a part whose role is a voter.
func propose(p *parts.Part, bit messages.Bit) {
	if v := p.Role().(*voter); !v.Ended() {
		in := v.News()
		in.Propose, in.Proposal = true, bit
	}
}

var baProtocol = supervisor.Protocol[ba.Input, ba.Output]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.BA },
	Reset: func(in *ba.Input) { *in = ba.Input{Ballots: in.Ballots[:0]} },
}

func (*voter) Protocol() *supervisor.Protocol[ba.Input, ba.Output] { return &baProtocol }
func (*voter) Prepare(*ba.Input) bool                              { return true }

func (v *voter) Machine() instance.Machine[ba.Input, ba.Output] {
	return ba.New(v.scope.Committee, v.scope.Coins)
}

func (v *voter) Handle(out *ba.Output) {
	for _, f := range out.Faults {
		v.scope.Peers.Report(f)
	}
	for _, ballot := range out.Ballots {
		if v.carries(ballot) {
			say := v.part.Statements()
			say.Ballots = append(say.Ballots, ballot)
			probe.Emit(v.part.Tracer(), probe.Cast{Ballot: ballot})
		}
	}
	if out.Flip != 0 {
		v.scope.StartCoin(v.part, out.Flip)
	}
	if out.Decided {
		v.part.Decide([]byte{byte(out.Bit)}, out.Round)
	}
}

func (v *voter) Bounds() bundles.Bounds { return v.scope.RoundBounds() }
func (v *voter) Stop()                  { v.End() }
func (v *voter) Decided(outcome []byte) { v.decided(outcome) }

func (v *voter) Take(origin messages.ID, b *wire.Bundle) {
	for _, ballot := range b.Ballots {
		if v.carries(ballot) {
			in := v.News()
			in.Ballots = append(in.Ballots, ba.Ballot{From: origin, Ballot: ballot})
		}
	}
}

func (v *voter) Rounds(cfg rounds.Config) rounds.Rounds {
	return rounds.NewCoins(cfg, func(bit messages.Bit) {
		in := v.News()
		in.Flipped, in.Coin = true, bit
	})
}

// SubsetRoles gives roles to the parts of a common subset. Agreement j's bit goes to decided.
func (b *Base) SubsetRoles(main parts.Role, decided func(bit byte, j messages.ID)) func(*parts.Part) parts.Role {
	return func(p *parts.Part) parts.Role {
		if p.Index() == 0 {
			return main
		}
		return b.NewVoter(p, func(outcome []byte) { decided(outcome[0], messages.ID(p.Index())) })
	}
}

// ProposeAll proposes 0, and 1, to the binary agreements of a common subset.
func (b *Base) ProposeAll(proposals [2]messages.Set) {
	for bit, agreements := range proposals {
		for j := range agreements.All() {
			propose(b.parts.Part(wire.Part(j)), messages.Bit(bit))
		}
	}
}
