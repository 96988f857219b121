package sequencer

import "time"

// Clock lets a log measure a rate, and wake itself.
type Clock interface {
	// Now returns the time since some fixed moment. It never goes back.
	Now() time.Duration
	// Wake gives the log a turn, so long after this one ends. It replaces an earlier Wake.
	Wake(after time.Duration)
}
