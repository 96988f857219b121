package messages

import (
	"errors"
	"fmt"
)

// A log can end, so that another committee's goes on from the same entry. It ends with the first epoch
// in which a batch's first entry has no key and passes the node's test. It then commits nothing more,
// but still serves its readers and its peers.

// ErrEnded means that a log has ended. Unless the error is an [EndedError], nothing was accepted.
var ErrEnded = errors.New("the log has ended")

// EndedError says that a log has ended without an entry that it had accepted. It is an [ErrEnded].
type EndedError struct {
	// Left is the entry's place in [LogEnd.Left].
	Left int
}

func (*EndedError) Error() string { return fmt.Sprintf("%v before the entry was committed", ErrEnded) }

// Unwrap returns [ErrEnded].
func (*EndedError) Unwrap() error { return ErrEnded }

// AppendFirst is an [Append] with no key, whose entry opens a batch, and so can end the log. No
// rate refuses it.
type AppendFirst struct {
	Log   string
	Value []byte
}

// AwaitEnd waits until a log has ended, and its final checkpoint has its snapshot. The reply is [LogEnd].
type AwaitEnd struct {
	Log string
}

// AwaitCarried waits for the entries of [OpenLog.Carried]. The reply is [AllAppended], which is
// empty if the node has restarted since.
type AwaitCarried struct {
	Log string
}

// AbandonLog stops a log that has ended at other nodes with a [LogEnd.Cut], and that cannot catch up
// with them. Until the node restarts it is as one that has ended, but [AwaitEnd] fails. The reply is a
// [LogEnd] that has only Left.
//
// Entries within the cut are answered as after a skip. Those beyond it are left. A retry of a keyed one may
// have been committed in the epochs that were missed, so carry it only into tables that still have those. For a
// log that has ended here, nothing changes.
type AbandonLog struct {
	Log string
	Cut []uint64
}

// LogEnd is how a log has ended. All but Left is the same at every honest node.
type LogEnd struct {
	// Epoch is the last, and Cut counts the batches of each origin, process 1 first.
	Epoch uint64
	Cut   []uint64
	// Endings are the entries of that epoch that passed the test.
	Endings []Entry
	// Checkpoint is the state after the last entry. Its keys keep each origin's retry table apart.
	Checkpoint Checkpoint
	// Left is this node's entries that were accepted and not committed, in order. It leaves out those
	// that would have ended the log, and keyed ones that the log holds or that have expired.
	Left []Item
}

func (AppendFirst) request()  {}
func (AbandonLog) request()   {}
func (AwaitEnd) request()     {}
func (AwaitCarried) request() {}
func (LogEnd) reply()         {}
