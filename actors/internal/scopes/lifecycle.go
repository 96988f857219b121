package scopes

import (
	"cmp"
	"maps"
	"slices"

	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/kinds/catalog"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// kindOf returns a valid scope's protocol: the open one, or else one that has not begun.
func (t *Table) kindOf(id messages.Scope) kinds.Kind {
	if s := t.scopes[id]; s != nil {
		return s.kind
	}
	return catalog.New(&t.Process, id)
}

// rules returns those of a new scope.
func (t *Table) rules() instance.Rules {
	switch {
	case t.Probe.FirstRules:
		return instance.FirstRules
	case t.Probe.SecondRules:
		return instance.SecondRules
	}
	return instance.CurrentRules
}

// open makes a scope.
func (t *Table) open(id messages.Scope, kind kinds.Kind) *scope {
	return t.openUnder(t.rules(), id, kind)
}

func (t *Table) openUnder(rules instance.Rules, id messages.Scope, kind kinds.Kind) *scope {
	t.serial++
	s := &scope{services: &t.services, id: id, serial: t.serial, rules: rules, kind: kind, actors: t.Supervisor.Group(), space: t.space.Scope(), unsaved: true}
	s.outbox.Init(t.Post, id, kind.Horizon())
	if kind.Patient() {
		s.outbox.BePatient()
	}
	cfg := parts.Config{ID: id, Host: s, Actors: &s.actors, Shunned: &s.shunned, Rules: rules}
	if s.named() {
		cfg.Space = s
		s.outbox.KeepLarge()
		s.outbox.Greet(t.peers)
		t.budget.Writes(t.payer) // its first step
	}
	t.scopes[id] = s
	t.touch(s)
	kind.Open(cfg, host{s, t})
	return s
}

// join opens a name that has not been used.
func (t *Table) join(id messages.Scope, kind kinds.Kind) *scope {
	s := t.open(id, kind)
	s.outbox.Admit(t.leaveLobby(id, t.peers))
	if wire.LevelOf(id.Kind) > 1 {
		for peer := range t.peers.All() {
			t.Post.Nudge(peer) // so that it knows that it may speak of this scope
		}
	}
	return s
}

// openScopes returns the scopes, oldest first.
func (t *Table) openScopes() []*scope {
	return slices.SortedFunc(maps.Values(t.scopes), func(a, b *scope) int { return cmp.Compare(a.serial, b.serial) })
}

// claim records that a local caller wants a scope.
func (t *Table) claim(s *scope) {
	if s.claimed {
		return
	}
	s.claimed, s.unsaved = true, true
	t.claimed++
	t.unsponsor(s)
	if !s.id.Kind.Decides() && s.kind.Admission() != kinds.ByCaller {
		s.outbox.Greet(s.outbox.Absent()) // a caller's word counts for more
	}
}

func (t *Table) sponsor(s *scope, peer messages.ID) {
	s.sponsor = peer
	t.lobby.Sponsor(peer)
}

// unsponsor frees a scope's place, and gives it to its sponsor's oldest name.
func (t *Table) unsponsor(s *scope) {
	if peer := s.sponsor; peer != 0 {
		s.sponsor = 0
		if next, ok := t.lobby.Unsponsor(peer); ok {
			t.sponsor(t.join(next, t.kindOf(next)), peer)
		}
	}
}

func (t *Table) remove(s *scope) {
	s.ended, s.arrivals = true, nil
	s.space.Free()
	s.outbox.Close()
	s.kind.Parts().Stop()
	delete(t.scopes, s.id)
}

// end frees a scope, and keeps only its result.
func (t *Table) end(s *scope, r records.Result) {
	t.remove(s)
	t.endChildren(s)
	r.Proposal = s.kind.Proposed()
	t.Store.PutResult(s.id, r)
	if r.Ending == records.Decided {
		t.Store.List(s.id)
	} else if s.kind.Admission() != kinds.ByCaller {
		for peer := range t.peers.All() {
			t.Post.Tell(peer, wire.Packet{Scope: s.id, Notice: wire.Left})
		}
	}
	t.release(s, r)
	t.closing = slices.DeleteFunc(t.closing, func(other *scope) bool { return other == s })
	if t.catchUp.Weigh(len(r.Outcome)); t.catchUp.Ended(s.id) {
		t.moved = true
	}
}

// release answers the calls that wait on a scope, and frees its place.
func (t *Table) release(s *scope, r records.Result) {
	for _, w := range s.waiters {
		t.Desk.Answer(w.call, replyOf(s.id, s.kind, r))
	}
	if s.waiters, s.polled = nil, 0; s.claimed {
		s.claimed = false
		t.claimed--
	}
	t.unsponsor(s)
}
