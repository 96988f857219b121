package scopes

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// A scope may run its work in scopes of its own, its children. They have steps and mail like
// any other, but their parent opens them, says who has room for their mail, and ends them.

// host is the table, as the kind of one scope sees it.
type host struct {
	*scope
	table *Table
}

func (h host) Perform(act kinds.Action) {
	h.table.touch(h.scope)
	h.perform(act)
}

func (h host) WakeParent() {
	if h.parent != nil {
		h.table.touch(h.parent)
	}
}

func (h host) Open(id messages.Scope) { h.table.openChild(h.scope, id, h.table.kindOf(id)) }

func (h host) Offer(id messages.Scope, peers messages.Set) {
	child := h.table.scopes[id]
	h.table.touch(child)
	child.outbox.Join(peers)
	child.outbox.Greet(child.ungreeted & peers)
	child.ungreeted &^= peers
}

// Only a parent knows who is in its log. So a child neither greets a peer that it has not been
// offered to, nor answers one: a greeting would join it to a log of the same name and another start.

func (s *scope) regreet(peer messages.ID) {
	s.charge(messages.SetOf(peer), budget.Item*budget.Cost(s.space.Places()))
	s.space.Resync(peer)
	if s.parent != nil && s.outbox.Absent().Has(peer) {
		s.ungreeted = s.ungreeted.With(peer)
	} else {
		s.outbox.Greet(messages.SetOf(peer))
	}
}

func (s *scope) unoffered(from messages.ID, p *wire.Packet) bool {
	return s.parent != nil && s.outbox.Absent().Has(from) && len(p.Rooms)+len(p.Relays)+len(p.Private)+len(p.Decided) == 0
}

func (h host) Forget(id messages.Scope)           { h.table.forget(h.table.scopes[id]) }
func (h host) Tell(to messages.ID, p wire.Packet) { h.Post.Tell(to, p) }
func (h host) Archive() ledger.Storage            { return h.Store.Archive(h.id) }

func (h host) Timer() sequencer.Timer {
	if h.NewTimer == nil {
		return nil
	}
	return h.NewTimer(h.id)
}

func (h host) Clock() sequencer.Clock {
	if h.NewClock == nil {
		return nil
	}
	return h.NewClock(h.id)
}

func (h host) Again() {
	if !slices.Contains(h.table.again, h.id) {
		h.table.again = append(h.table.again, h.id)
	}
}

func (h host) Level(peer messages.ID) int              { return h.Post.Level(peer) }
func (h host) Understands(peer messages.ID, level int) { h.table.understands(peer, uint64(level)) }

// Again returns the scopes that have asked for another turn, once. The owner must commit this turn
// without delay, and pass them to [Table.Wake] in the next.
func (t *Table) Again() []messages.Scope {
	again := t.again
	t.again = nil
	return again
}

func (t *Table) openChild(parent *scope, id messages.Scope, kind kinds.Kind) *scope {
	child := t.openUnder(parent.kind.ChildRules(t.rules()), id, kind)
	child.parent = parent
	parent.kind.Adopt(kind)
	return child
}

// admitChild opens a child for a peer's mail, if its parent has offered room for that.
func (t *Table) admitChild(id messages.Scope, kind kinds.Kind) *scope {
	if parent := t.scopes[kind.Parent()]; parent != nil && parent.kind.Admits(kind) {
		return t.openChild(parent, id, kind)
	}
	return nil
}

// forget ends a child, and keeps nothing of it.
func (t *Table) forget(child *scope) {
	t.remove(child)
	if t.Durable {
		t.Store.Forget(child.id)
	}
}

// endChildren forgets the children of a scope that has ended.
func (t *Table) endChildren(parent *scope) {
	if parent.kind.Admission() != kinds.ByCaller {
		return
	}
	for _, s := range t.openScopes() {
		if s.parent == parent {
			t.forget(s)
		}
	}
}
