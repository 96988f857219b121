package named

import (
	"fmt"

	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/messages"
)

// agreement is agreement on a bit: one part, which is a binary agreement.
type agreement struct{ kinds.Base }

// NewAgreement returns an agreement on a bit.
func NewAgreement(b kinds.Base) kinds.Kind { return &agreement{Base: b} }

func (*agreement) Names(request messages.Request) (string, bool) {
	m, ok := request.(messages.Propose)
	return m.Name, ok
}

func (*agreement) Check(request messages.Request) error {
	if m, ok := request.(messages.Propose); ok && m.Bit > 1 {
		return fmt.Errorf("%w: a bit is 0 or 1, not %d", messages.ErrInvalid, m.Bit)
	}
	return nil
}

func (*agreement) Proposal(request messages.Request) []byte {
	if m, ok := request.(messages.Propose); ok {
		return []byte{byte(m.Bit)}
	}
	return nil
}

func (a *agreement) Peek(request messages.Request) (messages.Reply, error) {
	return a.LookUp(a, request)
}

func (a *agreement) Decision(outcome []byte) messages.Event {
	return messages.Decision{Name: a.ID.Name, Bit: messages.Bit(outcome[0])}
}

func (a *agreement) Open(cfg parts.Config, host kinds.Host) {
	a.Init(cfg, host, func(p *parts.Part) parts.Role { return a.NewVoter(p, host.Decided) })
}

func (a *agreement) Serve(request messages.Request) (kinds.Poll, error) {
	if bit := a.Proposal(request); bit != nil {
		a.ProposeOnce(bit)
	}
	return a.AwaitDecision(a), nil
}

func (a *agreement) Perform(act kinds.Action) { a.ProposeBit(act.Data) }
