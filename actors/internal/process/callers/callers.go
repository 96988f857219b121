// Package callers owns the way back to a process's callers: each call's one reply, the
// subscribers, and the answers that wait for their turn to be durable.
package callers

import (
	"bytes"
	"slices"

	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
)

// Call is a request, and the way back to its caller.
type Call struct {
	Request messages.Request
	Reply   func(messages.Reply)
	// Alive reports whether the caller still listens.
	Alive func() bool

	over bool // it has had its last reply
}

func (c *Call) answer(r messages.Reply) {
	if !c.over && c.Alive() {
		c.Reply(copied(r))
	}
	_, subscribed := c.Request.(messages.Subscribe)
	_, failed := r.(messages.Failure)
	c.over = c.over || failed || !subscribed
}

// Fail answers at once, unless the call has had its last reply.
func (c *Call) Fail(err error) { c.answer(messages.Failure{Err: err}) }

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
	case messages.Entries:
		size := 0
		for _, e := range m.Entries {
			size += len(e.Value)
		}
		space := make([]byte, 0, size)
		for i, e := range m.Entries { // the list is made for each reply
			space = append(space, e.Value...)
			m.Entries[i].Value, space = space[:len(space):len(space)], space[len(space):]
		}
		return m
	case messages.Secret:
		m.Bytes = bytes.Clone(m.Bytes)
		return m
	}
	return r
}

// Desk holds the answers and events of the turn under way. The zero value is ready to use.
type Desk struct {
	answers     []answer
	subscribers []*Call
	faults      map[offence]uint64
}

type answer struct {
	call  *Call
	reply messages.Reply
}

// Answer answers a call at the end of the turn. An empty [messages.Status] stands for
// the status at that time.
func (d *Desk) Answer(c *Call, r messages.Reply) { d.answers = append(d.answers, answer{c, r}) }

// Empty reports whether there is no answer or event to release.
func (d *Desk) Empty() bool { return len(d.answers) == 0 }

// Release lets the answers out, in order.
func (d *Desk) Release(status func() messages.Status) {
	for _, a := range d.answers {
		if _, wanted := a.reply.(messages.Status); wanted {
			a.reply = status()
		}
		a.call.answer(a.reply)
	}
	d.answers = lists.Emptied(d.answers)
}

// Abandon drops the answers, and returns their calls and the subscribers.
func (d *Desk) Abandon() []*Call {
	var calls []*Call
	for _, a := range d.answers {
		calls = append(calls, a.call)
	}
	calls = append(calls, d.subscribers...)
	*d = Desk{}
	return calls
}
