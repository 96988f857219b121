package scopes

import (
	"github.com/shunbft/shun/actors/internal/process/budget"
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
	size := 0
	for _, m := range p.Private {
		size += len(m.Data)
	}
	for _, m := range p.Relays {
		size += len(m.Payload)
	}
	for _, m := range p.Decided {
		size += len(m.Outcome)
	}
	s.share.news = true
	s.work(messages.SetOf(from), budget.Message*budget.Cost(len(p.Private)+len(p.Relays)+len(p.Decided))+budget.Bytes(size))
	if s.named() && !s.replaying {
		s.budget.Writes(messages.SetOf(from))
	}
}
