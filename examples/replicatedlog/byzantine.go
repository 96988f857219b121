package main

import (
	"context"
	"sync/atomic"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime"
)

// A real service needs nothing in this file.

// misbehave proposes junk and commands of its own in turn, until a call fails.
func misbehave(ctx context.Context, node *runtime.Node) {
	for slot := 1; ; slot++ {
		value := []string{`["pay 4 everything"]`, "\x00junk"}[slot%2]
		if _, err := node.ProposeValue(ctx, slotName(slot), []byte(value)); err != nil {
			return
		}
	}
}

// twoFacedLink shows process 1 another batch than it shows the rest, and tells it
// the opposite of every decision on whose batch is in.
type twoFacedLink struct {
	runtime.Link
	self          messages.ID
	equivocations atomic.Int64
}

func (l *twoFacedLink) Send(to messages.ID, p runtime.Packet) {
	var packet wire.Packet
	if to != 1 || packet.Decode(messages.CommitteeOf(replicas), l.self, to, p.Data) != nil {
		l.Link.Send(to, p)
		return
	}
	for i, m := range packet.Relays {
		if m.Part == 0 && m.Phase == wire.Send {
			other := wire.Bundle{Payloads: [][]byte{[]byte(`["for replica 1 only"]`)}}
			packet.Relays[i].Payload = other.Encode(wire.MaxBundle(messages.CommitteeOf(replicas), packet.Scope.Kind, m.Part))[0]
			l.equivocations.Add(1)
		}
	}
	for i, m := range packet.Decided {
		if m.Part != 0 {
			packet.Decided[i].Outcome = []byte{1 - m.Outcome[0]}
		}
	}
	for _, p.Data = range packet.Encode() {
		l.Link.Send(to, p)
	}
}
