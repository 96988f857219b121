package callers

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
)

type offence struct {
	peer messages.ID
	kind messages.FaultKind
}

// Subscribe has a call told of every later event.
func (d *Desk) Subscribe(c *Call) error {
	d.dropLapsed()
	if len(d.subscribers) >= messages.MaxWaiting {
		return fmt.Errorf("%w: the node has %d subscribers", messages.ErrBusy, len(d.subscribers))
	}
	d.subscribers = append(d.subscribers, c)
	return nil
}

// Watched reports whether there may be a subscriber.
func (d *Desk) Watched() bool { return len(d.subscribers) > 0 }

func (d *Desk) dropLapsed() {
	d.subscribers = slices.DeleteFunc(d.subscribers, func(c *Call) bool { return !c.Alive() })
}

// Publish tells the subscribers of an event, at the end of the turn.
func (d *Desk) Publish(e messages.Event) {
	d.dropLapsed()
	for _, c := range d.subscribers {
		d.Answer(c, e)
	}
}

// Report publishes a peer's 1st, 2nd, 4th, 8th, … fault of each kind.
func (d *Desk) Report(id messages.Scope, f instance.Fault) {
	if d.faults == nil {
		d.faults = map[offence]uint64{}
	}
	o := offence{f.Peer, f.Kind}
	d.faults[o]++
	if count := d.faults[o]; bits.OnesCount64(count) == 1 {
		d.Publish(messages.Fault{Peer: f.Peer, Kind: f.Kind, Scope: id, Detail: f.Detail, Count: count})
	}
}
