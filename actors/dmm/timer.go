package dmm

import (
	"time"

	"github.com/shunbft/shun/actors/internal/log/sequencer"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// woken says that a scope's timer has run out. One that comes late does no harm.
type woken messages.Scope

func (w woken) file(in *inbox) { in.woken = append(in.woken, messages.Scope(w)) }

// timers are those that were set in this turn. They start when it ends, since nobody can
// respond to a turn while it is being committed.
type timers struct{ set []*timer }

// timer gives a scope a turn when it runs out.
type timer struct {
	all   *timers
	scope messages.Scope

	pending time.Duration // until it starts
	started probe.Timer
}

// newTimer returns nil unless waiting can save writes to disk.
func (d *dmm) newTimer(id messages.Scope) sequencer.Timer {
	if d.Journal == nil || d.alarm == nil {
		return nil
	}
	return &timer{all: &d.timers, scope: id}
}

// scopeClock is the process's clock, with a timer of one scope's.
type scopeClock struct {
	probe.Clock
	timer timer
}

func (d *dmm) newScopeClock(id messages.Scope) sequencer.Clock {
	if d.clock == nil {
		return nil
	}
	return &scopeClock{d.clock, timer{all: &d.timers, scope: id}}
}

func (c *scopeClock) Wake(after time.Duration) { c.timer.Set(max(after, 1)) }

func (t *timer) Set(wait time.Duration) {
	if t.pending == 0 {
		t.all.set = append(t.all.set, t)
	}
	t.pending = wait
}

func (t *timer) Running() bool { return t.pending > 0 || t.started != nil && t.started.Running() }

func (ts *timers) start(after alarm) {
	for _, t := range ts.set {
		if t.started != nil {
			t.started.Stop()
		}
		t.started, t.pending = after(t.pending, woken(t.scope)), 0
	}
	ts.set = lists.Emptied(ts.set)
}
