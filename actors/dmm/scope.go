package dmm

import (
	"cmp"
	"errors"
	"iter"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// scope is everything that is open under one name.
type scope struct {
	dmm    *dmm
	id     messages.Scope
	serial uint64
	parts  []*part // made on first use
	ready  queue   // all children but the MW-SVSS sessions
	outbox outbox
	needed *atomic.Bool // apart, so that a queued packet does not keep the scope

	// claimed says that a local caller has asked. Until then, the scope may count
	// against the sponsor on whose word alone it was opened.
	claimed bool
	sponsor messages.ID

	// liars is D as this scope knows it. It takes in what other scopes found only
	// between turns, so that it can be replayed without them.
	liars messages.Set

	proposal []byte // a fingerprint of this process's own, nil if it made none
	waiters  []waiter
	progress bool // some waiter may now have its answer

	arrivals []*arrival
	step     step
	inTurn   bool
	failure  string
	ended    bool
}

// open makes a scope, and greets all peers.
func (d *dmm) open(id messages.Scope) *scope {
	parts := 1
	if id.Kind == messages.KindValue {
		parts += d.Committee.N
	}
	d.serial++
	s := &scope{dmm: d, id: id, serial: d.serial, parts: make([]*part, parts), needed: new(atomic.Bool)}
	s.needed.Store(true)
	s.outbox = outbox{greet: d.peers, boxes: make([]box, d.Committee.N)}
	d.scopes[id] = s
	s.touch()
	s.step.due = true
	return s
}

// openScopes returns the scopes, oldest first.
func (d *dmm) openScopes() []*scope {
	return slices.SortedFunc(maps.Values(d.scopes), func(a, b *scope) int { return cmp.Compare(a.serial, b.serial) })
}

// touch enters the scope in this turn.
func (s *scope) touch() {
	if s.inTurn {
		return
	}
	s.inTurn = true
	s.dmm.turn.scopes = append(s.dmm.turn.scopes, s)
	if !s.dmm.store.replaying {
		s.liars |= s.dmm.liars
	}
	s.step.liars = s.liars
}

func (s *scope) part(index wire.Part) *part {
	if s.parts[index] == nil {
		s.parts[index] = newPart(s, index)
	}
	return s.parts[index]
}

// liveParts yields the parts that have begun and not retired.
func (s *scope) liveParts() iter.Seq[*part] {
	return func(yield func(*part) bool) {
		for _, p := range s.parts {
			if p != nil && !p.retired && !yield(p) {
				return
			}
		}
	}
}

func (s *scope) endTurn() {
	switch {
	case s.ended:
	case s.failure != "":
		if s.dmm.store.replaying {
			panic(errors.New("replaying " + s.id.String() + ": " + s.failure))
		}
		s.end(result{ending: endFailed, outcome: []byte(s.failure)})
	default:
		for p := range s.liveParts() {
			p.traceHolds()
		}
		s.flush()
		s.answerWaiters()
		if main := s.part(0); main.retired {
			s.end(result{ending: endDecided, outcome: main.outcome})
		} else {
			s.saveStep()
		}
	}
	s.inTurn, s.dmm.relays = false, emptied(s.dmm.relays)
}

// end frees the scope, and keeps only its result.
func (s *scope) end(r result) {
	d := s.dmm
	s.ended = true
	s.needed.Store(false)
	for p := range s.liveParts() {
		p.stop()
	}
	delete(d.scopes, s.id)
	r.proposal = s.proposal
	d.store.put(s.id, r)
	if r.ending == endDecided {
		d.store.list(s.id)
	} else {
		for peer := range d.peers.All() {
			d.tell(peer, wire.Packet{Scope: s.id, Notice: wire.Left})
		}
	}
	for _, w := range s.waiters {
		d.answer(w.call, r.reply(d.Committee, s.id))
	}
	s.waiters = nil
	if s.claimed {
		d.claimed--
	}
	d.unsponsor(s)
	d.caughtUp(s.id)
}

// claim records that a local caller wants the scope.
func (s *scope) claim() {
	if !s.claimed {
		s.claimed, s.step.due = true, true
		s.dmm.claimed++
		s.dmm.unsponsor(s)
		if !s.id.Kind.Decides() {
			s.outbox.greet |= s.dmm.peers &^ s.outbox.present // a caller's word counts for more
		}
	}
}
