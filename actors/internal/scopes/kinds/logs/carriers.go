package logs

import (
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// carrier is the role that broadcasts a batch: [whole] in version 1, and [digested] in version 2.
type carrier interface {
	parts.Role
	send(data []byte)
	holdEcho(bool)
	// fetch gets the bytes of a certified batch from peers.
	fetch()
	// size returns the bytes that were broadcast for a delivered batch, even a malformed one.
	size() int
	// echoedSize returns those that this process has echoed, or zero.
	echoedSize() int
}

// arrival is how far a batch has come at this process.
type arrival struct {
	host                 kinds.Host
	certified, delivered bool
	data                 []byte
}

func (a *arrival) certify() {
	a.certified = true
	a.host.WakeParent()
}

// deliver counts a malformed bundle as an empty batch, or it would leave a gap for ever.
func (a *arrival) deliver(bundle *wire.Bundle) {
	if a.delivered = true; len(bundle.Payloads) > 0 {
		a.data = bundle.Payloads[0]
	}
	a.certify()
}

// whole carries a batch of version 1, as the one bundle of its part.
type whole struct {
	kinds.PlainRole
	*arrival
	part   *parts.Part
	origin messages.ID
}

func (w *whole) send(data []byte) {
	say := w.part.Statements()
	say.Payloads = append(say.Payloads, data)
}

func (w *whole) holdEcho(hold bool) { w.part.HoldEchoes(hold) }
func (w *whole) size() int          { return w.part.Applied(w.origin) }
func (w *whole) echoedSize() int    { return w.part.Echoed() }

// fetch has nothing to do, since a batch is certified only as it is delivered.
func (*whole) fetch() {}

func (w *whole) Take(_ messages.ID, bundle *wire.Bundle) { w.deliver(bundle) }
