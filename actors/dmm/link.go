package dmm

import (
	"sync/atomic"

	"github.com/shunbft/shun/messages"
)

// Link carries one process's packets to and from its peers. It must be private
// and authenticated, and must deliver every packet in the end, unless the packet
// has become expendable. It may reorder and repeat them.
type Link interface {
	// Attach is called once, before any Send, with the place for arriving mail.
	Attach(r Receiver)
	// Send queues a packet for a peer, never for the process itself. It must
	// not block.
	Send(to messages.ID, p Packet)
}

// Receiver is the side of a process that its [Link] talks to. Its methods are
// safe for concurrent use and do not block.
type Receiver interface {
	// Deliver hands over a packet that the link knows to come from a peer.
	// Nobody may change data afterwards.
	//
	// If done is not nil, it is called, in the order of that peer's packets, once
	// the packet has been acted on and the process would not miss it after a crash;
	// or never, if the process stops first. It must not block. A link that faces
	// a network bounds the packets of each peer that are not yet done.
	Deliver(from messages.ID, data []byte, done func())
	// Resync says that packets to or from a peer may have been lost, because one
	// side restarted or expendable packets were dropped, and that the peer can
	// be reached again. The two processes then compare what they have decided.
	Resync(peer messages.ID)
}

// Packet is mail for one peer.
type Packet struct {
	// Data is shared among recipients, and nobody may change it.
	Data []byte
	// Needed is true for as long as the packet's scope is open. It is nil for a
	// packet that was expendable from the start.
	Needed *atomic.Bool
}

// Expendable reports whether a link that is short of room may drop the packet,
// provided that it later calls [Receiver.Resync]. Once true, it stays true.
func (p Packet) Expendable() bool { return p.Needed == nil || !p.Needed.Load() }
