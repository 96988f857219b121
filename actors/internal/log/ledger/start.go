package ledger

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// keysVersion is the first byte of [messages.Checkpoint.Keys], in a log of either version.
const keysVersion = 1

// Latest returns the latest whole checkpoint, or an empty one.
func (l *Ledger) Latest() messages.Checkpoint {
	if c := l.latestWhole(); c != nil {
		return l.export(c, false)
	}
	return messages.Checkpoint{}
}

// export gives a checkpoint the keys that the log started with, or else the last of each origin's.
// With both, each handover would add to them.
func (l *Ledger) export(c *checkpoint, started bool) messages.Checkpoint {
	_, _, tables := l.readCore(c.core)
	keys, size := []byte{keysVersion}, l.retries.rowSize()
	if started {
		tables = tables[:1]
	} else {
		tables = tables[1:]
	}
	for _, rows := range tables {
		if !started {
			rows = rows[max(len(rows)-messages.RetryWindow*size, 0):]
		}
		for ; len(rows) >= size; rows = rows[size:] {
			keys = append(keys, rows[:plainRow]...)
		}
	}
	return messages.Checkpoint{Index: c.index, Snapshot: l.join(&c.snapshot), Keys: keys}
}

// CheckStart returns an error unless a log could start from a checkpoint.
func CheckStart(c *messages.Checkpoint) error {
	const maxKeys = 1 + messages.MaxProcesses*messages.RetryWindow*plainRow
	if len(c.Snapshot) > messages.MaxSnapshot {
		return fmt.Errorf("%w: the snapshot has %d bytes, but the most is %d", messages.ErrTooLarge, len(c.Snapshot), messages.MaxSnapshot)
	}
	if c.Index >= 1<<62 {
		return fmt.Errorf("%w: a log cannot start at index %d", messages.ErrInvalid, c.Index)
	}
	if len(c.Keys) == 0 {
		return nil
	}
	valid := c.Keys[0] == keysVersion && len(c.Keys)%plainRow == 1 && len(c.Keys) <= maxKeys
	for rows := c.Keys[1:]; valid && len(rows) > 0; rows = rows[plainRow:] {
		index := messages.Index(binary.BigEndian.Uint64(rows[sha256.Size:]))
		valid = index >= 1 && index <= c.Index
	}
	if !valid {
		return fmt.Errorf("%w: the checkpoint's keys are not as a log gave them", messages.ErrInvalid)
	}
	return nil
}

func rowsOf(c *messages.Checkpoint) []byte { return c.Keys[min(len(c.Keys), 1):] }

// startOf sums up what the log would keep of a checkpoint that it started from.
func (l *Ledger) startOf(c *messages.Checkpoint) wire.Start {
	sum, rows := sha256.New(), rowsOf(c)
	sum.Write(appendUints(nil, uint64(c.Index), uint64(len(rows))))
	sum.Write(rows)
	if l.settings.Snapshots {
		sum.Write(c.Snapshot)
	}
	return wire.Start{Version: l.version, Index: c.Index, Digest: wire.Digest(sum.Sum(nil))}
}

// Started returns how the log began. The digest is zero if a program that kept none has dropped the start.
func (l *Ledger) Started() wire.Start { return l.start }

// Start has an empty log go on from a checkpoint that has passed [CheckStart]. It keeps the
// snapshot until the log is no longer [Ledger.Starting].
func (l *Ledger) Start(c *messages.Checkpoint) {
	l.start, l.Index, l.firstIndex, l.headStale = l.startOf(c), c.Index, c.Index+1, true
	l.retries.load(0, rowsOf(c), plainRow)
	if !l.addCheckpoint(never).whole {
		l.uploadStart(c)
	}
}

// Starting reports whether the snapshot that the log starts with is not all stored yet.
func (l *Ledger) Starting() bool {
	c := l.find(0)
	return c != nil && !c.whole && !l.erasing
}

// Resume gives a log its start again, if a crash has cut the storing of it short.
func (l *Ledger) Resume(c *messages.Checkpoint) error {
	switch {
	case !l.Starting() || len(l.uploads) > 0:
	case c == nil || l.startOf(c) != l.start:
		return fmt.Errorf("a start other than the checkpoint at index %d, which was being stored, %w", l.start.Index, messages.ErrConflict)
	default:
		l.uploadStart(c)
	}
	return nil
}

func (l *Ledger) uploadStart(c *messages.Checkpoint) {
	l.SaveSnapshot(messages.SaveSnapshot{Index: c.Index, Snapshot: c.Snapshot}).start = true
}
