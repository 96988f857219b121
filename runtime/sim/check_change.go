package sim

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// changeHistory is what the checkers know of a run with changes, beside each era's own history.
type changeHistory struct {
	entries map[messages.Index]messages.Entry // as an honest member first read each
	appends []*entryCall                      // at honest members
	clock   int                               // counts the times that a log was given one
	// answered counts those that have returned, and highest is the highest index among them.
	answered int
	highest  messages.Index

	failures   map[string]error // by check: the first that was seen on the way
	unfinished error
	crossed    map[string]int
}

func newChangeHistory() changeHistory {
	return changeHistory{entries: map[messages.Index]messages.Entry{}, failures: map[string]error{}, crossed: map[string]int{}}
}

// The checks that can fail on the way.
const (
	checkTermination = "termination"
	checkApproval    = "approval"
	checkSuccessor   = "successor"
	checkLeaving     = "leaving"
	checkOrder       = "order"
	checkContinuity  = "continuity"
	checkDurability  = "durability"
	checkBlame       = "blame"
)

// changeProperties hold across all eras. A log's property of the same name, and those in perEra, hold in each.
var changeProperties = []struct {
	name, claim string
	check       func(*succession) error
	atRest      bool
}{
	{name: checkTermination, claim: "Every change ended: each honest member of the last committee began its era and reported, and each honest leaver that could be told was.", check: (*succession).termination},
	{name: checkApproval, claim: "No era ended unless n−t members had approved that very file, and n′−t′ of the next committee had it."},
	{name: checkSuccessor, claim: "All honest members ended each era with the same file, and had the same hand-over."},
	{name: checkLeaving, claim: "No leaver was told that it may stop before n′−t′ of the next committee had reported."},
	{name: checkOrder, claim: "All honest members had the same cut in each epoch, the same entry at each index, and the same state at each era's end."},
	{name: checkContinuity, claim: "Indexes went on from era to era with no gap or overlap, and each honest member of the last committee read to the end.", check: (*succession).continuity},
	{name: "integrity", claim: "No entry of an honest origin was invented or repeated in any era, and each append and retry got its own entry's index.", check: (*succession).integrity},
	{name: "inclusion", claim: "All that a continuing member had accepted was committed, also after a crash, and nothing that a leaver had refused.", check: (*succession).inclusion, atRest: true},
	{name: "origin-order", claim: "Each honest member's entries are in the order in which it took them, across all eras.", check: (*succession).originOrder},
	{name: "real-time", claim: "An append that returned before another began has the lower index.", check: (*succession).realTime},
}

var perEra = []string{
	checkOrder, "storage", "bounds", "forgetting", "broadcast", "fidelity", "spoiling", "cover", "secrecy", checkDurability, checkBlame,
}

func (w *succession) checks() (checks []Check) {
	for _, p := range changeProperties {
		if p.atRest && w.unfinished != nil {
			continue
		}
		c := Check{Name: p.name, Claim: p.claim, Err: w.failures[p.name]}
		if p.check != nil {
			c.Err = cmp.Or(c.Err, p.check(w))
		}
		checks = append(checks, c)
	}
	for _, p := range properties {
		if !slices.Contains(perEra, p.name) || p.atRest && w.unfinished != nil {
			continue
		}
		i := slices.IndexFunc(checks, func(c Check) bool { return c.Name == p.name })
		if i < 0 {
			i, checks = len(checks), append(checks, Check{Name: p.name, Claim: p.claim, Err: w.failures[p.name]})
		}
		for _, e := range w.eras {
			if p.atRest && e != w.latest() {
				continue
			}
			if err := p.check(e.history); err != nil && checks[i].Err == nil {
				checks[i].Err = fmt.Errorf("in era %d, whose processes are the members %v: %w", e.number, idsOf(e.file), err)
			}
		}
	}
	return checks
}

func (m *member) String() string {
	if m.since == 1 {
		return fmt.Sprintf("member %d", m.entry.ID)
	}
	return fmt.Sprintf("member %d (new in era %d)", m.entry.ID, m.since)
}

// failf fails a check, with what an honest member has done or met.
func (m *member) failf(check, format string, args ...any) {
	if w := m.world; m.honest() && w.failures[check] == nil {
		w.failures[check] = fmt.Errorf("%v %w", m, fmt.Errorf(format, args...))
	}
}

// countOf counts the members that are faulty or pass a test.
func countOf(members []*member, test func(*member) bool) (count int) {
	for _, m := range members {
		if !m.honest() || test(m) {
			count++
		}
	}
	return count
}

// logEnded takes the certificate that has ended a member's log.
func (m *member) logEnded(e *era, certificate []byte) {
	if m.honest() {
		m.world.ends(e, e.proposalOf(certificate))
	}
}

// ends takes the file with which an era has ended somewhere. It is nil if no operator has seen it.
func (w *succession) ends(e *era, p *proposal) {
	fail := func(check, format string, args ...any) {
		w.failures[check] = cmp.Or(w.failures[check], fmt.Errorf("era %d has ended with %s", e.number, fmt.Sprintf(format, args...)))
	}
	switch {
	case p == nil:
		fail(checkApproval, "a file that no operator has seen")
		fail(checkSuccessor, "a file that was not proposed")
	case e.successor == nil:
		if e.successor = p; p != e.proposals[0] {
			w.cross(probe.RivalWon)
		}
		var next []*member
		for _, entry := range p.file.Members {
			next = append(next, w.byKey[entry.Key])
		}
		if count := countOf(e.members, func(m *member) bool { return p.approved[m] }); count < e.Committee.Quorum() {
			fail(checkApproval, "a file that only %d members have approved or could sign", count)
		}
		if count := countOf(next, func(m *member) bool { return p.had[m] }); count < p.file.Committee.Quorum() {
			fail(checkApproval, "a file that only %d of its %d members have or could claim to", count, len(next))
		}
	case e.successor != p:
		fail(checkSuccessor, "two files")
	}
}

// recorded takes what a member's rules have just stored, which knew an era and had a role before.
func (m *member) recorded(known uint64, role change.Role) {
	w := m.world
	for _, signed := range m.rules.Chain().Handovers {
		h := signed.Statement
		e := w.eras[h.Era-1]
		if h.Era >= known {
			m.did(probe.HandsOver, h.Era)
		}
		if e.handover != nil {
			if h.Era >= known && !h.Equal(*e.handover) {
				m.failf(checkSuccessor, "has another hand-over of era %d than a member before it", h.Era)
			}
			continue
		}
		var named *proposal
		if i := slices.IndexFunc(e.proposals, func(p *proposal) bool { return p.digest == h.File }); i >= 0 {
			named = e.proposals[i]
		}
		if e.successor == nil {
			w.failures[checkSuccessor] = cmp.Or(w.failures[checkSuccessor], fmt.Errorf("%v has a hand-over of era %d, whose log has ended at no honest member", m, h.Era))
		}
		if w.ends(e, named); w.failures[checkSuccessor] != nil {
			return
		}
		e.handover = &h
		w.addEra(named.file)
	}
	m.reported = m.rules.Reported()
	if role == change.Left || m.rules.Role() != change.Left {
		return
	}
	next := w.eras[m.rules.Latest()-1]
	m.did(probe.Leaves, next.number-1)
	if count := countOf(next.members, func(m *member) bool { return m.reported >= next.number }); count < next.Committee.Quorum() {
		m.failf(checkLeaving, "may stop, though only %d members of era %d have reported or could claim to", count, next.number)
	}
}

func (w *succession) termination() error {
	last := w.latest()
	if w.unfinished != nil {
		return w.unfinished
	}
	if len(last.proposals) > 0 {
		return fmt.Errorf("nothing is left to happen, and era %d has not been handed over", last.number)
	}
	for _, m := range w.members {
		stays := slices.Contains(last.members, m)
		switch served := slices.ContainsFunc(w.eras, func(e *era) bool { return slices.Contains(e.members, m) }); {
		case !m.honest() || !served || m.stopped && !stays:
		case m.running == nil:
			return fmt.Errorf("%v is down", m)
		case stays && (m.node == nil || m.node.era != last || !m.node.open || !m.rules.Filled()):
			return fmt.Errorf("nothing is left to happen, and %v has not begun era %d and reported: it is a %s in era %d", m, last.number, m.rules.Role(), m.rules.Latest())
		case !stays && m.rules.Role() != change.Left && !m.stranded() && m.rules.Role() != change.Newcomer:
			return fmt.Errorf("nothing is left to happen, and %v has not been told that it may stop: it is a %s in era %d", m, m.rules.Role(), m.rules.Latest())
		}
	}
	for _, e := range w.eras {
		for slot := range e.honest.All() {
			if err := e.history.ends[slot-1].err; err != nil {
				return fmt.Errorf("in era %d: %w", e.number, err)
			}
		}
	}
	return nil
}

// saw takes the next entry that a member reads.
func (m *member) saw(e messages.Entry) {
	first, known := m.world.entries[e.Index]
	switch {
	case e.Index != m.next:
		m.failf(checkContinuity, "read index %d where %d was due", e.Index, m.next)
	case !known && m.honest():
		m.world.entries[e.Index] = e
	case known && (first.Origin != e.Origin || !bytes.Equal(first.Value, e.Value)):
		m.failf(checkOrder, "has %q of origin %d as entry %d, and another %q of origin %d", e.Value, e.Origin, e.Index, first.Value, first.Origin)
	}
}

func (w *succession) continuity() error {
	for _, e := range w.eras {
		if h := e.handover; h != nil && e.lastIndex() != h.Last {
			return fmt.Errorf("era %d was handed over at entry %d, but its log got to entry %d", e.number, h.Last, e.lastIndex())
		}
	}
	if w.unfinished != nil {
		return nil //nolint:nilerr // termination reports that
	}
	last := w.result.Eras[len(w.eras)-1].Last
	if len(w.entries) != int(last) {
		return fmt.Errorf("honest members have read %d of %d entries", len(w.entries), last)
	}
	for _, m := range w.latest().members {
		if m.honest() && m.next != last+1 {
			return fmt.Errorf("nothing is left to happen, and %v has read up to entry %d of %d", m, m.next-1, last)
		}
	}
	return nil
}
