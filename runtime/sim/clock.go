package sim

import (
	"time"

	"github.com/shunbft/shun/internal/probe"
)

// timer is a wait of a process with a journal. It is mail from the process to itself, and runs
// out when the scheduler delivers that, however long it was set for.
type timer struct {
	life  *life
	wake  func()
	due   time.Duration
	ended bool
}

// AfterFunc makes a life its process's [probe.Clock].
func (l *life) AfterFunc(wait time.Duration, wake func()) probe.Timer {
	s, t := l.simulation, &timer{life: l, wake: wake, due: l.now + wait}
	s.chores.add(func() { s.add(&Mail{from: l.id, to: l.id, content: &content{timer: t}}) })
	return t
}

// Now is when the latest timer that has run out was due, or later if a caller has waited since.
func (l *life) Now() time.Duration { return l.now }

func (t *timer) Running() bool { return !t.ended }
func (t *timer) Stop()         { t.ended = true }

// runOut wakes the process, unless it crashes while it waits.
func (t *timer) runOut() {
	switch l := t.life; {
	case t.ended || l.crashed:
	case l.simulation.crashes.due():
		l.crash()
	default:
		t.ended, l.now = true, max(l.now, t.due)
		t.wake()
	}
}
