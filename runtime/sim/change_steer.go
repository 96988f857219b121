package sim

import (
	"crypto/sha256"
	"errors"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
)

// finalState is the checkpoint at an era's end, with its digest.
type finalState struct {
	messages.Checkpoint
	state notes.State
}

func (e *era) finalState(c messages.Checkpoint) *finalState {
	state, _ := copies.StateOf(e.signers.Log(), c)
	return &finalState{c, state}
}

// steer takes the member as far from era to era as it can go now.
func (m *member) steer() {
	if begun := m.rules.Begun(); m.node == nil && begun > 0 {
		m.enter(m.world.eras[begun-1])
		return
	}
	if n := m.node; n != nil && !m.finish(n) {
		return
	}
	if h, due := m.rules.Due(); due {
		m.goOn(h)
	} else if role := m.rules.Role(); role == change.Leaver || role == change.Left {
		m.refuseCallers()
	}
}

// finish reports whether a node's log has been handed over, and has ended or is abandoned.
func (m *member) finish(n *node) bool {
	if n.finished || !n.open {
		return n.finished
	}
	h, handedOver := m.rules.Handover(n.era.number)
	switch {
	case !handedOver:
		if certificate := m.rules.Certificate(); certificate != nil && !n.certified {
			n.certified = true
			m.certify(n, certificate)
		}
	case n.end != nil:
		if n.finished = true; m.final.state != h.State {
			m.failf(checkOrder, "has ended era %d at entry %d, with another state than was handed over at entry %d", h.Era, m.final.Index, h.Last)
		}
	case n.hasLeft && n.endless: // A log that had ended after all may have the only checkpoint.
		n.finished = true
	case !n.impatient:
		n.impatient = true
		m.sometime(4, func() { m.abandon(n, h) })
	}
	return n.finished
}

func (m *member) certify(n *node, certificate []byte) {
	n.era.certified(m, certificate)
	if m.lies.certify != nil && !m.lies.certify(certificate) {
		return
	}
	m.did(probe.Certifies, n.era.number)
	n.ask(messages.AppendFirst{Log: workload.LogName, Value: certificate}, func(r messages.Reply) { m.expect(r, messages.ErrEnded) })
}

// expect reports whether a request has succeeded. It fails the run on any but the given errors.
func (m *member) expect(r messages.Reply, allowed ...error) bool {
	failure, failed := r.(messages.Failure)
	for _, err := range allowed {
		if errors.Is(failure.Err, err) {
			return false
		}
	}
	if failed {
		m.failf(checkTermination, "had a call fail: %w", failure.Err)
	}
	return !failed
}

func (m *member) awaitEnd(n *node) {
	n.ask(messages.AwaitEnd{Log: workload.LogName}, func(r messages.Reply) {
		if !m.expect(r, messages.ErrEnded) {
			n.endless = true
			m.wake()
			return
		}
		e, end := n.era, r.(messages.LogEnd)
		n.end, n.left, n.stopped, m.final, m.world.news = &end, end.Left, true, e.finalState(end.Checkpoint), true
		m.did(probe.Ends, e.number)
		if m.logEnded(e, end.Endings[0].Value); !m.survives(probe.CrashEnded) {
			return
		}
		told := change.End{Era: e.number, Epoch: end.Epoch, Cut: end.Cut, Endings: end.Endings, State: m.final.state}
		if e.file.LogVersion == 2 { // the snapshot stands in for the tree
			told.Start, told.Root = 1, sha256.Sum256(end.Checkpoint.Snapshot)
		}
		m.talks = true
		m.decide(func() {
			if err := m.rules.Ended(told); err != nil {
				m.failf(checkTermination, "cannot hand over era %d: %w", e.number, err)
			}
		})
	})
}

// abandon gives up a log that has not ended by itself.
func (m *member) abandon(n *node, h notes.Handover) {
	if n.end != nil {
		return
	}
	n.abandoned, n.stopped = true, true
	m.cross(probe.LogAbandoned)
	m.did(probe.Abandons, h.Era)
	n.ask(messages.AbandonLog{Log: workload.LogName, Cut: h.Cut}, func(r messages.Reply) {
		if m.expect(r) {
			n.left, n.hasLeft = r.(messages.LogEnd).Left, true
			m.wake()
		}
	})
}

// goOn begins the era after a hand-over, once the member has its checkpoint.
func (m *member) goOn(h notes.Handover) {
	if m.final == nil || m.final.state != h.State {
		if m.fetching != h.Era {
			m.fetching = h.Era
			m.fetch(h)
		}
		return
	}
	b, before := beginning{final: m.final.Checkpoint}, m.node
	if before != nil {
		b.carried = m.carry(before, h)
	}
	m.beginnings[h.Era+1] = b
	if !m.survives(probe.CrashPrepared) || !m.decide(func() { m.rules.Begin(h.Era + 1) }) {
		return
	}
	m.did(probe.Begins, h.Era)
	if before != nil {
		m.older = append(m.older, before)
		m.sometime(3, func() { before.close(); m.world.news = true })
	}
	m.final = nil
	m.enter(m.world.eras[h.Era])
}

// carry returns what a node has left for the era after a hand-over, and notes the place of each.
func (m *member) carry(n *node, h notes.Handover) (carried []messages.Item) {
	if n.era.number < h.Era {
		m.cross(probe.EraSkipped)
	}
	// If the member has missed entries, one may be a retry. No run is long enough to forget that at the real limits.
	keyed := n.end != nil && n.era.number == h.Era || m.world.Log.Limits.of.RetryRows == 0
	n.places = map[int]int{}
	for i, item := range n.left {
		if keyed || item.Key == "" {
			n.places[i], carried = len(carried), append(carried, item)
		}
	}
	return carried
}

// enter starts the member's node in an era that it has begun.
func (m *member) enter(e *era) {
	before, n := m.node, e.startNode(m)
	if n == nil {
		return
	}
	m.node = n
	open := messages.OpenLog{Name: workload.LogName, Config: e.logConfig(n.slot)}
	open.Config.Snapshots = e.snapshots
	if e.number > 1 {
		b := m.beginnings[e.number]
		start, err := b.final.Renumber(e.signers.Inherits(m.world.eras[e.number-2].signers))
		if err != nil {
			m.failf(checkTermination, "cannot begin era %d: %w", e.number, err)
			return
		}
		open.Start, open.Carried = &start, &messages.AppendAll{Items: b.carried}
	}
	m.turnTo(e, open.Start)
	// At once, as a log that is new would drop its peers' mail.
	n.submit(open, func(r messages.Reply) {
		if !m.expect(r) || e.number > 1 && !m.survives(probe.CrashBegun) {
			return
		}
		n.open, m.world.news = true, true
		if e.snapshots { // or else once all is read, since no snapshot would have it
			m.awaitEnd(n)
		}
		if before != nil {
			m.awaitCarried(before, n)
		}
		if e.number > m.rules.Reported() && e.number > 1 {
			m.report(e.number)
		}
		if m.lies.opened != nil {
			m.lies.opened(n)
		}
		m.follow(n)
		m.wake()
	})
}

// report follows the filling in of the history, which takes any time.
func (m *member) report(era uint64) {
	report := func() {
		if m.decide(func() { m.rules.Report(era) }) {
			m.did(probe.Reports, era-1)
		}
	}
	if m.rand.IntN(4) == 0 {
		m.sometime(2, report)
	} else {
		m.soon(report)
	}
}
