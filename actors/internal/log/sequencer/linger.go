package sequencer

import (
	"time"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
)

// Unequal vectors cost an epoch its binary agreements. So after a busy epoch, a process lingers before its
// vector for the batches that have begun. To the protocol it is then only slow.
const (
	// lingerPerEntry is the wait that each entry of the last epoch earns.
	lingerPerEntry = 250 * time.Microsecond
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

// linger is the wait between one commit and the next vector. Without a timer there is none.
type linger struct {
	timer  Timer
	earned time.Duration

	// The vector waits for each origin once at most, and for all within one run of the timer.
	considered, awaited messages.Set
	origins             [messages.MaxProcesses + 1]backoff
}

// restart follows every move of the cut, given the entries that earn a wait. One for the last
// vector would otherwise hold the batch until there is another.
func (l *linger) restart(entries int) {
	l.earned, l.considered, l.awaited = min(time.Duration(entries)*lingerPerEntry, maxLinger), 0, 0
}

// holdsBatch reports whether the open batch is to wait. It does with the vector, which could
// otherwise always find one more batch under way.
func (l *linger) holdsBatch() bool { return l.awaited != 0 }

// holdsVector reports whether a vector is to wait, given the origins whose next batch has begun.
func (l *linger) holdsVector(begun messages.Set) bool {
	if l.timer == nil || l.earned < minLinger {
		return false
	}
	first := l.awaited == 0 // the vector goes as soon as none is awaited
	for origin := range begun.All() {
		if instance.First(&l.considered, origin) && l.origins[origin].due() {
			l.awaited = l.awaited.With(origin)
		}
	}
	if first && l.awaited != 0 {
		l.timer.Set(l.earned)
	}
	for origin := range l.awaited.All() {
		if came := !begun.Has(origin); came || !l.timer.Running() {
			l.awaited = l.awaited.Without(origin)
			l.origins[origin].ended(came)
		}
	}
	return l.awaited != 0
}

// backoff skips a wait that keeps running out, for an origin that is far away, down or faulty.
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
