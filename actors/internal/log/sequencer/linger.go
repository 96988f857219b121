package sequencer

import (
	"time"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
)

// An epoch costs the same writes to disk however few entries it has. So after a busy one a
// process lingers twice: before its batch, for the callers that it has just answered, and
// before its vector, for the batches that it expects. Equal vectors also spare the epoch its
// binary agreements. To the protocol, a process that lingers is only slow.
const (
	// lingerPerCall is the wait that each call of the last epoch earns.
	lingerPerCall = 250 * time.Microsecond
	// A shorter wait than minLinger is skipped, and a longer one than maxLinger cut short.
	minLinger, maxLinger = time.Millisecond, 20 * time.Millisecond
	// maxBackoff is the most epochs for which a wait that keeps running out is skipped.
	maxBackoff = 63
)

// Timer has the sequencer run when it runs out.
type Timer interface {
	// Set starts it anew.
	Set(time.Duration)
	Running() bool
}

// load is what an epoch held.
type load struct {
	entries  int
	origins  messages.Set
	answered int // calls at this process
}

// linger is the waits between one commit and the next vector. Without a timer there are none.
type linger struct {
	timer Timer
	last  load

	// calls is how many the batch waits for, and zero once it waits no more.
	calls   int
	callers backoff

	// The vector waits for each origin once at most, and for all within one run of the timer.
	considered, awaited messages.Set
	origins             [messages.MaxProcesses + 1]backoff
}

// restart follows every move of the cut, which has left some calls waiting. A wait for the last
// vector would otherwise hold the batch until there is another.
func (l *linger) restart(last load, waiting int) {
	l.last, l.calls, l.considered, l.awaited = last, 0, 0, 0
	if wait := l.earned(last.answered); wait > 0 && l.callers.due() {
		l.calls = waiting + last.answered
		l.timer.Set(wait)
	}
}

func (l *linger) earned(calls int) time.Duration {
	if wait := time.Duration(calls) * lingerPerCall; l.timer != nil && wait >= minLinger {
		return min(wait, maxLinger)
	}
	return 0
}

// holdsBatch reports whether the open batch is to wait, given the calls that do. It also waits
// with the vector, which could otherwise always find one more batch under way.
func (l *linger) holdsBatch(waiting int) bool {
	if enough := waiting >= l.calls; l.calls > 0 && (enough || !l.timer.Running()) {
		l.calls = 0
		l.callers.ended(enough)
	}
	return l.calls > 0 || l.awaited != 0
}

// holdsVector reports whether a vector is to wait, given the origins that may soon add to it.
func (l *linger) holdsVector(expected messages.Set) bool {
	wait := l.earned(max(l.last.entries, l.last.answered))
	if l.calls > 0 || wait == 0 {
		return l.calls > 0
	}
	first := l.awaited == 0 // the vector goes as soon as none is awaited
	for origin := range expected.All() {
		if instance.First(&l.considered, origin) && l.origins[origin].due() {
			l.awaited = l.awaited.With(origin)
		}
	}
	if first && l.awaited != 0 {
		l.timer.Set(wait)
	}
	for origin := range l.awaited.All() {
		if came := !expected.Has(origin); came || !l.timer.Running() {
			l.awaited = l.awaited.Without(origin)
			l.origins[origin].ended(came)
		}
	}
	return l.awaited != 0
}

// backoff skips a wait that keeps running out: for callers that do not come back, or for an origin
// that is far away, down or faulty.
type backoff struct{ skip, next uint8 }

// due reports whether to wait this time.
func (b *backoff) due() bool {
	due := b.skip == 0
	if !due {
		b.skip--
	}
	return due
}

func (b *backoff) ended(inTime bool) {
	if inTime {
		b.next /= 2
	} else {
		b.skip, b.next = b.next, min(2*b.next+1, maxBackoff)
	}
}
