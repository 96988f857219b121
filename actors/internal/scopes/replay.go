package scopes

import (
	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func (t *Table) identity() records.Identity {
	return records.Identity{Self: t.Self, Committee: t.Committee, Coins: t.Coins, Sharing: t.Scheme.Name()}
}

// maxPassed is how many commits of logs in a row may leave positions unsaved.
const maxPassed = 1024

// State returns the record of the process's state if that has changed, and otherwise nil.
// A change of D always comes with a step or a result, so the state can wait for one.
//
// A peer can move its position at will, and a journal may keep logs apart from the state. So
// positions wait for a commit that is not only a log's. To lose them costs only reading pages again.
func (t *Table) State() []byte {
	if t.moved {
		t.passed++
		t.stateStale = t.stateStale || !t.Store.OnlyLogs() || t.passed > maxPassed
	}
	if !t.stateStale || !t.Durable {
		return nil
	}
	t.stateStale, t.moved, t.passed = false, false, 0
	return records.State{Identity: t.identity(), Shunned: t.liars, CaughtUp: t.catchUp.Positions()}.Encode()
}

// BeginReplay takes the stored state, which is nil in a new journal.
func (t *Table) BeginReplay(data []byte) {
	// The identity goes with the first step. Until then a wrong one can be mended.
	if t.replaying, t.stateStale = true, data == nil; data != nil {
		state, err := records.DecodeState(data, t.identity())
		records.Must("loading the journal", err)
		t.liars = state.Shunned
		t.catchUp.Restore(state.CaughtUp)
	}
}

// Replay repeats a stored step, as the only input of a turn.
func (t *Table) Replay(stored records.Record) {
	id, err := records.ScopeOf(stored.Key)
	records.Must("loading the journal", err)
	step, inputs, err := records.DecodeStep(stored.Data, t.Committee, uint8(kinds.LastOp))
	records.Must("replaying "+id.String(), err)

	s := t.scopes[id]
	if s == nil {
		s = t.openUnder(step.Rules, id, t.kindOf(id))
	}
	t.touch(s)
	s.shunned, s.replayed = step.Shunned, &step
	if step.Claimed {
		t.claim(s)
	} else if step.Sponsor != 0 && s.sponsor == 0 {
		t.sponsor(s, step.Sponsor)
	}
	for _, in := range inputs {
		switch kinds.Op(in.Op) {
		case 0:
			t.Receive(in.Process, in.Data)
		case kinds.OpDecline:
			s.replayDecline(in)
		default:
			s.perform(kinds.Action{Op: kinds.Op(in.Op), Sharing: wire.Sharing{Round: in.Round, Dealer: in.Process}, Data: in.Data})
		}
	}
}

// EndReplay starts the turn in which the replayed scopes greet their peers.
func (t *Table) EndReplay() {
	t.replaying, *t.Counters = false, messages.Counters{LiveActors: t.Counters.LiveActors}
	open := t.openScopes()
	for _, s := range open {
		t.touch(s)
		s.kind.Start()
	}
	for _, s := range open {
		if s.parent = t.scopes[s.kind.Parent()]; s.parent != nil {
			s.parent.kind.Adopt(s.kind)
		}
	}
}
