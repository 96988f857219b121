package dmm

import (
	"errors"
	"time"

	"github.com/shunbft/shun/actors/internal/process/flow"
	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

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
	d.readClock()
	d.budget.BeginTurn()
	if in.reopened {
		d.gate.stop()
	}
	d.gate.admit(in.arrivals, d.take)
	d.scopes.Resync(d.gate.admitResyncs(in.resyncs))
	d.gate.count()
	for _, id := range in.woken {
		d.scopes.Wake(id)
	}
	in.arrivals, in.resyncs, in.woken, in.reopened = lists.Emptied(in.arrivals), 0, nil, false
}

func (d *dmm) take(a *arrival) {
	d.scopes.Receive(a.from, a.data)
	if a.done != nil {
		d.dones = append(d.dones, a.done)
	}
}

// readClock tells the budget the time, and returns it. Without a clock that is zero.
func (d *dmm) readClock() (now time.Duration) {
	if d.clock != nil {
		now = d.clock.Now()
		d.budget.Tick(now)
	}
	return now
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
		d.budget.Released()
		d.release()
	} else if d.Probe.Trace != nil {
		d.Probe.Trace(probe.Event{Process: d.Self, What: probe.PutOff{}})
	}
	d.timers.start(d.alarm)
	d.calls, d.inbox.overdue, d.busy = lists.Emptied(d.calls), false, false
	d.budget.EndTurn()
	d.gate.count()
	ready := d.gate.ready(d.alarm)
	if waiting := d.gate.waiting(); waiting != 0 && !ready && d.Probe.Trace != nil {
		d.Probe.Trace(probe.Event{Process: d.Self, What: probe.Paused{Peers: waiting}})
	}
	if ready || d.replaying || !d.inbox.empty() {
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
	before := d.readClock()
	err := d.journal.Commit(*b)
	d.budget.Committed(d.readClock()-before, d.early())
	*b = Batch{Steps: lists.Emptied(b.Steps), Results: lists.Emptied(b.Results)}
	return err
}

func (d *dmm) status() messages.Status {
	status, space := d.scopes.Status(), d.scopes.Space()
	for peer := range d.Committee.Everyone().All() {
		b := messages.BudgetStatus{Peer: peer, UnbackedBytes: space.Held(peer), Declined: space.Declined(peer)}
		if d.gate.describe(&b); b != (messages.BudgetStatus{Peer: peer}) {
			status.Budgets = append(status.Budgets, b)
		}
	}
	return status
}

// release lets out what the turn produced, now that it is durable.
func (d *dmm) release() {
	d.post.Release(func(p flow.Outgoing) {
		d.counters.Messages++
		d.counters.Bytes += uint64(len(p.Data))
		d.Link.Send(p.To, Packet{Data: p.Data, Needed: p.Needed})
	})
	d.desk.Release(d.status)
	for _, done := range d.dones {
		done()
	}
	d.dones = lists.Emptied(d.dones)
}
