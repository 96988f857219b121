// Package scopes owns the open scopes of a process. It opens and ends them, takes each
// call and packet to the right one, runs them in turn, and records and replays their steps.
// It treats all kinds of scope alike.
//
// It also heads the top group, which says how a request becomes actors: a scope's parts, and
// the kinds of scope.
package scopes

import (
	"cmp"
	"errors"
	"slices"

	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/actors/internal/process/callers"
	"github.com/shunbft/shun/actors/internal/process/flow"
	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/actors/internal/process/space"
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Config is what a [Table] works with. Its owner commits the store at the end of each
// turn, and then releases the post and the desk.
type Config struct {
	parts.Process
	// Kinds, unless empty, are the only kinds of scope to take part in.
	Kinds []messages.Kind
	// Durable says that steps are to be recorded.
	Durable bool
	// NewTimer returns a timer whose end is passed to [Table.Wake]. It may be nil, or return nil.
	NewTimer func(messages.Scope) sequencer.Timer
	// NewClock is the same for a clock.
	NewClock func(messages.Scope) sequencer.Clock

	Supervisor *supervisor.Supervisor
	Store      *records.Store
	Post       *flow.Post
	Desk       *callers.Desk
}

// Table is all open scopes.
type Table struct {
	services
	peers   messages.Set
	lobby   *flow.Lobby
	catchUp *flow.CatchUp
	space   *space.Space
	// moved says that a position of catchUp is not stored, and passed how many commits have left it so.
	moved  bool
	passed int

	scopes  map[messages.Scope]*scope
	serial  uint64   // orders the scopes, in place of map order
	claimed int      // scopes that a local caller has asked about
	closing []*scope // in the order of closing

	// The turn under way.
	touched   []*scope
	rested    int      // how many of them have nothing left to do
	parents   []*scope // they wait for all the others, so as to act on all of their children's news
	regreeted messages.Set
	payer     messages.Set     // the peer whose mail is being handled, if any
	again     []messages.Scope // they want another turn

	packet wire.Packet // scratch space, valid within one function
}

// New returns a table with no scope.
func New(cfg Config) *Table {
	t := &Table{
		services: services{Config: cfg, budget: budget.New(cfg.Committee, cfg.Self)}, peers: cfg.Committee.Everyone().Without(cfg.Self),
		lobby: flow.NewLobby(cfg.Committee), space: space.New(cfg.Committee), scopes: map[messages.Scope]*scope{},
	}
	if cfg.Probe.Lobby > 0 {
		t.lobby.Shrink(cfg.Probe.Lobby)
	}
	if cfg.Probe.Space > 0 {
		t.space.Resize(cfg.Probe.Space)
	}
	t.catchUp = flow.NewCatchUp(cfg.Post, names{t})
	return t
}

func (t *Table) serves(kind messages.Kind) bool {
	return len(t.Kinds) == 0 || slices.Contains(t.Kinds, kind)
}

// Wake enters a scope in this turn, if it is still open.
func (t *Table) Wake(id messages.Scope) {
	if s := t.scopes[id]; s != nil {
		t.touch(s)
	}
}

// touch enters a scope in this turn.
func (t *Table) touch(s *scope) {
	s.share.payers, s.share.owed = s.share.payers|t.payer, s.share.owed || t.payer == 0
	if s.inTurn {
		return
	}
	if s.inTurn = true; s.kind.Admission() == kinds.ByCaller {
		t.parents = append(t.parents, s)
	} else {
		t.touched = append(t.touched, s)
	}
	if !t.replaying {
		s.shunned |= t.liars
	}
	s.step.Shunned = s.shunned
}

// Advance sends the next wave of jobs, and reports whether there was one. If not, the
// turn is over.
func (t *Table) Advance() bool {
	// Ending a scope can let another in from the lobby, which joins the list.
	for ; t.rested < len(t.touched) || len(t.parents) > 0 || t.tendClosed(); t.rested++ {
		if t.rested == len(t.touched) {
			t.touched, t.parents = append(t.touched, t.parents...), lists.Emptied(t.parents)
		}
		s := t.touched[t.rested]
		if len(s.arrivals) > 0 {
			t.takeArrivals(s)
		}
		if s.kind.Parts().Advance() {
			return true
		}
		t.rest(s)
	}
	t.touched, t.rested, t.regreeted = lists.Emptied(t.touched), 0, 0
	return false
}

// rest ends a scope's share of the turn.
func (t *Table) rest(s *scope) {
	switch failure := s.actors.Failure(); {
	case s.ended:
	case failure != "" && t.replaying:
		panic(errors.New("replaying " + s.id.String() + ": " + failure))
	case failure != "":
		t.end(cmp.Or(s.parent, s), records.Result{Ending: records.Failed, Outcome: []byte(failure)})
	default:
		before := t.cost()
		if !t.replaying {
			s.kind.Run()
		}
		s.kind.Parts().Rest()
		s.outbox.Flush(s.greeting())
		s.askAgain()
		cost := t.cost() - before // what the calls read is their own doing
		s.chargeShare(cost + budget.Item*budget.Cost(s.answerWaiters()))
		if s.kind.Erased() {
			t.end(s, closed)
		}
		if s.ended || t.endIfCleared(s) {
			break
		}
		if outcome, _ := s.main().Outcome(); s.main().Retired() && s.kind.Admission() != kinds.ByParent {
			t.end(s, records.Result{Ending: records.Decided, Outcome: outcome})
		} else {
			s.saveStep()
		}
	}
	s.inTurn, s.share = false, share{}
}

// Status describes the process.
func (t *Table) Status() messages.Status {
	status := messages.Status{Self: t.Self, Committee: t.Committee, Shunned: t.liars, Held: t.liars, Counters: *t.Counters}
	status.Behind, status.Ahead = t.catchUp.Lag()
	for _, s := range t.openScopes() {
		s.kind.Describe(&status)
		if _, isClosed := s.main().Closed(); !isClosed && s.parent == nil {
			status.Open = append(status.Open, s.id)
		}
		status.Held |= s.kind.Parts().Held()
	}
	for _, s := range t.closing {
		status.Closing = append(status.Closing, s.closing())
	}
	return status
}

// Abandon drops all scopes, and returns the calls that waited on them. The table is not
// used again.
func (t *Table) Abandon() (calls []*callers.Call) {
	for _, s := range t.openScopes() {
		for _, w := range s.waiters {
			calls = append(calls, w.call)
		}
		s.outbox.Close()
	}
	t.scopes, t.touched, t.parents = nil, nil, nil
	return calls
}
