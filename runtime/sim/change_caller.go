package sim

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// application is a member's callers and its reader, which outlive its crashes.
type application struct {
	// era is the latest that it has turned to. It has begun so many entries there, of its share.
	era         uint64
	made, share int
	// holds says that it keeps its entries back until its operator approves, so that they meet the end.
	holds bool
	calls []*entryCall // that have not returned

	next  messages.Index
	read  []messages.Entry
	state []byte // all that has been read in eras with snapshots
	due   bool   // a checkpoint waits for that
}

// entryCall is an append at a member, through all eras.
type entryCall struct {
	messages.Append
	at *member
	// first is the call that this one retries, or itself. floor is the highest index that had been returned when that began.
	first *entryCall
	floor messages.Index

	node  *node // that has it, or is about to
	taken bool
	// ended is how that node's log has left it.
	ended error
	takes []take

	returned bool
	messages.Outcome
}

// take is when a log was given an append, and where that log stood.
type take struct {
	clock int
	era   *era
	epoch wire.Epoch
}

// The outcomes that a member gives, beside those of a log.
var (
	errLeft     = errors.New("its member has left, and has not committed it")
	errOutlived = errors.New("its member went down, and had it in its journal")
	errCutOff   = errors.New("its member went down")
)

// turnTo takes the application into an era, from the checkpoint that it starts with.
func (m *member) turnTo(e *era, start *messages.Checkpoint) {
	if m.era == e.number {
		return
	}
	if m.share = m.world.count(); e.number > 1 {
		m.share = m.rand.IntN(m.share + 1)
	}
	m.era, m.made, m.due = e.number, 0, false
	if m.holds = len(e.proposals) > 0 && m.rand.IntN(2) == 0; start == nil {
		return
	}
	if first := m.world.eras[0]; !first.snapshots { // its entries stay only at those who have them
		m.next = max(m.next, first.handover.Last+1)
	}
	m.restore(*start)
}

// appendMore begins the appends that there is room for, and makes those that no log has.
func (m *member) appendMore() {
	w, n := m.world, m.node
	if n == nil || !n.open || n.stopped || m.rules.Latest() > n.era.number {
		return
	}
	for !m.holds && m.made < m.share && len(m.calls) < w.parallel() {
		m.made++
		c := &entryCall{Append: messages.Append{Log: workload.LogName, Value: fmt.Appendf(nil, "%d.%d@%d", m.entry.ID, m.made, m.era)}, at: m, floor: w.highest}
		retried := w.Log.Retry > 0 && m.made%w.Log.Retry == 0
		if c.first = c; retried || m.rand.IntN(3) == 0 {
			c.Key = "key " + string(c.Value)
		}
		if m.begin(c); retried && m.honest() {
			w.retry(c)
		}
	}
	for _, c := range m.calls {
		if c.node == nil {
			c.node = n
			n.inTime(func() { m.give(n, c) })
		}
	}
}

func (m *member) begin(c *entryCall) {
	if m.calls = append(m.calls, c); m.honest() {
		m.world.appends = append(m.world.appends, c)
	}
}

// retry repeats an append at another member of whichever committee is then the latest.
func (w *succession) retry(first *entryCall) {
	again := func() {
		m := oneOf(w.rand, w.latest().members...)
		if m != first.at && !m.stopped {
			if m.begin(&entryCall{Append: first.Append, at: m, first: first, floor: first.floor}); m.running != nil {
				m.wake()
			}
		}
	}
	if w.rand.IntN(2) == 0 {
		w.later(first.at, again)
	} else {
		w.whenIdle(first.at, again)
	}
}

func (m *member) give(n *node, c *entryCall) {
	if c.node != n || c.returned {
		return
	}
	m.world.clock++
	c.taken, c.takes = true, append(c.takes, take{m.world.clock, n.era, n.era.history.log.reached[n.slot-1]})
	n.submit(c.Append, func(r messages.Reply) {
		failure, _ := r.(messages.Failure)
		appended, _ := r.(messages.Appended)
		_, left := errors.AsType[*messages.EndedError](failure.Err)
		switch {
		case errors.Is(failure.Err, messages.ErrEnded) && !left:
			n.stopped = true
		case errors.Is(failure.Err, messages.ErrBusy) && m.world.Log.Rate > 0 && m.honest():
			n.life.now += busyWait
		default:
			m.outcome(n, c, messages.Outcome{Index: appended.Index, Err: failure.Err})
			return
		}
		c.node, c.taken, c.takes = nil, false, c.takes[:len(c.takes)-1]
		m.wake()
	})
}

// outcome takes what a node says of an entry. One that its log has left, or dropped, waits for the next era.
func (m *member) outcome(n *node, c *entryCall, o messages.Outcome) {
	if errors.Is(o.Err, messages.ErrEnded) || errors.Is(o.Err, messages.ErrExpired) && n.abandoned {
		c.node, c.ended = n, o.Err
		return
	}
	if o.Err != nil {
		m.expect(messages.Failure{Err: o.Err}, messages.ErrExpired, messages.ErrOutcomeUnknown)
	}
	if before := n.era.number - 1; c.first != c && before > 0 && o.Index > 0 && o.Index <= m.world.eras[before-1].handover.Last {
		m.cross(probe.RetriedAcross)
	}
	m.answer(c, o)
	m.tire()
	m.wake()
}

func (m *member) answer(c *entryCall, o messages.Outcome) {
	c.returned, c.Outcome = true, o
	m.calls = slices.DeleteFunc(m.calls, func(other *entryCall) bool { return other == c })
	if w := m.world; m.honest() {
		if w.answered, w.highest = w.answered+1, max(w.highest, o.Index); w.Progress != nil {
			w.Progress(w.answered, len(w.appends))
		}
	}
}

// awaitCarried follows the entries that one node has left into the next.
func (m *member) awaitCarried(before, n *node) {
	for _, c := range m.calls {
		if c.node == before && !c.taken {
			c.node = nil
		}
	}
	n.submit(messages.AwaitCarried{Log: workload.LogName}, func(r messages.Reply) {
		if !m.expect(r) {
			return
		}
		outcomes := r.(messages.AllAppended).Outcomes
		for _, c := range slices.Clone(m.calls) {
			if c.node != before || c.ended == nil {
				continue
			}
			place, carried := 0, false
			if ended, left := errors.AsType[*messages.EndedError](c.ended); left {
				place, carried = before.places[ended.Left]
			}
			if !carried {
				m.answer(c, messages.Outcome{Err: messages.ErrExpired})
			} else if place < len(outcomes) {
				m.cross(probe.EntryCarried)
				c.ended = nil
				m.outcome(n, c, outcomes[place])
			}
		}
		m.wake()
	})
}

// refuseCallers answers those of a leaver whose log is over.
func (m *member) refuseCallers() {
	for _, c := range slices.Clone(m.calls) {
		if !c.taken && len(c.takes) > 0 { // an earlier life may have had it committed
			m.answer(c, messages.Outcome{Err: errCutOff})
		} else if !c.taken || c.ended != nil {
			m.cross(probe.EntryLeft)
			m.answer(c, messages.Outcome{Err: errLeft})
		}
	}
}

// loseCallers follows a crash. Only an entry with a key can be appended again.
func (m *member) loseCallers() {
	for _, c := range slices.Clone(m.calls) {
		switch {
		case !c.taken || c.Key != "":
			c.node, c.taken, c.ended = nil, false, nil
		case c.node.life.holds(codec.AppendBytes(nil, c.Value)):
			m.cross(probe.EntryOutlived)
			m.answer(c, messages.Outcome{Err: errOutlived})
		default:
			m.answer(c, messages.Outcome{Err: errCutOff})
		}
	}
}

// holds reports whether some bytes are on a disk.
func (d *disk) holds(data []byte) bool {
	for _, steps := range d.steps {
		for _, step := range steps {
			if bytes.Contains(step.Data, data) {
				return true
			}
		}
	}
	for _, result := range d.results {
		if bytes.Contains(result, data) {
			return true
		}
	}
	return false
}
