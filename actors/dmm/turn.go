package dmm

import (
	"errors"
	"math"
	"slices"

	"github.com/shunbft/shun/actors/internal/process/flow"
	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// maxTurnRead is how many stored bytes one peer's mail may cause a turn to read.
// The rest of its mail waits for the next, since a short question can have an
// answer of megabytes.
const maxTurnRead = 1 << 20

// restore loads the journal, and starts to replay it, one step a turn.
func (d *dmm) restore() {
	state, steps, err := d.journal.Load()
	if state == nil && len(steps) > 0 {
		err = errors.New("it has steps but no state")
	}
	records.Must("loading the journal", err)
	d.scopes.BeginReplay(state)
	if state != nil {
		d.inbox.resyncs = d.Committee.Everyone()
	}
	d.replaying, d.unreplayed = true, steps
	d.wake()
}

func (d *dmm) beginTurn() {
	switch {
	case d.halted:
		return
	case !d.replaying:
		d.takeInbox()
	case len(d.unreplayed) > 0:
		d.scopes.Replay(records.Record(d.unreplayed[0]))
		d.unreplayed[0], d.unreplayed = Entry{}, d.unreplayed[1:]
	default:
		d.replaying, d.unreplayed = false, nil
		d.scopes.EndReplay()
		d.Link.Attach(d.handle)
		close(d.handle.ready)
	}
	d.advance()
}

func (d *dmm) takeInbox() {
	in := &d.inbox
	d.calls, in.calls = in.calls, d.calls
	for _, c := range d.calls {
		d.scopes.Serve(c)
	}
	var read [math.MaxUint8 + 1]int // by sender
	in.arrivals, in.resumed = d.pacer.resume(in.resumed, in.arrivals), 0
	in.arrivals = slices.DeleteFunc(in.arrivals, func(a *arrival) bool {
		if d.pacer.hold(a) {
			return true
		}
		if read[a.from] >= maxTurnRead {
			return false
		}
		before := d.store.Read()
		d.scopes.Receive(a.from, a.data)
		read[a.from] += d.store.Read() - before
		d.pace(a, d.store.Read()-before)
		if a.done != nil {
			d.dones = append(d.dones, a.done)
		}
		return true
	})
	d.scopes.Resync(in.resyncs)
	for _, id := range in.woken {
		d.scopes.Wake(id)
	}
	in.resyncs, in.woken = 0, nil
}

// pace pauses a peer whose mail has had much of a log read.
func (d *dmm) pace(a *arrival, read int) {
	if read == 0 || d.alarm == nil {
		return
	}
	if kind, _ := wire.Peek(a.data); kind == messages.KindLog {
		if pause := d.pacer.charge(a.from, read); pause > 0 {
			d.alarm(pause, resumed(a.from))
		}
	}
}

// returned counts a job back, and carries on once the whole wave is.
func (d *dmm) returned() {
	if d.supervisor.Returned() && !d.halted {
		d.supervisor.Collect()
		d.advance()
	}
}

// advance sends the next wave, or ends the turn if nothing is left to do.
func (d *dmm) advance() {
	if d.scopes.Advance() {
		return
	}
	patience := d.patience()
	if again := d.scopes.Again(); len(again) > 0 {
		patience, d.inbox.woken = 0, append(d.inbox.woken, again...)
	}
	if !d.putOff.extend(patience, d.alarm) {
		d.store.Commit(d.commit)
		d.release()
	} else if d.Probe.Trace != nil {
		d.Probe.Trace(probe.Event{Process: d.Self, What: probe.PutOff{}})
	}
	d.timers.start(d.alarm)
	d.calls, d.inbox.overdue, d.busy = lists.Emptied(d.calls), false, false
	if d.replaying || !d.inbox.empty() {
		d.wake()
	}
}

// commit makes a turn durable.
func (d *dmm) commit(c records.Changes) error {
	b := &d.batch
	b.State, b.List = d.scopes.State(), c.List
	for _, r := range c.Steps {
		b.Steps = append(b.Steps, Entry(r))
	}
	for _, r := range c.Results {
		b.Results = append(b.Results, Entry(r))
	}
	err := d.journal.Commit(*b)
	*b = Batch{Steps: lists.Emptied(b.Steps), Results: lists.Emptied(b.Results)}
	return err
}

// release lets out what the turn produced, now that it is durable.
func (d *dmm) release() {
	d.post.Release(func(p flow.Outgoing) {
		d.counters.Messages++
		d.counters.Bytes += uint64(len(p.Data))
		d.Link.Send(p.To, Packet{Data: p.Data, Needed: p.Needed})
	})
	d.desk.Release(d.scopes.Status)
	for _, done := range d.dones {
		done()
	}
	d.dones = lists.Emptied(d.dones)
}
