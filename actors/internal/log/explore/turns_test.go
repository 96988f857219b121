package explore

import (
	"slices"

	"github.com/shunbft/shun/internal/statespace"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// input is what one turn brings. With no claim or page it is a resync, and from nobody a restart.
type input struct {
	from  messages.ID
	claim *wire.Claim
	page  *wire.LogPage
}

// tracked is a process as a value. It is copied by replaying its inputs.
type tracked struct {
	past  *statespace.Path[input]
	epoch wire.Epoch
	wrong bool
	turns map[input]outcome
}

type outcome struct {
	after *tracked
	asks  []mail
}

// turns runs each turn of a process once, whatever the rest of the model's state.
type turns struct {
	own   profile
	truth *process
	known map[string]*tracked
	// The process that ran last, and its value. Many turns change nothing, and so need no replay.
	live *process
	now  *tracked
}

func (t *turns) start() *tracked {
	t.replay(nil)
	return t.note(nil)
}

func (t *turns) turn(from *tracked, in input) outcome {
	return remember(from.turns, in, func() outcome {
		if t.now != from {
			t.replay(from.past)
		}
		t.feed(in)
		asks := slices.DeleteFunc(t.live.sent, func(m mail) bool { return m.Fetch == nil })
		return outcome{t.note(from.past.Then(in)), slices.Clone(asks)}
	})
}

func (t *turns) replay(past *statespace.Path[input]) {
	if past == nil {
		t.live = blank(t.own)
		t.live.turn()
		return
	}
	t.replay(past.Before)
	t.feed(past.Last)
}

func (t *turns) feed(in input) {
	switch {
	case in.from == 0:
		t.live = open(t.own, t.live.store)
	case in.claim == nil && in.page == nil:
		t.live.Resync(in.from)
	default:
		t.live.Hear(in.from, &wire.Packet{Claim: in.claim, Page: in.page})
	}
	t.live.sent = t.live.sent[:0]
	t.live.turn()
}

// note returns the value of the live process.
func (t *turns) note(past *statespace.Path[input]) *tracked {
	p := t.live
	t.now = remember(t.known, keyOf(p.Tracker, p.ledger, p.pieces()), func() *tracked {
		wrong := !p.agreesWith(t.truth)
		for c := range p.epoch() + 1 {
			held, holds := p.ledger.Holds(c)
			right, _ := t.truth.ledger.Holds(c)
			wrong = wrong || holds && held.Digest != right.Digest
		}
		return &tracked{past, p.epoch(), wrong, map[input]outcome{}}
	})
	return t.now
}
