package sim

import (
	"context"
	"fmt"

	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
)

// logReader is the replica at one process. Its state is all that it has read.
type logReader struct {
	next     messages.Index
	snapshot []byte // every entry before next, if the log has snapshots
	due      bool   // a checkpoint waits for that

	// One that is paused goes on once its process has committed so many more epochs, or at the end.
	paused  bool
	waitFor int
	reads   int // that are left until it stops
}

// read takes the answer to a call of the reader's.
func (h *harness) read(id messages.ID, reply messages.Reply) {
	c := &h.logCallers[id-1]
	if entries, ok := reply.(messages.Entries); ok {
		h.apply(id, entries.Entries)
		c.next, c.due = entries.Next, entries.SnapshotDue
	}
	switch c.reads--; {
	case h.readersHurry:
	case h.Log.Stopped.Has(id) && c.reads < 0:
		c.paused = true
	case h.Log.Lagging.Has(id):
		c.waitFor = c.rand.IntN(4)
		c.paused = c.waitFor > 0
	}
	if !c.paused {
		h.follow(id)
	}
}

func (h *harness) follow(id messages.ID) {
	c := &h.logCallers[id-1]
	if c.paused = false; c.due {
		c.due = false
		h.engine.call(id, messages.SaveSnapshot{Log: workload.LogName, Index: c.next - 1, Snapshot: c.snapshot[:len(c.snapshot):len(c.snapshot)]})
	} else {
		h.engine.call(id, messages.ReadLog{Log: workload.LogName, From: c.next, Wait: true, Snapshots: h.Log.Keep > 0})
	}
}

// wakeReader follows each epoch that a process commits.
func (h *harness) wakeReader(id messages.ID) {
	if c := &h.logCallers[id-1]; c.paused {
		if c.waitFor--; c.waitFor == 0 {
			h.follow(id)
		}
	}
}

// hurryReaders notes how far the logs have got without their paused readers, and lets those finish.
func (h *harness) hurryReaders(ctx context.Context) error {
	h.readersHurry = true
	for id := range h.honest.All() {
		if status, _ := h.status(id); len(status.Logs) > 0 { // inspect will see any failure
			h.history.log.rested[id-1] = status.Logs[0]
		}
	}
	for id := range h.Committee.Everyone().All() {
		if h.logCallers[id-1].paused {
			h.follow(id)
		}
	}
	return h.engine.settle(ctx)
}

func (h *harness) apply(id messages.ID, entries []messages.Entry) {
	h.history.log.read[id-1] = append(h.history.log.read[id-1], entries...)
	if c := &h.logCallers[id-1]; h.Log.Keep > 0 {
		for _, e := range entries {
			c.snapshot = appendEntry(c.snapshot, e)
		}
	}
}

// restore takes from a snapshot the entries that were trimmed before they were read.
func (h *harness) restore(id messages.ID, checkpoint messages.Checkpoint) {
	c := &h.logCallers[id-1]
	if checkpoint.Index < c.next {
		h.history.failed(id, fmt.Errorf("entry %d is trimmed, but the latest checkpoint is at %d", c.next, checkpoint.Index))
		return
	}
	for _, e := range entriesOf(checkpoint.Snapshot) {
		if e.Index >= c.next {
			h.apply(id, []messages.Entry{e})
		}
	}
	c.next = checkpoint.Index + 1
	h.follow(id)
}
