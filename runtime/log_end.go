package runtime

import (
	"bytes"
	"context"
	"slices"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages"
)

// These calls let one committee's log end, and another's go on from the same entry. Package member
// uses them to change a cluster's members.

// WithLogEnd has each of the node's logs end with the first epoch in which a batch's first entry has no
// key and passes a test. A node that starts tries its last epoch too. The test must be quick, must not
// keep the bytes, and must be the same at every node that has one. An entry may be made to pass it only
// once so many honest nodes have it that the others are no quorum.
//
// A [StateMachine] does not get the entries that passed. If it has a method End(messages.Entry), that
// is called in place of Apply. Its replica then gives the final snapshot, and stops with [messages.ErrEnded].
func WithLogEnd(test func(value []byte) bool) Option {
	return Option{func(cfg *dmm.Config) { cfg.EndsLog = test }}
}

// WithCarried has a log that is new begin with some entries of this node's, in the commit that creates it.
func WithCarried(items []messages.Item) LogOption {
	carried := &messages.AppendAll{Items: cloneItems(items)}
	return LogOption{func(m *messages.OpenLog) { m.Carried = carried }}
}

// AppendFirst is [Log.Append] for an entry that may end the log. See [messages.AppendFirst].
func (l *Log) AppendFirst(ctx context.Context, value []byte) (messages.Index, error) {
	a, err := ask[messages.Appended](ctx, l.node, messages.AppendFirst{Log: l.name, Value: bytes.Clone(value)})
	return a.Index, err
}

// AwaitEnd waits until the log has ended, and its final checkpoint has its snapshot.
func (l *Log) AwaitEnd(ctx context.Context) (messages.LogEnd, error) {
	return ask[messages.LogEnd](ctx, l.node, messages.AwaitEnd{Log: l.name})
}

// Abandon gives up a log that has ended elsewhere, and returns the entries that are left. See [messages.AbandonLog].
func (l *Log) Abandon(ctx context.Context, cut []uint64) ([]messages.Item, error) {
	end, err := ask[messages.LogEnd](ctx, l.node, messages.AbandonLog{Log: l.name, Cut: slices.Clone(cut)})
	return end.Left, err
}

// AwaitCarried waits for the entries of [WithCarried]. It returns none if the log was not new.
func (l *Log) AwaitCarried(ctx context.Context) ([]messages.Outcome, error) {
	a, err := ask[messages.AllAppended](ctx, l.node, messages.AwaitCarried{Log: l.name})
	return a.Outcomes, err
}

// IsEnding reports whether an entry that this node has committed is one of [messages.LogEnd.Endings].
func (l *Log) IsEnding(ctx context.Context, index messages.Index) (bool, error) {
	e, err := ask[messages.Entries](ctx, l.node, messages.ReadLog{Log: l.name, From: index, Limit: 1})
	return slices.Contains(e.Endings, index), err
}

// Result waits for the result of the entry at an index, such as one of [WithCarried]. It fails with
// [messages.ErrNoResult] as [Replica.Execute] does.
func (r *Replica[R]) Result(ctx context.Context, index messages.Index) (R, error) {
	results := make(chan result[R], 1)
	r.notify(index, results)
	got := r.wait(ctx, results)
	if got.err == nil && got.index == 0 {
		got.err = messages.ErrNoResult
	}
	return got.value, got.err
}
