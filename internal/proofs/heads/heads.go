// Package heads has the rules by which a member gets heads signed, and learns that a log differs.
// It has no clock and does no I/O.
//
// Members need not agree on sizes. One signs the head at a size that it has, and sends it to its
// peers as a question. Each answers with its own signed head at that size, once it has one.
//
//   - t+1 equal heads, counting the member's own, are true: one signer is honest.
//   - t+1 peers that each sign another root than the member's, at any size, prove its log wrong, for
//     the same reason. So no t members can stop a sound one. A peer that agrees again no longer
//     counts, or faults that were mended long ago would add up. At t = 0 one damaged peer could
//     stop all, so there a difference is only reported.
//   - Even on a quiet log, a peer is asked for as long as it counts, and once whenever it has asked
//     about a size that did not come.
//   - A peer's last place for a question is kept for a round that reaches n-t members. Of those,
//     t+1 are honest, so heads come however far the peers are out of step.
//   - No rule waits for any one peer, so t liars delay no head.
package heads

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// MaxOpen is how many questions a member has open at one peer.
const MaxOpen = 16

// Difference is the evidence that two logs differ: heads of one size, with different roots.
type Difference struct {
	Own, Theirs notes.SignedHead
}

// Outcome is what an input has led to.
type Outcome struct {
	// Ask are the peers to send the member's own head to. Each question must end in
	// [Collector.Answered] or [Collector.Unanswered].
	Ask []messages.ID
	// Head is a true head, which is the newest so far.
	Head *notes.SignedHead
	// Differs says that a peer has signed another root. A peer is named once.
	Differs *Difference
	// Diverged says that t+1 peers have, by rising id. The member must stop.
	Diverged []Difference
}

// Collector is one member's side. It holds a round for its latest question, and for each that is open.
type Collector struct {
	committee notes.Committee
	self      messages.ID

	rounds map[uint64]*round // by size
	asked  uint64            // the latest size
	open   map[messages.ID]int
	latest *notes.SignedHead
	differ map[messages.ID]bool
	// against has the first difference of each peer that has not agreed since.
	against map[messages.ID]Difference
	ahead   map[messages.ID]bool
}

type round struct {
	own      notes.SignedHead
	signed   notes.SignedHead // own, with the peers' signatures
	open     map[messages.ID]bool
	answered map[messages.ID]bool
}

// New returns the collector of a member of a committee.
func New(committee notes.Committee, self messages.ID) *Collector {
	return &Collector{
		committee: committee, self: self, rounds: map[uint64]*round{}, open: map[messages.ID]int{},
		differ: map[messages.ID]bool{}, against: map[messages.ID]Difference{}, ahead: map[messages.ID]bool{},
	}
}

// Settled reports whether t+1 have signed a head of at least this size.
func (c *Collector) Settled(size uint64) bool {
	return c.latest != nil && c.latest.Statement.Size >= size
}

// Doubts reports whether some peer is to be asked even about a head that is settled.
func (c *Collector) Doubts() bool { return len(c.against)+len(c.ahead) > 0 }

// Ahead notes that a peer has asked about a size that this member has not reached. If the peer's log
// is wrong, only a question at a smaller size can show it that.
func (c *Collector) Ahead(peer messages.ID) { c.ahead[peer] = true }

// Differing returns the peers that have signed another root than this member, by rising id.
func (c *Collector) Differing() []messages.ID { return slices.Sorted(maps.Keys(c.differ)) }

// Ask takes the member's own head, which is no smaller than the last. The same one again asks
// the peers in doubt and, until it is settled, those whose question has failed.
func (c *Collector) Ask(own notes.SignedHead) (out Outcome) {
	before := c.asked
	c.asked = own.Statement.Size
	c.forget(before)
	r := c.rounds[c.asked]
	needed := r == nil || !c.Settled(c.asked)
	if r == nil {
		r = &round{own, own, map[messages.ID]bool{}, map[messages.ID]bool{}}
		c.rounds[c.asked] = r
		out.Head = c.publish(own)
	}
	places := c.places(r)
	for _, m := range c.committee.Members {
		_, counts := c.against[m.ID]
		due := needed && !r.answered[m.ID] || counts || c.ahead[m.ID]
		if due && m.ID != c.self && !r.open[m.ID] && c.open[m.ID] < places {
			delete(c.ahead, m.ID)
			r.open[m.ID] = true
			c.open[m.ID]++
			out.Ask = append(out.Ask, m.ID)
		}
	}
	return out
}

// places returns how many questions a peer may have open, with that of a round.
func (c *Collector) places(r *round) int {
	missed := 0
	for peer, open := range c.open {
		if open == MaxOpen && !r.open[peer] && !r.answered[peer] {
			missed++
		}
	}
	if missed > c.committee.T {
		return MaxOpen - 1
	}
	return MaxOpen
}

// Unanswered ends a question that has failed.
func (c *Collector) Unanswered(peer messages.ID, size uint64) {
	if r := c.rounds[size]; r != nil && r.open[peer] {
		delete(r.open, peer)
		c.open[peer]--
		c.forget(size)
	}
}

func (c *Collector) forget(size uint64) {
	if r := c.rounds[size]; r != nil && size != c.asked && len(r.open) == 0 {
		delete(c.rounds, size)
	}
}

// Answered ends a question with a head that [notes.Committee.HeadBy] has found the peer to have
// signed. An error says that it is no answer to that question.
func (c *Collector) Answered(peer messages.ID, size uint64, theirs notes.SignedHead) (out Outcome, err error) {
	r := c.rounds[size]
	if r == nil || !r.open[peer] {
		return out, errors.New("it was not asked")
	}
	defer c.Unanswered(peer, size)
	if out, err = c.Compare(peer, r.own, theirs); err != nil {
		return out, err
	}
	r.answered[peer] = true
	if theirs.Statement == r.own.Statement {
		r.signed = theirs.With(r.signed.Signatures...)
		out.Head = c.publish(r.signed)
	}
	return out, nil
}

// Compare takes a peer's head and the member's own of that size. A question is compared too, so
// that a member whose log is wrong is named although it stops before it is asked.
func (c *Collector) Compare(peer messages.ID, own, theirs notes.SignedHead) (out Outcome, err error) {
	a, b := own.Statement, theirs.Statement
	if a.Start != b.Start || a.Size != b.Size {
		return out, fmt.Errorf("it signed %d entries from %d on, not %d from %d on", b.Size, b.Start, a.Size, a.Start)
	}
	first, counts := c.against[peer]
	if a == b {
		if counts && a.Size >= first.Own.Statement.Size {
			delete(c.against, peer)
		}
		return out, nil
	}
	if !counts {
		c.against[peer] = Difference{own, theirs}
	}
	if !c.differ[peer] {
		c.differ[peer] = true
		out.Differs = &Difference{own, theirs}
	}
	if c.committee.T > 0 && len(c.against) > c.committee.T {
		for _, id := range slices.Sorted(maps.Keys(c.against)) {
			out.Diverged = append(out.Diverged, c.against[id])
		}
	}
	return out, nil
}

func (c *Collector) publish(head notes.SignedHead) *notes.SignedHead {
	if len(head.Signatures) <= c.committee.T || c.Settled(head.Statement.Size) {
		return nil
	}
	c.latest = &head
	return c.latest
}
