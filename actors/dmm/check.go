package dmm

import (
	"cmp"
	"fmt"
	"math"

	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/messages"
)

// check returns the scope that a request is about, or why it cannot be served.
func (d *dmm) check(request messages.Request) (id messages.Scope, err error) {
	c := d.Committee
	switch m := request.(type) {
	case messages.GetStatus, messages.Subscribe:
		return id, nil
	case messages.Propose:
		id = messages.Scope{Kind: messages.KindAgreement, Name: m.Name}
		if m.Bit > 1 {
			err = fmt.Errorf("%w: a bit is 0 or 1, not %d", messages.ErrInvalid, m.Bit)
		}
	case messages.ProposeValue:
		id = messages.Scope{Kind: messages.KindValue, Name: m.Name}
		err = d.checkSize("value", len(m.Value), messages.MaxPayload, local.Values)
	case messages.Await:
		id, err = m.Scope, checkDecides(m.Scope)
	case messages.Lookup:
		id, err = m.Scope, checkDecides(m.Scope)
	case messages.Broadcast:
		id = messages.Scope{Kind: messages.KindBroadcast, Name: m.Name}
		err = d.checkSize("payload", len(m.Payload), messages.MaxPayload, local.Broadcast)
	case messages.Receive:
		id, err = messages.Scope{Kind: messages.KindBroadcast, Name: m.Name}, c.Check(m.From)
	case messages.Share:
		id = messages.Scope{Kind: messages.KindSharing, Name: m.Series}
		err = d.checkSize("secret", len(m.Secret), messages.MaxSecret, local.Sharing)
	case messages.Reconstruct:
		id, err = messages.Scope{Kind: messages.KindSharing, Name: m.Sharing.Series}, c.Check(m.Sharing.Dealer)
		if m.Sharing.Index < 1 || m.Sharing.Index > math.MaxInt32 {
			err = fmt.Errorf("%w: there is no sharing %d; they count from 1", messages.ErrInvalid, m.Sharing.Index)
		}
	case messages.Flip:
		id = messages.Scope{Kind: messages.KindCoin, Name: m.Series}
		if d.Colocated {
			err = local.Coin(c).Check("a coin", c)
		}
	case messages.CloseScope:
		id = m.Scope
	default:
		return id, fmt.Errorf("%w: a node takes no %T; send requests by value", messages.ErrInvalid, m)
	}
	if err == nil && !d.serves(id.Kind) {
		err = fmt.Errorf("%w: this node takes part only in %v", messages.ErrInvalid, d.Kinds)
	}
	return id, cmp.Or(id.Validate(), err)
}

func (d *dmm) checkSize(what string, size, limit int, cost func(messages.Committee, int) local.Cost) error {
	if size > limit {
		return fmt.Errorf("%w: the %s has %d bytes, but the most is %d", messages.ErrTooLarge, what, size, limit)
	}
	if d.Colocated {
		return cost(d.Committee, size).Check(fmt.Sprintf("a %s of %d bytes", what, size), d.Committee)
	}
	return nil
}

func checkDecides(id messages.Scope) error {
	if !id.Kind.Decides() {
		return fmt.Errorf("%w: a %v scope has no decision", messages.ErrInvalid, id.Kind)
	}
	return nil
}
