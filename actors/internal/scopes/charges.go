package scopes

import (
	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// The store and the post count what they do, and the table charges it to the peer whose mail it is
// handling. Some work waits for a scope's share of the turn. That is split among the peers whose mail
// brought the scope in, unless it had another reason to run.

// Budget returns the peers' accounts. Its owner begins and ends their turns, charges commits, and
// keeps back the mail that they do not admit.
func (t *Table) Budget() *budget.Budget { return t.budget }

func (t *Table) cost() budget.Cost { return t.Store.Cost() + t.Post.Cost() }

// onBehalf charges a peer for all that a function does, and for the scopes that it touches.
func (t *Table) onBehalf(peer messages.ID, do func()) {
	before := t.cost()
	t.payer = messages.SetOf(peer)
	do()
	t.charge(t.payer, t.cost()-before)
	t.payer = 0
}

func (s *services) charge(peers messages.Set, cost budget.Cost) {
	if !s.replaying {
		s.budget.Charge(peers, cost)
	}
}

func (s *services) work(peers messages.Set, cost budget.Cost) {
	if !s.replaying {
		s.budget.Work(peers, cost)
	}
}

// share says who pays for a scope's share of the turn under way.
type share struct {
	payers messages.Set
	// owed says that a call, a timer or another scope has brought it in, and news that some mail was new.
	owed, news bool
}

func (s *scope) chargeShare(cost budget.Cost) {
	switch {
	case s.share.owed:
	case s.share.news:
		s.work(s.share.payers, budget.Visit+cost)
	default:
		s.charge(s.share.payers, budget.Visit+cost)
	}
}

func decodingCost(p *wire.Packet) budget.Cost {
	items := len(p.Rooms) + len(p.Private) + len(p.Relays) + len(p.Decided)
	if p.CatchUp != nil {
		items += len(p.CatchUp.Names)
	}
	if p.Page != nil {
		items += len(p.Page.Pieces)
	}
	return budget.Item * budget.Cost(items)
}

// chargeNews charges for the messages of a sifted packet, which the scope keeps.
func (s *scope) chargeNews(from messages.ID, p *wire.Packet) {
	var more budget.Held
	add := func(data []byte, own bool) {
		size := int64(budget.Overhead + len(data))
		if more.All += size; own {
			more.Own += size
		}
	}
	for _, m := range p.Private {
		add(m.Data, true)
	}
	for _, m := range p.Relays {
		add(m.Payload, m.Phase == wire.Send)
	}
	for _, m := range p.Decided {
		add(m.Outcome, false)
	}
	s.share.news = true
	s.work(messages.SetOf(from), budget.Message*budget.Cost(len(p.Private)+len(p.Relays)+len(p.Decided))+budget.Bytes(int(more.All)))
	s.hold(from, more)
}

// hold counts bytes against a peer. A log has windows of its own, and an open series grows with
// honest work, in which a dealer may send far more than the others.
func (s *scope) hold(peer messages.ID, more budget.Held) {
	if s.kind.Admission() == kinds.ByParent || s.kind.Admission() == kinds.ByCaller {
		return
	}
	if s.kind.Series() && !s.main().IsClosed() {
		return
	}
	if s.held == nil {
		s.held = make([]budget.Held, s.Committee.N)
	}
	held := &s.held[peer-1]
	more.Own = max(more.Own, -held.Own) // a bundle can be delivered without its origin's word
	held.Own, held.All = held.Own+more.Own, held.All+more.All
	s.budget.Hold(peer, more)
}

// delivered takes a bundle off its origin's own account, since a quorum has taken it on.
func (s *scope) delivered(origin messages.ID, size int) {
	s.hold(origin, budget.Held{Own: -int64(budget.Overhead + size)})
}

// free gives back all that the scope holds.
func (s *scope) free() {
	for i, held := range s.held {
		s.budget.Hold(messages.ID(i+1), budget.Held{Own: -held.Own, All: -held.All})
	}
	s.held = nil
}
