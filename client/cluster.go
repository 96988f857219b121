package client

import (
	"context"
	"crypto/rand"
	"errors"
	"iter"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shunbft/shun/messages"
)

// Cluster uses the log at whichever of its nodes answers. It stays with one node until that
// fails, and then goes round them, with growing pauses, until the context ends. It gives up
// sooner if the request is wrong, or is refused for good, as with a wrong token or a trimmed
// entry: by each node in turn, or alike by more than half while the rest are down. So it does, with
// [ErrLeft], once all its nodes have left the committee.
//
// It keeps to the cluster whose log it has used first, and a node of another refuses it with
// [ErrWrongCluster]. To be sure of the first too, set [Node.Cluster]. With a File it learns no
// cluster from a node, which may lie. Set Node.Cluster then, or another cluster's node may take a copy of an append.
//
// It has no Agree, since a proposal is one member's own. It is safe for concurrent use, and
// must not be changed or copied once used.
type Cluster struct {
	Nodes []Node
	// Patience is how long a node has to commit an append, or to send a reader the next entry or
	// word that the log is quiet, before the next node is asked. Zero stands for 10 s. It doubles
	// after each round of the nodes that brought nothing, up to 8 times as long. If a call's deadline
	// comes first, and the node has brought nothing, later calls start at the next node.
	Patience time.Duration
	// File, unless empty, is the path of the cluster file, for a log of version 2. Each index that an
	// append returns, and each entry that is read, is then checked against a head that t+1 members
	// have signed. A node that fails that is left, with [ErrFalse]. Tokens need the right to read.
	// It follows hand-overs to later committees.
	//
	// That shows that the value is at the index. It does not show that this very call put it there,
	// so make values unique if that matters. Nor does it check a refusal, or where a read begins
	// and ends: a faulty node can still serve too little, or have a follower with no From begin at a
	// trimmed entry, which ends it with [messages.ErrTrimmed].
	File string

	// current is the place in Nodes to start at.
	current  atomic.Int64
	identity identity
	trusted  trusted
	joiners  sync.Map // *joiner, by place in Nodes
}

// Append adds an entry to the log, and returns its index as [Node.Append] does. After an error
// that matches [ErrNoAnswer], whatever else it matches, the entry may still be committed, so give
// a key of your own if you may repeat the call. If the key is empty, a random one is used.
//
// The key makes the copies that reach several nodes one entry, within limits:
//   - In a log of version 1, a copy that waits at an absent node is committed again when that
//     node is back, if the retry has left the tables by then: see [messages.RetryWindow].
//   - In version 2 that copy is dropped. If a node cannot rule out a second entry, the call ends
//     with [messages.ErrExpired] or [messages.ErrOutcomeUnknown], and must not be repeated.
//   - In both, a copy that first reaches a node after the entry has left the tables is a new
//     entry. That takes an answer that was lost, and a whole window of appends at its node before the retry.
//
// Small appends that come at the same moment share a request, to which the values of their
// contexts are not passed. Each keeps its own key, deadline and outcome.
func (c *Cluster) Append(ctx context.Context, key string, value []byte) (index messages.Index, err error) {
	trust, err := c.trust()
	if err != nil {
		return 0, err
	}
	item := keyed(messages.Item{Key: key, Value: value})
	err = c.retryAppend(ctx, func(ctx context.Context, at int) (accepted bool, err error) {
		if index, err = c.joiner(at).append(ctx, item); err != nil {
			return false, err
		}
		return true, c.checker(at, trust).appended(ctx, index, value)
	})
	if err != nil {
		return 0, err
	}
	return index, nil
}

// AppendAll is [Node.AppendAll], repeated as [Cluster.Append] is and within the same limits.
// Each item without a key gets a random one.
func (c *Cluster) AppendAll(ctx context.Context, items []messages.Item) (outcomes []messages.Outcome, err error) {
	trust, err := c.trust()
	if err != nil {
		return nil, err
	}
	items = slices.Clone(items)
	for i, item := range items {
		items[i] = keyed(item)
	}
	body, err := batchOf(items)
	if err != nil {
		return nil, err
	}
	// Until a node has answered, all are open. Afterwards, only those that a leaver did not commit.
	outcomes = slices.Repeat([]messages.Outcome{{Err: ErrLeft}}, len(items))
	err = c.retryAppend(ctx, func(ctx context.Context, at int) (accepted bool, err error) {
		got, err := c.node(at).appendLines(ctx, body, len(items))
		if err != nil {
			return false, err
		}
		if err := c.checker(at, trust).appendedAll(ctx, items, got); err != nil {
			return true, err
		}
		if items = settle(outcomes, items, got); len(items) > 0 {
			body, _ = batchOf(items) // It is a part of one that was accepted.
			return true, ErrLeft
		}
		return true, nil
	})
	if err != nil {
		return nil, err
	}
	return outcomes, nil
}

// settle fills in the open outcomes, which are those of these items, and returns the items that stay open.
func settle(outcomes []messages.Outcome, items []messages.Item, got []messages.Outcome) (open []messages.Item) {
	next := 0
	for i, o := range outcomes {
		if !errors.Is(o.Err, ErrLeft) {
			continue
		}
		if outcomes[i] = got[next]; errors.Is(got[next].Err, ErrLeft) {
			open = append(open, items[next])
		}
		next++
	}
	return open
}

func keyed(item messages.Item) messages.Item {
	if item.Key == "" {
		item.Key = rand.Text()
	}
	return item
}

// Read is [Node.Read], but goes on at another node from the entry that is next. With
// [Query.Follow] it outlasts any restart, and leaves a node as soon as that says that it is not
// ready; with [Query.WhileReady] too, it ends once no node in a round is. Without Follow or
// [Query.Sync], it ends where the last node asked has come to, which may lag.
func (c *Cluster) Read(ctx context.Context, q Query) iter.Seq2[messages.Entry, error] {
	return func(yield func(messages.Entry, error) bool) {
		trust, err := c.trust()
		if err != nil {
			yield(messages.Entry{}, err)
			return
		}
		r := reading{rest: q, yield: yield}
		// The first node that is quiet may be of another cluster than the rest, which only they can tell.
		confirmed := len(c.Nodes) == 1
		whileReady := q.Follow && q.WhileReady
		err = c.retry(ctx, whileReady, func(at int, patience time.Duration) (bool, error) {
			n := c.node(at)
			got, err := r.from(ctx, n, terms{patience: patience, stayIfQuiet: confirmed || n.Cluster != "", leaveUnready: true, checker: c.checker(at, trust)})
			confirmed = confirmed || got.quiet
			if err != nil && got.quiet && !got.entry {
				pause(ctx, firstPause) // or nodes that hang up after a mark would be asked without end
			}
			return got.entry || got.quiet || got.mute && whileReady, err
		})
		if err != nil {
			yield(messages.Entry{}, err)
		}
	}
}

func (c *Cluster) node(at int) Node {
	n := c.Nodes[at]
	if c.File == "" { // else the file says which cluster is meant, and the first node to answer must not
		n.shared = &c.identity
	}
	return n
}

func (c *Cluster) joiner(at int) *joiner {
	j, ok := c.joiners.Load(at)
	if !ok {
		j, _ = c.joiners.LoadOrStore(at, &joiner{node: c.node(at)})
	}
	return j.(*joiner)
}
