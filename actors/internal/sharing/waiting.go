package sharing

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/tables"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
)

// Waiter is an instance whose mail a hold can keep from it. It embeds a [Wait].
type Waiter interface {
	Ended() bool
	// Wake gives it another job.
	Wake()
	wait() *Wait
}

// Wait says whose hold matters to a [Waiter].
type Wait struct {
	WaitsFor messages.Set
	listed   bool
}

func (w *Wait) wait() *Wait { return w }

// WaitFor has an instance woken when one of some processes is released or shunned.
func (f *Filter) WaitFor(instance Waiter, who messages.Set) {
	w := instance.wait()
	if w.WaitsFor |= who &^ f.Shunned(); w.WaitsFor != 0 && !w.listed {
		w.listed, f.waiting = true, append(f.waiting, instance)
	}
}

// DropEnded lets go of the waiters that have ended.
func (f *Filter) DropEnded() { f.waiting = slices.DeleteFunc(f.waiting, Waiter.Ended) }

// wake moves everything that waited on a process.
func (f *Filter) wake(k messages.ID) {
	f.waiting = slices.DeleteFunc(f.waiting, func(instance Waiter) bool {
		w := instance.wait()
		if !instance.Ended() && w.WaitsFor.Has(k) {
			instance.Wake()
		}
		w.listed = !instance.Ended() && w.WaitsFor != 0
		return !w.listed
	})
	if f.alsoWake != nil {
		f.alsoWake(k)
	}
}

// Sift screens an instance's delayed letters and then its new ones. It reuses both lists, for
// those to forward and those that go on waiting.
func Sift[L any](f *Filter, instance Waiter, delayed, fresh []L, sender func(L) messages.ID) (waiting, forward []L) {
	old := len(delayed)
	forward, waiting = slices.Insert(fresh, 0, delayed...), lists.Emptied(delayed)
	forward = slices.DeleteFunc(forward, func(letter L) bool {
		old--
		verdict := f.Screen(sender(letter), old >= 0)
		if verdict == tables.Delay {
			waiting = append(waiting, letter)
			f.WaitFor(instance, messages.SetOf(sender(letter)))
		}
		return verdict != tables.Forward
	})
	return waiting, forward
}
