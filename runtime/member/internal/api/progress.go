package api

import (
	"fmt"
	"time"

	"github.com/shunbft/shun/messages"
)

const (
	// maxStandstill is how long a ready node's log may stand still with work to do. Connections
	// alone prove too little: each member may have n−t while no n−t all have each other.
	maxStandstill = 10 * time.Second
	// lookEvery is how often the node is looked at when nobody asks.
	lookEvery = time.Second
)

// standstill says since when a log has had work, and done none of it. A zero time means that it has not.
type standstill struct {
	// entries is for the node's own, and epochs for those that t+1 peers have committed.
	entries, epochs time.Time
}

// after returns the standstill once the log has gone from one state to the next.
func (s standstill) after(before, now *messages.LogStatus, self messages.ID, at time.Time) standstill {
	if before == nil || now == nil || now.Epoch < before.Epoch { // Each era counts its own.
		return standstill{}
	}
	since := func(last time.Time, work, progress bool) time.Time {
		switch {
		case !work:
			return time.Time{}
		case progress || last.IsZero():
			return at
		}
		return last
	}
	return standstill{
		entries: since(s.entries, now.Waiting > 0, now.Waiting < before.Waiting || now.Origins[self-1] != before.Origins[self-1]),
		epochs:  since(s.epochs, now.EpochsBehind > 0, now.Epoch != before.Epoch),
	}
}

// stuck says what has stood still for too long, if anything has.
func (v view) stuck() string {
	age := func(since time.Time) time.Duration {
		if since.IsZero() {
			return 0
		}
		return v.at.Sub(since).Truncate(time.Second)
	}
	if d := age(v.standstill.entries); d >= maxStandstill {
		return fmt.Sprintf("its entries make no progress: %d wait, and none was committed for %v", v.log.Waiting, d)
	}
	if d := age(v.standstill.epochs); d >= maxStandstill {
		return fmt.Sprintf("its log makes no progress: its peers are ahead, and it has committed nothing for %v", d)
	}
	return ""
}
