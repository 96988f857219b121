package client

import (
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
	// maxJoinedBytes keeps a joined request well within what proxies take.
	maxJoinedBytes = 512 << 10
	// askAgainAfter is how long a node that takes no batches is spared them. It may be upgraded.
	askAgainAfter = time.Minute
)

// joiner joins concurrent appends at one node. It has one request written at a time, and the
// appends that come meanwhile share the next. So none waits for a timer or for another's answer.
type joiner struct {
	node Node

	mu      sync.Mutex
	writing bool
	queue   []*queued
	// aloneUntil is when batches are tried again.
	aloneUntil time.Time
}

// queued is an append that waits for its turn, and then for its outcome.
type queued struct {
	ctx  context.Context
	line []byte
	done chan messages.Outcome
}

// errAlone has a caller make a request of its own. Nothing of its append has been accepted.
var errAlone = errors.New("not joined")

// append is [Node.Append].
func (j *joiner) append(ctx context.Context, item messages.Item) (messages.Index, error) {
	if lineSize(item) > maxJoinedLine || len(item.Key) > messages.MaxKey {
		return j.node.Append(ctx, item.Key, item.Value)
	}
	q, first := j.enter(ctx, item)
	if first {
		ctx, written := j.turn(ctx)
		defer written()
		return j.node.Append(ctx, item.Key, item.Value)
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

// enter gives an append the turn to write, or a place in the queue, or neither.
func (j *joiner) enter(ctx context.Context, item messages.Item) (q *queued, first bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	switch {
	case time.Now().Before(j.aloneUntil):
		return nil, false
	case !j.writing:
		j.writing = true
		return nil, true
	}
	q = &queued{ctx, appendLine(make([]byte, 0, lineSize(item)), item), make(chan messages.Outcome, 1)}
	j.queue = append(j.queue, q)
	return q, false
}

// turn returns the context for a request that has the turn, which it passes on once it is
// written. The function does so too, for a request that never is, or a transport that does not tell.
func (j *joiner) turn(ctx context.Context) (context.Context, func()) {
	pass := sync.OnceFunc(func() {
		j.mu.Lock()
		defer j.mu.Unlock()
		if j.writing = len(j.queue) > 0; j.writing {
			go j.send()
		}
	})
	return httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{WroteRequest: func(httptrace.WroteRequestInfo) { pass() }}), pass
}

// send has the turn. Its request lasts until the last of its callers has left.
func (j *joiner) send() {
	runtime.Gosched() // Callers that were answered together are about to call again.
	group, body := j.take()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	ctx, written := j.turn(ctx)
	defer written()
	if len(group) == 0 {
		return
	}
	var left atomic.Int64
	for _, q := range group {
		defer context.AfterFunc(q.ctx, func() {
			if left.Add(1) == int64(len(group)) {
				cancel()
			}
		})()
	}
	outcomes, err := j.node.appendLines(ctx, body, len(group))
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, messages.ErrTooLarge) {
		j.mu.Lock()
		j.aloneUntil, err = time.Now().Add(askAgainAfter), errAlone
		j.mu.Unlock()
	} else if errors.Is(err, messages.ErrBusy) || errors.Is(err, messages.ErrInvalid) {
		err = errAlone // Each has a right to an answer of its own.
	}
	for i, q := range group {
		if err != nil {
			q.done <- messages.Outcome{Err: err}
		} else {
			q.done <- outcomes[i]
		}
	}
}

// take empties the queue as far as one request holds, and drops those whose callers have left.
func (j *joiner) take() (group []*queued, body []byte) {
	j.mu.Lock()
	j.queue = slices.DeleteFunc(j.queue, func(q *queued) bool { return q.ctx.Err() != nil })
	count, size := 0, 0
	for count < min(len(j.queue), MaxBatch) && size+len(j.queue[count].line) <= maxJoinedBytes {
		size += len(j.queue[count].line)
		count++
	}
	group, j.queue = j.queue[:count], slices.Clone(j.queue[count:])
	j.mu.Unlock()
	body = make([]byte, 0, size)
	for _, q := range group {
		body = append(body, q.line...)
	}
	return group, body
}
