package sim

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// silent never sends anything.
var silentFault = Fault{Name: "silent", New: func(*Puppet) Behaviour {
	return Behaviour{Send: func(messages.ID, *wire.Packet) bool { return false }}
}}
