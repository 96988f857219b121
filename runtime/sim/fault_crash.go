package sim

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// crash is honest for a while and then silent, often halfway through sending to all.
// Its lifetime is drawn over many magnitudes, since a broadcast takes a few packets
// and a coin thousands.
var crashFault = Fault{Name: "crash", New: func(p *Puppet) Behaviour {
	left := 1 + p.Rand.IntN(p.Committee.N<<p.Rand.IntN(9))
	return Behaviour{Send: func(messages.ID, *wire.Packet) bool {
		left--
		return left >= 0
	}}
}}
