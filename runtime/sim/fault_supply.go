package sim

import (
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// supplyFaults attack the broadcast of a batch by its digest, and so only a log of version 2.
var supplyFaults = []Fault{hoarderFault, badSupplyFault}

// hoarder keeps its batches from up to t honest processes, so that they are certified all the same.
// It echoes the others', and never answers those who ask for the bytes.
var hoarderFault = Fault{Name: "hoarder", New: hoard}

// bad-supply is a hoarder that answers at once, with other bytes.
var badSupplyFault = Fault{Name: "bad-supply", New: supplyFalsely}

func supplyFalsely(p *Puppet) Behaviour {
	b := hoard(p)
	b.Hear = func(from messages.ID, packet *wire.Packet) {
		for _, m := range packet.Relays {
			if m.Phase == wire.Want {
				m.Phase, m.Payload = wire.Supply, encodeWhole(&wire.Bundle{Payloads: [][]byte{p.harness.batchFormat().add(nil, "", 0, []byte("forged"))}})
				p.Send(from, &wire.Packet{Scope: packet.Scope, Relays: []wire.Relay{m}})
			}
		}
	}
	return b
}

func hoard(p *Puppet) Behaviour {
	if p.harness.Log.Version < 2 {
		return Behaviour{Send: func(messages.ID, *wire.Packet) bool { return true }}
	}
	starved := messages.SetOf(shuffled(p.Plot, p.honest())[:1+p.Plot.IntN(p.Committee.T)]...)
	return Behaviour{Send: func(to messages.ID, packet *wire.Packet) bool {
		if packet.Scope.Kind == messages.KindBatch {
			packet.Relays = slices.DeleteFunc(packet.Relays, func(m wire.Relay) bool {
				return m.Phase == wire.Supply || m.Phase == wire.Send && starved.Has(to)
			})
		}
		return !packet.Empty()
	}}
}

// carriesDigest reports whether a relay has a bundle's digest in place of the bundle.
func (s Scenario) carriesDigest(scope messages.Scope, m wire.Relay) bool {
	return s.Log.Version == 2 && scope.Kind == messages.KindBatch && (m.Phase == wire.Echo || m.Phase == wire.Ready)
}
