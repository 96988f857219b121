package sim

import (
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/messages"
)

// LogOptions shapes a run of [Log]. The zero value keeps every entry and retries none.
type LogOptions struct {
	// Keep, unless zero, lets the log trim all but its last Keep entries. Each process then
	// runs an application whose snapshot is all that it has read, so that one which
	// restores a checkpoint still has outputs to check.
	Keep uint64
	// Checkpoint is the count of entries between checkpoints. Zero is the log's default.
	Checkpoint uint64
	// Retry, unless zero, gives a key to every Retry-th entry of a process, and appends it
	// again at the next process: by turns at once, and after the first call has returned.
	Retry int

	// Version is the log's. Zero stands for 1.
	Version messages.LogVersion
	// Uneven has each process draw its own Keep, from none to twice this one, and its own
	// spacings. It draws again at each restart.
	Uneven bool
	// The readers at Lagging processes wait up to three epochs after each answer. Those at Stopped
	// ones stop after a few. Both give their snapshots as late, and finish once all else is at rest.
	Lagging, Stopped messages.Set
	// Records ends each value with a record of the wire's or the store's, or the start of one.
	Records bool

	// Rate, unless zero, is each honest process's [messages.LogConfig.Rate]. Faulty ones ignore it.
	// It is for [Run] alone, and so is Limits.
	Rate   uint64
	Limits LogLimits

	// Changes, which are for [Run] alone, take the log from one committee to the next. Each member then
	// appends up to Count entries in each later era, and a late one sleeps from some moment until all else is at rest.
	Changes Changes
}

// LogResult counts what the honest processes did in a run of [Log].
type LogResult struct {
	// Epochs counts those committed. Of them, Early were settled early at some process, and
	// Subset by the common subset at some process. An epoch can be both.
	Epochs, Early, Subset int
	// Fetched, Restored and Trimmed count, over all of them, the epochs taken from pages,
	// the checkpoints taken from peers, and the trims.
	Fetched, Restored, Trimmed int
}

// logConfig returns a process's settings, which differ from call to call if they are uneven.
func (h *harness) logConfig(id messages.ID) messages.LogConfig {
	o := h.Log
	c := messages.LogConfig{Keep: o.Keep, CheckpointEntries: o.Checkpoint, Snapshots: o.Keep > 0, Version: o.Version}
	if h.honest.Has(id) {
		c.Rate = o.Rate
	}
	if r := h.logCallers[id-1].rand; o.Uneven {
		c.Keep = oneOf(r, 0, min(o.Keep, 1), o.Keep, o.Keep, max(o.Keep, 2*o.Keep))
		c.CheckpointEntries = oneOf(r, 0, 1, 2, 3, o.Checkpoint)
		c.CheckpointBytes, c.CheckpointEpochs = oneOf[uint64](r, 0, 0, 0, 16), oneOf[uint64](r, 0, 0, 1, 2, 3)
	}
	return c
}

// journalled reports whether honest processes have journals and clocks. A rate takes a clock, and
// the limits of a turn show only in commits.
func (s Scenario) journalled() bool {
	l := s.Log.Limits.of
	return s.Mishaps.Restarts > 0 || s.Log.Rate > 0 || l.TurnBytes > 0 || l.TurnKeys > 0 || s.changes()
}

// maxEntries is the most that each process may append.
func (s Scenario) maxEntries() int {
	n := s.Committee.N
	most := min(100_000, 4_000_000/(n*n)) // the checkers remember what each process read
	if s.Log.Retry > 0 || s.Mishaps.Restarts > 0 {
		most = min(most, messages.RetryWindow/2) // so that no key is forgotten before its retry
	}
	if s.Log.Keep > 0 {
		most = min(most, 16<<10/(n*n)) // each snapshot holds them all
	}
	return most
}

func (s Scenario) validateLog() error {
	switch {
	case s.Protocol != Log && s.Log != LogOptions{}:
		return invalid("%s takes no options of a log", s.Protocol)
	case s.Log.Retry < 0:
		return invalid("the spacing of retries is %d, but it cannot be negative", s.Log.Retry)
	case s.Log.Version > 2:
		return invalid("the log's version is %d, but it must be 1 or 2", s.Log.Version)
	case s.Log.Version == 2 && s.Older != 0:
		return invalid("an older process cannot take part in a log of version 2")
	}
	return nil
}

func (s Scenario) validateLogSize() error {
	c := s.Committee
	if s.Coins == messages.CoinAlways {
		if err := local.Coin(s.Sharing, c).Check("a coin in an epoch", c); err != nil {
			return err
		}
	}
	return local.Values(c, c.N).Check("an epoch of this log", c)
}
