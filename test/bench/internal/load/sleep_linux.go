package load

import (
	"runtime"
	"syscall"
	"time"
)

// sleepUntil asks the kernel itself. Go's timers fire up to a millisecond late in an idle program,
// which would be added to every system's latency, and bring their ratio nearer to 1.
func sleepUntil(t time.Time) {
	runtime.Gosched() // A goroutine that was just started must not wait behind a sleeping thread.
	for left := time.Until(t); left > 0; left = time.Until(t) {
		span := syscall.NsecToTimespec(left.Nanoseconds())
		_ = syscall.Nanosleep(&span, nil) // A signal ends it early.
	}
}
