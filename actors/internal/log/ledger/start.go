package ledger

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/retrykeys"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Latest returns the latest whole checkpoint, or an empty one. It leaves out the keys that the log
// started with, or each handover would add to them.
func (l *Ledger) Latest() messages.Checkpoint {
	c := l.latestWhole()
	if c == nil {
		return messages.Checkpoint{}
	}
	keys := []byte{retrykeys.Flat}
	for _, rows := range l.plainTables(c)[1:] {
		keys = append(keys, rows[max(len(rows)-messages.RetryWindow*plainRow, 0):]...)
	}
	return messages.Checkpoint{Index: c.index, Snapshot: l.join(&c.snapshot), Keys: keys}
}

// plainTables returns a checkpoint's retry tables, without the epochs of their rows.
func (l *Ledger) plainTables(c *checkpoint) [][]byte {
	_, _, tables := l.readCore(c.core)
	for i, rows := range tables {
		tables[i] = nil
		for row := range slices.Chunk(rows, l.retries.rowSize()) {
			tables[i] = append(tables[i], row[:plainRow]...)
		}
	}
	return tables
}

// CheckStart returns an error unless a log could start from a checkpoint.
func CheckStart(c *messages.Checkpoint, committee messages.Committee) error {
	const maxRows = messages.MaxProcesses * messages.RetryWindow // more than an origin can have, too
	if len(c.Snapshot) > messages.MaxSnapshot {
		return fmt.Errorf("%w: the snapshot has %d bytes, but the most is %d", messages.ErrTooLarge, len(c.Snapshot), messages.MaxSnapshot)
	}
	if c.Index >= 1<<62 {
		return fmt.Errorf("%w: a log cannot start at index %d", messages.ErrInvalid, c.Index)
	}
	tables, valid := retrykeys.Decode(c.Keys)
	if len(tables) > 1 && len(tables) != 1+committee.N {
		return fmt.Errorf("%w: the checkpoint has the keys of %d processes, not %d", messages.ErrInvalid, len(tables)-1, committee.N)
	}
	for _, rows := range tables {
		for valid = valid && len(rows) <= maxRows*plainRow; valid && len(rows) > 0; rows = rows[plainRow:] {
			index := messages.Index(binary.BigEndian.Uint64(rows[sha256.Size:]))
			valid = index >= 1 && index <= c.Index
		}
	}
	if !valid {
		return fmt.Errorf("%w: the checkpoint's keys are not as a log gave them", messages.ErrInvalid)
	}
	return nil
}

// startOf sums up what the log would keep of a checkpoint that it started from.
func (l *Ledger) startOf(c *messages.Checkpoint) wire.Start {
	sum := sha256.New()
	sum.Write(appendUints(nil, uint64(c.Index)))
	tables, _ := retrykeys.Decode(c.Keys)
	sum.Write(appendUints(nil, uint64(len(tables))))
	for _, rows := range tables {
		sum.Write(appendUints(nil, uint64(len(rows))))
		sum.Write(rows)
	}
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
	tables, _ := retrykeys.Decode(c.Keys)
	for origin, rows := range tables {
		l.retries.load(messages.ID(origin), rows, plainRow)
	}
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
