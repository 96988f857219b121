package dmm

import (
	"bytes"
	"fmt"
	"math/bits"
	"slices"

	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/actors/internal/subset"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func (d *dmm) subscribe(c *call) error {
	d.dropLapsedSubscribers()
	if len(d.subscribers) >= messages.MaxWaiting {
		return fmt.Errorf("%w: the node has %d subscribers", messages.ErrBusy, len(d.subscribers))
	}
	d.subscribers = append(d.subscribers, c)
	return nil
}

func (d *dmm) dropLapsedSubscribers() {
	d.subscribers = slices.DeleteFunc(d.subscribers, func(c *call) bool { return !c.alive() })
}

// publish tells subscribers of an event, at the end of the turn.
func (d *dmm) publish(e messages.Event) {
	d.dropLapsedSubscribers()
	for _, c := range d.subscribers {
		d.answer(c, e)
	}
}

type offence struct {
	peer messages.ID
	kind messages.FaultKind
}

func (d *dmm) report(id messages.Scope, f instance.Fault) {
	o := offence{f.Peer, f.Kind}
	d.counters.Faults++
	d.faults[o]++
	if count := d.faults[o]; bits.OnesCount64(count) == 1 {
		d.publish(messages.Fault{Peer: f.Peer, Kind: f.Kind, Scope: id, Detail: f.Detail, Count: count})
	}
}

func (d *dmm) status() messages.Status {
	status := messages.Status{Self: d.Self, Committee: d.Committee, Shunned: d.liars, Held: d.liars, Counters: d.counters}
	for _, s := range d.openScopes() {
		status.Open = append(status.Open, s.id)
		for p := range s.liveParts() {
			status.Held |= p.late
		}
	}
	return status
}

// decision returns the reply that tells of an outcome.
func decision(c messages.Committee, id messages.Scope, outcome []byte) messages.Event {
	if id.Kind == messages.KindAgreement {
		return messages.Decision{Name: id.Name, Bit: messages.Bit(outcome[0])}
	}
	proposals, err := wire.DecodeSubset(c, outcome)
	if err != nil {
		panic(fmt.Errorf("the outcome of %v is damaged: %w", id, err))
	}
	value, backed := subset.Choose(c, proposals)
	return messages.ValueDecision{Name: id.Name, Value: value, Backed: backed, Subset: proposals}
}

// copied returns a reply whose bytes its caller may change.
func copied(r messages.Reply) messages.Reply {
	switch m := r.(type) {
	case messages.ValueDecision:
		m.Value, m.Subset = bytes.Clone(m.Value), slices.Clone(m.Subset)
		for i := range m.Subset {
			m.Subset[i].Value = bytes.Clone(m.Subset[i].Value)
		}
		return m
	case messages.Delivery:
		m.Payload = bytes.Clone(m.Payload)
		return m
	case messages.Secret:
		m.Bytes = bytes.Clone(m.Bytes)
		return m
	}
	return r
}
