package dmm

import (
	"time"

	"github.com/shunbft/shun/internal/probe"
)

// wallClock is the clock of a process that does not run inline.
type wallClock struct{ start time.Time }

type wallTimer struct {
	deadline time.Time
	timer    *time.Timer
}

func (c wallClock) Now() time.Duration { return time.Since(c.start) }

func (wallClock) AfterFunc(wait time.Duration, f func()) probe.Timer {
	deadline := time.Now().Add(wait) // first, so that it has passed when f is called
	return wallTimer{deadline, time.AfterFunc(wait, f)}
}

func (t wallTimer) Running() bool { return time.Now().Before(t.deadline) }
func (t wallTimer) Stop()         { t.timer.Stop() }

// alarm has some mail come after a wait.
type alarm func(time.Duration, mail) probe.Timer

// newClock returns nil for a process that has none, and so never waits.
func newClock(hooks probe.Hooks) probe.Clock {
	if hooks.Clock != nil || hooks.Inline {
		return hooks.Clock
	}
	return wallClock{time.Now()}
}

// newAlarm returns nil without a clock.
func newAlarm(clock probe.Clock, process *Process) alarm {
	if clock == nil {
		return nil
	}
	return func(wait time.Duration, m mail) probe.Timer {
		return clock.AfterFunc(wait, func() { process.post(m) })
	}
}
