package client

import (
	"bytes"
	"context"
	"errors"
	"net/http/httptrace"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shunbft/shun/messages"
)

const (
	// maxJoinedLine is the longest line that is joined. For a longer one, base64 costs more than a request.
	maxJoinedLine = 16 << 10
	// maxJoinedBytes is less than a node reads of a body that it has refused, so no refusal is lost: see askFirst.
	maxJoinedBytes = 255 << 10
	// maxTurn is how long a request that is slow to connect, or to be written, holds up the next.
	maxTurn = 20 * time.Millisecond
	// askAgainAfter is how long a node that takes no batches is spared them. It may be upgraded.
	askAgainAfter = time.Minute
)

// joiner joins concurrent appends at one node. It has one request written at a time, and the
// appends that come meanwhile, or are about to, share the next. So none waits for another's
// answer, or for a timer unless a connection is slow.
type joiner struct {
	node Node
	// calls counts the appends under way.
	calls atomic.Int64

	mu      sync.Mutex
	writing bool
	queue   []*queued
	// aloneUntil is when batches are tried again.
	aloneUntil time.Time
}

// queued is an append that waits for its turn, and then for its outcome.
type queued struct {
	ctx context.Context
	// item is a copy, since the caller may leave at any time.
	item messages.Item
	done chan messages.Outcome
}

// errAlone has a caller make a request of its own. Nothing of its append has been accepted.
var errAlone = errors.New("not joined")

// append is [Node.Append].
func (j *joiner) append(ctx context.Context, item messages.Item) (messages.Index, error) {
	if lineSize(item) > maxJoinedLine || len(item.Key) > messages.MaxKey {
		return j.node.Append(ctx, item.Key, item.Value)
	}
	lone := j.calls.Add(1) == 1
	defer j.calls.Add(-1)
	q, first := j.enter(ctx, item, lone)
	if first {
		return j.sendOne(ctx, item)
	}
	if q != nil {
		select {
		case outcome := <-q.done:
			if !errors.Is(outcome.Err, errAlone) {
				return outcome.Index, outcome.Err
			}
		case <-ctx.Done():
			return 0, j.node.unanswered(ctx, ctx.Err())
		}
	}
	return j.node.Append(ctx, item.Key, item.Value)
}

// enter gives an append the turn to write, or a place in the queue, or neither. Only a lone one gets
// the turn at once: if the first of many did, the rest would follow it one by one.
func (j *joiner) enter(ctx context.Context, item messages.Item, lone bool) (q *queued, first bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	switch {
	case time.Now().Before(j.aloneUntil):
		return nil, false
	case !j.writing && lone:
		j.writing = true
		return nil, true
	case !j.writing:
		j.writing = true
		go j.send()
	}
	q = &queued{ctx, messages.Item{Key: item.Key, Value: bytes.Clone(item.Value)}, make(chan messages.Outcome, 1)}
	j.queue = append(j.queue, q)
	return q, false
}

// turn returns the context for a request that has the turn, which it passes on once it is
// written, or after maxTurn. The function does so too, for a request that ends before either.
func (j *joiner) turn(ctx context.Context) (context.Context, func()) {
	pass := sync.OnceFunc(j.pass)
	slow := time.AfterFunc(maxTurn, pass)
	done := func() { slow.Stop(); pass() }
	return httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{WroteRequest: func(httptrace.WroteRequestInfo) { done() }}), done
}

func (j *joiner) pass() {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.writing = len(j.queue) > 0; j.writing {
		go j.send()
	}
}

// send has the turn, and sends the next request.
func (j *joiner) send() {
	j.gather()
	switch group := j.take(); len(group) {
	case 0:
		j.pass()
	case 1:
		index, err := j.sendOne(group[0].ctx, group[0].item)
		group[0].done <- messages.Outcome{Index: index, Err: err}
	default:
		outcomes, err := j.sendAll(group)
		if err != nil {
			outcomes = slices.Repeat([]messages.Outcome{{Err: err}}, len(group))
		}
		for i, q := range group {
			q.done <- outcomes[i]
		}
	}
}

// gather lets other goroutines run for as long as that brings more appends. Callers that were
// answered together are about to call again.
func (j *joiner) gather() {
	for before, now := 0, j.length(); before < now && now < MaxBatch; before, now = now, j.length() {
		runtime.Gosched()
	}
}

func (j *joiner) length() int {
	j.mu.Lock()
	defer j.mu.Unlock()
	return len(j.queue)
}

// take empties the queue as far as one request holds, and drops those whose callers have left.
func (j *joiner) take() (group []*queued) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.queue = slices.DeleteFunc(j.queue, func(q *queued) bool { return q.ctx.Err() != nil })
	count, size := 0, 0
	for ; count < min(len(j.queue), MaxBatch); count++ {
		if size += lineSize(j.queue[count].item); size > maxJoinedBytes {
			break
		}
	}
	group, j.queue = j.queue[:count], slices.Clone(j.queue[count:])
	return group
}

// sendOne has the turn.
func (j *joiner) sendOne(ctx context.Context, item messages.Item) (messages.Index, error) {
	ctx, written := j.turn(ctx)
	defer written()
	return j.node.Append(ctx, item.Key, item.Value)
}

// sendAll has the turn. Its request lasts until the last of its callers has left.
func (j *joiner) sendAll(group []*queued) ([]messages.Outcome, error) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	go func() {
		defer cancel()
		for _, q := range group {
			select {
			case <-q.ctx.Done():
			case <-ctx.Done():
				return
			}
		}
	}()
	items := make([]messages.Item, len(group))
	for i, q := range group {
		items[i] = q.item
	}
	traced, written := j.turn(ctx)
	defer written()
	outcomes, err := j.node.AppendAll(traced, items)
	switch {
	case isAny(err, errors.ErrUnsupported, messages.ErrTooLarge):
		j.mu.Lock()
		defer j.mu.Unlock()
		j.aloneUntil = time.Now().Add(askAgainAfter)
		return nil, errAlone
	case isAny(err, messages.ErrBusy, messages.ErrInvalid):
		return nil, errAlone // Each has a right to an answer of its own.
	}
	return outcomes, err
}
