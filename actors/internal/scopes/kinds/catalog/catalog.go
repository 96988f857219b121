// Package catalog is the one list of the kinds of scope. It has no state.
package catalog

import (
	"fmt"

	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/kinds/logs"
	"github.com/shunbft/shun/actors/internal/scopes/kinds/named"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/messages"
)

var all = [...]func(kinds.Base) kinds.Kind{
	messages.KindAgreement: named.NewAgreement,
	messages.KindValue:     named.NewValue,
	messages.KindBroadcast: named.NewBroadcast,
	messages.KindSharing:   named.NewSharings,
	messages.KindCoin:      named.NewCoins,
	messages.KindLog:       logs.NewLog,
	messages.KindEpoch:     logs.NewEpoch,
	messages.KindBatch:     logs.NewBatch,
}

// New returns the protocol of a valid scope, not yet opened.
func New(process *parts.Process, id messages.Scope) kinds.Kind {
	return all[id.Kind](kinds.Base{Process: process, ID: id})
}

// prototypes only answer [kinds.Kind.Names].
var prototypes = func() (list [len(all)]kinds.Kind) {
	for kind := messages.KindAgreement; int(kind) < len(all); kind++ {
		list[kind] = all[kind](kinds.Base{})
	}
	return list
}()

// ScopeOf returns the scope that a request is about, which may be invalid.
func ScopeOf(request messages.Request) (messages.Scope, error) {
	switch m := request.(type) {
	case messages.Await:
		return m.Scope, nil
	case messages.Lookup:
		return m.Scope, nil
	case messages.CloseScope:
		return m.Scope, nil
	case messages.CloseSeries:
		return m.Scope, nil
	}
	for kind := messages.KindAgreement; int(kind) < len(all); kind++ {
		if name, ok := prototypes[kind].Names(request); ok {
			return messages.Scope{Kind: kind, Name: name}, nil
		}
	}
	return messages.Scope{}, fmt.Errorf("%w: a node takes no %T; send requests by value", messages.ErrInvalid, request)
}
