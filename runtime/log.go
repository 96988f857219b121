package runtime

import (
	"bytes"
	"context"
	"iter"
	"slices"

	"github.com/shunbft/shun/messages"
)

// Log is one node's side of a replicated log. Any node appends, and all honest nodes read
// the same entries at the same indexes. It is safe for concurrent use.
type Log struct {
	node *Node
	name string
}

// LogOption changes a default of [Node.OpenLog] or [Replicate].
type LogOption struct {
	apply func(*messages.OpenLog)
}

// WithKeep lets a log trim all but its last so many entries. By default nothing is trimmed.
// Give every node the same.
func WithKeep(entries uint64) LogOption {
	return LogOption{func(m *messages.OpenLog) { m.Config.Keep = entries }}
}

// WithCheckpoints sets the spacing of a log's checkpoints. Zero keeps a default: see
// [messages.LogConfig]. Give every node the same.
func WithCheckpoints(entries, bytes, epochs uint64) LogOption {
	return LogOption{func(m *messages.OpenLog) {
		m.Config.CheckpointEntries, m.Config.CheckpointBytes, m.Config.CheckpointEpochs = entries, bytes, epochs
	}}
}

// WithStart has a log that is new go on from another's checkpoint, which may be of another
// committee. Give every node the same.
func WithStart(c messages.Checkpoint) LogOption {
	c.Snapshot, c.Keys = bytes.Clone(c.Snapshot), bytes.Clone(c.Keys)
	return LogOption{func(m *messages.OpenLog) { m.Start = &c }}
}

// WithLogVersion sets the version of a log that is new: 1, the default, or 2. Give every node the
// same, each time.
func WithLogVersion(v messages.LogVersion) LogOption {
	return LogOption{func(m *messages.OpenLog) { m.Config.Version = v }}
}

// WithRate limits the bytes that each member may append in a second. By default there is no
// limit. See [messages.LogConfig].
func WithRate(bytesPerSecond uint64) LogOption {
	return LogOption{func(m *messages.OpenLog) { m.Config.Rate = bytesPerSecond }}
}

// OpenLog has this node take part in a log, and does not wait for the others. The log
// commits once n−t nodes have opened it. Opening it again replaces its settings, so give the
// same options each time. See [messages.OpenLog].
func (n *Node) OpenLog(ctx context.Context, name string, options ...LogOption) (*Log, error) {
	return n.openLog(ctx, messages.OpenLog{Name: name}, options)
}

func (n *Node) openLog(ctx context.Context, request messages.OpenLog, options []LogOption) (*Log, error) {
	for _, o := range options {
		if o.apply != nil {
			o.apply(&request)
		}
	}
	if _, err := ask[messages.LogStatus](ctx, n, request); err != nil {
		return nil, err
	}
	return &Log{n, request.Name}, nil
}

// Append adds an entry, and returns its index once it is committed. The index is zero in
// one rare case: see [messages.Appended].
//
// After [messages.ErrBusy] or [messages.ErrTooLarge] the entry is never committed. After
// the context ends or the node stops it may still be, and only a key makes a retry safe.
func (l *Log) Append(ctx context.Context, value []byte) (messages.Index, error) {
	return l.AppendKeyed(ctx, "", value)
}

// AppendKeyed is [Log.Append] with a key, which makes it safe to repeat at any node: an
// entry with the key and value of a recent one gets that one's index. See [messages.Append].
//
// In a log of version 1, a copy that waits at an absent node makes a second entry if that node comes
// back after 16,384 later keyed appends at the node of the retry. In version 2 it never does: its caller
// gets [messages.ErrExpired], or after a skip, [messages.ErrOutcomeUnknown]. In both, a retry that is
// first given to a node after the log has forgotten the entry is a new one.
func (l *Log) AppendKeyed(ctx context.Context, key string, value []byte) (messages.Index, error) {
	a, err := ask[messages.Appended](ctx, l.node, messages.Append{Log: l.name, Key: key, Value: bytes.Clone(value)})
	return a.Index, err
}

// AppendAll is [Log.AppendKeyed] for several entries, which keep their order. After
// [messages.ErrBusy] or [messages.ErrTooLarge] none of them is committed.
func (l *Log) AppendAll(ctx context.Context, items []messages.Item) ([]messages.Outcome, error) {
	a, err := ask[messages.AllAppended](ctx, l.node, messages.AppendAll{Log: l.name, Items: cloneItems(items)})
	return a.Outcomes, err
}

func cloneItems(items []messages.Item) []messages.Item {
	items = slices.Clone(items)
	for i := range items {
		items[i].Value = bytes.Clone(items[i].Value)
	}
	return items
}

// Submit is [Log.AppendKeyed] without the wait, and the key may be empty. Entries that one
// goroutine submits keep their order, but any of them may be refused, which only
// [Pending.Wait] tells.
func (l *Log) Submit(key string, value []byte) *Pending {
	p := &Pending{node: l.node, replies: make(chan messages.Reply, 1)}
	request := messages.Append{Log: l.name, Key: key, Value: bytes.Clone(value)}
	l.node.process.Submit(context.Background(), request, func(r messages.Reply) { p.replies <- r })
	return p
}

// Pending is an append under way. It is for one goroutine at a time.
type Pending struct {
	node    *Node
	replies chan messages.Reply

	done  bool
	index messages.Index
	err   error
}

// Wait returns what [Log.Append] would. It may be called again.
func (p *Pending) Wait(ctx context.Context) (messages.Index, error) {
	if !p.done {
		a, err := await[messages.Appended](ctx, p.node, p.replies)
		if err != nil && err == ctx.Err() { //nolint:errorlint // only the wait itself was cut short
			return 0, err
		}
		p.done, p.index, p.err = true, a.Index, err
	}
	return p.index, p.err
}

// Read returns entries that this node has committed, from an index on, or from the first
// that is kept if that is zero. It returns up to limit of them if that is not zero, and may
// stop sooner (see [messages.MaxRead]), but returns none only at the end of the log. If the
// first is no longer kept, the error is a [messages.TrimmedError].
func (l *Log) Read(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	e, err := ask[messages.Entries](ctx, l.node, messages.ReadLog{Log: l.name, From: from, Limit: limit})
	return e.Entries, err
}

// Await is [Log.Read], but waits until there is an entry to return.
func (l *Log) Await(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	e, err := ask[messages.Entries](ctx, l.node, messages.ReadLog{Log: l.name, From: from, Limit: limit, Wait: true})
	return e.Entries, err
}

// Follow yields every entry from an index on, as it is committed, and ends with an error:
// the context's, the node's, or a [messages.TrimmedError] if the reader has fallen behind
// what is kept. Zero stands for the first index that is kept. A slow reader holds up nothing,
// and no entry is skipped.
func (l *Log) Follow(ctx context.Context, from messages.Index) iter.Seq2[messages.Entry, error] {
	return func(yield func(messages.Entry, error) bool) {
		for next := from; ; {
			entries, err := l.Await(ctx, next, 0)
			if err != nil {
				yield(messages.Entry{}, err)
				return
			}
			for _, e := range entries {
				if ctx.Err() != nil {
					break // the next read reports it
				}
				if next = e.Index + 1; !yield(e, nil) {
					return
				}
			}
		}
	}
}

// Sync waits until this node has committed every entry whose append had returned, at any
// honest node, when it was called. It returns an index that is no lower than theirs. A read
// that follows it is linearizable. It costs one epoch, which concurrent calls share.
func (l *Log) Sync(ctx context.Context) (messages.Index, error) {
	s, err := ask[messages.Synced](ctx, l.node, messages.SyncLog{Log: l.name})
	return s.Index, err
}

// Checkpoint returns this node's latest checkpoint, for [WithStart]. It is empty if there is
// none, and lacks the entries after its index.
func (l *Log) Checkpoint(ctx context.Context) (messages.Checkpoint, error) {
	return ask[messages.Checkpoint](ctx, l.node, messages.GetCheckpoint{Log: l.name})
}

// Status describes the log at this node.
func (l *Log) Status(ctx context.Context) (messages.LogStatus, error) {
	status, err := l.node.Status(ctx)
	for _, s := range status.Logs {
		if s.Name == l.name {
			return s, nil
		}
	}
	if err == nil { // it has ended, and a read says how
		_, err = l.Read(ctx, 0, 1)
	}
	return messages.LogStatus{}, err
}
