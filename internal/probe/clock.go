package probe

import "time"

// Clock is all that a process knows of time.
type Clock interface {
	// Now returns the time since some fixed moment. It never goes back.
	Now() time.Duration
	// AfterFunc returns a running timer, which calls f once it has run out.
	AfterFunc(wait time.Duration, f func()) Timer
}

// Timer is one wait on a [Clock].
type Timer interface {
	// Running reports whether it has yet to run out. It is not asked after Stop.
	Running() bool
	// Stop may come too late to keep the function from being called.
	Stop()
}
