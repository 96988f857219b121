package named

import (
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// broadcast is at most one reliable broadcast by each process. It lasts until it is closed.
type broadcast struct {
	kinds.Base
	kinds.PlainRole
	payloads  [][]byte // by origin
	delivered messages.Set
}

// NewBroadcast returns a set of broadcasts.
func NewBroadcast(b kinds.Base) kinds.Kind { return &broadcast{Base: b} }

func (*broadcast) Names(request messages.Request) (string, bool) {
	switch m := request.(type) {
	case messages.Broadcast:
		return m.Name, true
	case messages.Receive:
		return m.Name, true
	}
	return "", false
}

func (b *broadcast) Check(request messages.Request) error {
	switch m := request.(type) {
	case messages.Broadcast:
		return b.CheckCost("payload", len(m.Payload), messages.MaxPayload, local.Broadcast)
	case messages.Receive:
		return b.Committee.Check(m.From)
	}
	return b.Undecidable(request)
}

func (*broadcast) Proposal(request messages.Request) []byte {
	if m, ok := request.(messages.Broadcast); ok {
		return kinds.Fingerprint(m.Payload)
	}
	return nil
}

// Admission needs only one peer, since a broadcast must work for a lone caller.
func (*broadcast) Admission() kinds.Admission { return kinds.BySponsor }

func (b *broadcast) Open(cfg parts.Config, host kinds.Host) {
	b.Init(cfg, host, func(*parts.Part) parts.Role { return b })
}

func (b *broadcast) Serve(request messages.Request) (kinds.Poll, error) {
	from := b.Self
	switch m := request.(type) {
	case messages.Broadcast:
		b.ProposeOnce(m.Payload)
	case messages.Receive:
		from = m.From
	}
	return func() (messages.Reply, bool) {
		if !b.delivered.Has(from) {
			return nil, false
		}
		return b.delivery(from), true
	}, nil
}

func (b *broadcast) Perform(act kinds.Action) { b.SayPayload(act.Data) }

func (b *broadcast) Take(origin messages.ID, bundle *wire.Bundle) {
	for _, payload := range bundle.Payloads {
		if b.payloads == nil {
			b.payloads = make([][]byte, b.Committee.N)
		}
		b.payloads[origin-1], b.delivered = payload, b.delivered.With(origin)
		b.Host.Progress()
		b.Host.Publish(b.delivery(origin))
	}
}

func (b *broadcast) delivery(from messages.ID) messages.Delivery {
	return messages.Delivery{Name: b.ID.Name, From: from, Payload: b.payloads[from-1]}
}
