package records

import (
	"bytes"

	"github.com/shunbft/shun/messages/wire"
)

// Echoes keeps a batch's steps from holding its bytes once for each peer. In a stored echo,
// the first payload that the scope met and the empty one change places.
type Echoes struct{ first []byte }

// Meet is told of each payload that this process relays.
func (e *Echoes) Meet(payload []byte) {
	if len(e.first) == 0 {
		e.first = payload
	}
}

// Swap turns a peer's relays into their stored form, or back.
func (e *Echoes) Swap(relays []wire.Relay) {
	for i, m := range relays {
		switch {
		case m.Phase != wire.Echo || len(e.first) == 0:
			e.Meet(m.Payload)
		case len(m.Payload) == 0:
			relays[i].Payload = e.first
		case bytes.Equal(m.Payload, e.first):
			relays[i].Payload = nil
		}
	}
}
