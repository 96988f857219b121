package messages

import "fmt"

// Limits of a log.
const (
	// MaxLogName is the longest name of a log, in bytes.
	MaxLogName = 96
	// MaxKey is the longest retry key, in bytes.
	MaxKey = 256
	// RetryWindow is how many keyed entries of each origin a log remembers.
	RetryWindow = 16 << 10
	// RetryEpochs is for how many epochs a log of version 2 remembers them at least.
	RetryEpochs = 128
	// MaxUncommitted and MaxUncommittedBytes bound the entries that a node has accepted
	// for a log and that are not yet committed. Past either, an append gets [ErrBusy].
	MaxUncommitted      = 64 << 10
	MaxUncommittedBytes = 32 << 20
	// MaxRead is the most entries in one reply. It also stops at the first that brings
	// it to [MaxPayload] bytes.
	MaxRead = 4096
	// EntryOverhead is what an entry counts for beyond its bytes, in [LogConfig.Rate].
	EntryOverhead = 32
	// MaxSnapshot is the largest snapshot, in bytes.
	MaxSnapshot = 256 << 20
)

// Index is an entry's place in a log. Indexes count from 1, with no gaps.
type Index uint64

// Entry is one entry of a log.
type Entry struct {
	Index Index
	// Origin is the process that appended it first. A faulty one may append anything.
	Origin ID
	Value  []byte
}

// LogConfig is the committee's settings for a log: give every node the same. The zero
// value keeps every entry for ever.
type LogConfig struct {
	// Keep, unless zero, lets the log trim all but its last Keep entries. It trims only at
	// checkpoints, and so holds somewhat more.
	Keep uint64
	// A checkpoint falls at the end of each epoch in which the count of entries, of bytes or
	// of epochs passes a multiple of these. Zero stands for 65,536 entries or half of Keep
	// if that is less, for 64 MiB, and for 4,096 epochs. Those defaults are doubled for as long as
	// the log grows by less between two checkpoints than one takes. Since a checkpoint holds the
	// retry keys, any count of entries is doubled for as long as it is under an eighth of theirs.
	CheckpointEntries, CheckpointBytes, CheckpointEpochs uint64
	// Snapshots says that an application adds its state to each checkpoint, with
	// [SaveSnapshot]. Unlike the other settings, it can never be changed.
	Snapshots bool
	// Version is fixed when the log begins. Zero stands for 1.
	Version LogVersion
	// Rate, unless zero, is how many bytes each member may append in a second. An entry counts
	// [EntryOverhead] more than its key and value. The rate binds once t+1 honest nodes set it.
	// A node refuses its own callers' excess with [ErrBusy].
	Rate uint64
}

// LogVersion numbers the rules of a log, and its stored bytes: 1 or 2. Version 2 has exact
// retries, and rests on SHA-256.
type LogVersion uint8

// Checkpoint is a log's state after an entry. Nothing in it depends on the committee.
type Checkpoint struct {
	Index Index
	// Snapshot is the application's state, if the log has [LogConfig.Snapshots].
	Snapshot []byte
	// Keys holds the retry keys that the log remembers, in a form of its own.
	Keys []byte
}

// OpenLog has this node take part in a log. It commits once n−t nodes have opened it. The
// reply is its [LogStatus]. Opening it again changes only its settings. A node with a
// journal opens its logs again by itself when it restarts.
type OpenLog struct {
	Name   string
	Config LogConfig
	// Start, unless nil, has a log that is new go on from another's checkpoint. Give every
	// node the same.
	Start *Checkpoint
	// Carried, unless nil, has items that a log that is new accepts in the commit that creates it,
	// whatever its rate. See [AwaitCarried].
	Carried *AppendAll
}

// Append adds bytes, perhaps none, to a log. The reply, once they are committed, is
// [Appended]. One node's entries keep the order in which it took the requests.
type Append struct {
	Log string
	// Key, unless empty, makes it safe to repeat the request at any node: an entry with the
	// key and value of a recent one (see [RetryWindow]) gets that one's index.
	//
	// In a log of version 1, a copy that waits at an absent node is committed again if that node
	// comes back after the retry has been forgotten. In version 2 it gets [ErrExpired].
	Key   string
	Value []byte
}

// AppendAll is an [Append] of several entries, which keep their order. The node accepts all of
// them, or fails the request and accepts none. The reply is [AllAppended].
type AppendAll struct {
	Log   string
	Items []Item
}

// Item is one entry of an [AppendAll].
type Item struct {
	Key   string
	Value []byte
}

// ReadLog asks for a log's [Entries], as this node has committed them so far. If the
// first is no longer kept, it fails with a [TrimmedError].
type ReadLog struct {
	Log string
	// From is the first index to read. Zero stands for the first that is kept.
	From Index
	// Limit, unless zero, is the most entries to read. See also [MaxRead].
	Limit int
	// Wait holds the reply back until there is something in it. To follow a log, ask again
	// after each reply.
	Wait bool
	// Snapshots makes the reply stop at a checkpoint that waits for its snapshot.
	Snapshots bool
}

// SyncLog waits for one more epoch of a log, and adds no entry. The reply is [Synced].
type SyncLog struct {
	Log string
}

// SaveSnapshot gives a log the application's state after an entry, when [Entries] says
// that it is due. Every honest node must give the same bytes. The reply is [Done].
//
// A large one can be given in parts, in order, and one snapshot at a time.
type SaveSnapshot struct {
	Log      string
	Index    Index
	Snapshot []byte
	// Offset counts the bytes of the parts before this one, and More says that others follow.
	Offset uint64
	More   bool
}

// SkipSnapshot says that a snapshot which is due will not be given. One of rank 0 stays due. The
// reply is [Done].
type SkipSnapshot struct {
	Log   string
	Index Index
}

// ReadSnapshot asks for a [SnapshotPart]. Part 0 is of the latest whole checkpoint, which is empty
// if there is none. A later part takes the ID of part 0, and fails with [ErrTrimmed] if that
// snapshot has gone.
type ReadSnapshot struct {
	Log      string
	ID, Part uint64
}

// SnapshotPart is some bytes of the snapshot after an entry.
type SnapshotPart struct {
	Index Index
	ID    uint64
	Data  []byte
	Last  bool
}

// GetCheckpoint asks for a log's latest whole [Checkpoint]. It is empty if there is none.
type GetCheckpoint struct {
	Log string
}

// Appended says that an entry is committed.
type Appended struct {
	// Index is zero if this node learned that from a checkpoint, having fallen behind what
	// the others keep. Repeating a keyed append then gives the index. In a log of version 2, a
	// keyed append gets its index or [ErrOutcomeUnknown].
	Index Index
}

// AllAppended has an outcome for each item of an [AppendAll].
type AllAppended struct {
	Outcomes []Outcome
}

// Outcome is what an [Append] of one item would have led to: an index as in [Appended], or
// [ErrExpired], [ErrOutcomeUnknown] or an [EndedError].
type Outcome struct {
	Index Index
	Err   error
}

// Entries is a run of a log's entries, perhaps of none.
type Entries struct {
	Entries []Entry
	// Next is the index to read from next.
	Next Index
	// SnapshotDue says that a checkpoint waits for the state after the entry before Next.
	SnapshotDue bool
	// Rank, at a default spacing, is one more than the times that the spacing could be doubled with
	// that checkpoint still due. An application that has no time for every snapshot should skip those
	// of the lowest ranks, so that the nodes have the rest in common. It is zero at a given spacing.
	Rank uint8
	// Endings are the indexes of [LogEnd.Endings], once the log has ended.
	Endings []Index
}

// Synced gives an index that is no lower than that of any append that had returned, at any
// honest node, when the [SyncLog] was sent. This node has committed up to it.
type Synced struct {
	Index Index
}

// LogStatus describes a log at one node.
type LogStatus struct {
	Name string
	// First is the first index that is kept, and Last the last that is committed. With no
	// entry kept, First is Last+1.
	First, Last Index
	// Epoch counts the committed epochs.
	Epoch uint64
	// Waiting counts this node's entries that are accepted and not yet committed.
	Waiting, WaitingBytes int
	// Behind is how many more entries t+1 peers say that they have committed.
	Behind uint64
	// EpochsBehind is the same in epochs.
	EpochsBehind uint64
	// Peers are those that have said that they have the log open.
	Peers Set
	// OpenEpochs and OpenBatches count what is in memory and not yet forgotten.
	OpenEpochs, OpenBatches int
	// Version is 1 or 2.
	Version LogVersion
	// Skips counts the times that this node has skipped to a checkpoint since it started.
	Skips uint64
	// OtherStart are the peers whose log has another start or version. They are not in this log.
	OtherStart Set
	// OtherSnapshot are the peers that have given another digest for a checkpoint that this node
	// holds: the state machine is not deterministic, or they lie.
	OtherSnapshot Set
	// Origins counts what each origin has had committed since this node started, process 1 first.
	// What the node has skipped is not counted.
	Origins [MaxProcesses]Usage
}

// Usage counts entries, repeats among them, and the bytes of their batches: as they were
// broadcast, or if this node fetched them, as they are stored.
type Usage struct {
	Entries, Bytes uint64
}

// Skipped says that a log has gone on from a checkpoint of its peers, and so lacks the entries
// from First to Last. There are none if First is the greater.
type Skipped struct {
	Log         string
	First, Last Index
}

// SnapshotsDiffer says that a peer's checkpoint after an entry is not this node's: the state
// machine is not deterministic, or the peer lies. A peer is named once, until they agree again.
type SnapshotsDiffer struct {
	Log   string
	Index Index
	Peer  ID
}

// TrimmedError says that the entries asked for are no longer kept. It is an [ErrTrimmed].
type TrimmedError struct {
	// First is the first index that is.
	First Index
}

func (e *TrimmedError) Error() string {
	return fmt.Sprintf("%v: the first entry that is kept is %d", ErrTrimmed, e.First)
}

// Unwrap returns [ErrTrimmed].
func (*TrimmedError) Unwrap() error { return ErrTrimmed }

func (OpenLog) request()       {}
func (Append) request()        {}
func (AppendAll) request()     {}
func (SkipSnapshot) request()  {}
func (ReadSnapshot) request()  {}
func (ReadLog) request()       {}
func (SyncLog) request()       {}
func (SaveSnapshot) request()  {}
func (GetCheckpoint) request() {}

func (LogStatus) reply()  {}
func (Appended) reply()   {}
func (Entries) reply()    {}
func (Synced) reply()     {}
func (Checkpoint) reply() {}

func (AllAppended) reply()     {}
func (SnapshotPart) reply()    {}
func (Skipped) reply()         {}
func (SnapshotsDiffer) reply() {}

func (Skipped) event()         {}
func (SnapshotsDiffer) event() {}
