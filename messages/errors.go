package messages

import "errors"

// The causes of failure. Errors wrap one of these, for use with [errors.Is],
// and add the details.
var (
	// ErrCommittee means that n or t is out of range.
	ErrCommittee = errors.New("impossible committee")
	// ErrUnknownProcess means that an ID is not in the committee.
	ErrUnknownProcess = errors.New("unknown process")
	// ErrName means that a name is empty or too long.
	ErrName = errors.New("bad name")
	// ErrInvalid means that a request makes no sense, such as a bit of 2.
	ErrInvalid = errors.New("invalid request")
	// ErrTooLarge means that a payload, a secret or a local run is over its limit.
	ErrTooLarge = errors.New("too large")
	// ErrBusy means that too much is open or waiting. Try again later.
	ErrBusy = errors.New("busy")
	// ErrConflict means that this node has already proposed or broadcast
	// something else under the name, or that a log's [LogConfig.Snapshots] would change.
	ErrConflict = errors.New("conflicts with this node's earlier call")
	// ErrUndecided is the answer to a [Lookup] of a name with no decision here.
	ErrUndecided = errors.New("undecided")
	// ErrScopeClosed means that a caller has closed the scope.
	ErrScopeClosed = errors.New("scope is closed")
	// ErrScopeFailed means that the scope was stopped by a failure in this node.
	ErrScopeFailed = errors.New("scope failed")
	// ErrTrimmed means that a log no longer keeps an entry. See [TrimmedError].
	ErrTrimmed = errors.New("trimmed")
	// ErrNoResult means that a command was applied, but this node does not have its result.
	ErrNoResult = errors.New("the command was applied, but its result is not known at this node")
	// ErrExpired means that a keyed append, in a log of version 2, waited at its node for so long
	// that a retry of it may have been forgotten. This copy made no entry, but another may have,
	// so it is not safe to repeat.
	ErrExpired = errors.New("the keyed entry waited too long, and this copy of it was not committed")
	// ErrOutcomeUnknown means that a node skipped the epoch that took a keyed append, in a log of
	// version 2, and the retry tables no longer say whether it made an entry.
	ErrOutcomeUnknown = errors.New("the keyed entry may or may not have been committed")
	// ErrOtherStart means that a log began, at t+1 peers, from another checkpoint or in another
	// version. It is also an [ErrScopeFailed].
	ErrOtherStart = errors.New("this node's log has another start than its peers'")
	// ErrSnapshotsDiffer means that a node needs a checkpoint, and no t+1 peers have the same one:
	// the state machine is not deterministic.
	ErrSnapshotsDiffer = errors.New("the peers' snapshots differ")
	// ErrForgotten means that a node has sent mail which its journal no longer accounts for: the
	// journal is an older copy, is blank, has lost its end, or has been run twice.
	// The node stops, and never starts on that journal again.
	ErrForgotten = errors.New("this node has forgotten what it sent")
	// ErrClosed means that the node, or a replica, has stopped.
	ErrClosed = errors.New("node is closed")
)
