package named

import (
	"fmt"

	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/subset"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// value is agreement on bytes. Part 0 carries the values, and parts 1 to n are the binary
// agreements on whose are in the subset.
type value struct {
	kinds.Base
	kinds.PlainRole
	subset supervisor.Child[subset.Input, subset.Output]
}

// NewValue returns an agreement on values.
func NewValue(b kinds.Base) kinds.Kind { return &value{Base: b} }

func (*value) Names(request messages.Request) (string, bool) {
	m, ok := request.(messages.ProposeValue)
	return m.Name, ok
}

func (v *value) Check(request messages.Request) error {
	if m, ok := request.(messages.ProposeValue); ok {
		return v.CheckCost("value", len(m.Value), messages.MaxPayload, local.Values)
	}
	return nil
}

func (*value) Proposal(request messages.Request) []byte {
	if m, ok := request.(messages.ProposeValue); ok {
		return kinds.Fingerprint(m.Value)
	}
	return nil
}

func (v *value) Peek(request messages.Request) (messages.Reply, error) { return v.LookUp(v, request) }

func (v *value) Decision(outcome []byte) messages.Event {
	proposals, err := wire.DecodeSubset(v.Committee, outcome)
	if err != nil {
		panic(fmt.Errorf("the outcome of %v is damaged: %w", v.ID, err))
	}
	chosen, backed := subset.Choose(v.Committee, proposals)
	return messages.ValueDecision{Name: v.ID.Name, Value: chosen, Backed: backed, Subset: proposals}
}

func (v *value) Open(cfg parts.Config, host kinds.Host) {
	v.Init(cfg, host, v.SubsetRoles(v, func(bit byte, j messages.ID) {
		if !v.subset.Ended() {
			v.subset.News().Decided[bit] |= messages.SetOf(j)
		}
	}))
	v.subset.Init(v.Main().Queue(), v)
}

func (v *value) Serve(request messages.Request) (kinds.Poll, error) {
	if m, ok := request.(messages.ProposeValue); ok {
		v.ProposeOnce(m.Value)
	}
	return v.AwaitDecision(v), nil
}

func (v *value) Perform(act kinds.Action) { v.SayPayload(act.Data) }

// The role of part 0.

func (v *value) Take(origin messages.ID, b *wire.Bundle) {
	for _, payload := range b.Payloads {
		in := v.subset.News()
		in.Values = append(in.Values, messages.Proposal{Proposer: origin, Value: payload})
	}
}

func (v *value) Stop()                  { v.subset.End() }
func (v *value) Decided(outcome []byte) { v.Host.Decided(outcome) }

// The handler of the common subset's actor.

var subsetProtocol = supervisor.Protocol[subset.Input, subset.Output]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.Subset },
	Reset: func(in *subset.Input) { *in = subset.Input{Values: lists.Emptied(in.Values)} },
}

func (*value) Protocol() *supervisor.Protocol[subset.Input, subset.Output] { return &subsetProtocol }
func (*value) Prepare(*subset.Input) bool                                  { return true }

func (v *value) Machine() instance.Machine[subset.Input, subset.Output] {
	return subset.New(v.Committee)
}

func (v *value) Handle(out *subset.Output) {
	v.ProposeAll(out.Propose)
	if out.Subset != nil {
		v.Main().Decide(wire.EncodeSubset(out.Subset), 0)
	}
}
