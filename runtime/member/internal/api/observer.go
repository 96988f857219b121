package api

import (
	"context"
	"sync"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

// maxLook is how long anyone waits for a node to describe itself.
const maxLook = 5 * time.Second

// view is a node's description of itself. Its lists are shared, and never changed.
type view struct {
	node messages.Status
	log  *client.LogStatus
	err  error
	at   time.Time
}

// observer asks a node for its status, one question at a time however many wait. A node answers
// between turns, and so not while its store stalls. The last answer then has to do.
type observer struct {
	ask func(context.Context) (messages.Status, *client.LogStatus, error)

	mu     sync.Mutex
	last   view
	next   chan struct{} // closes when a question that is yet to be asked has its answer
	asking bool
}

// look returns a view that is no older than maxAge. Failing that, it returns the last one
// and how stale it is.
func (o *observer) look(maxAge, patience time.Duration) (v view, stale time.Duration) {
	if v = o.latest(); time.Since(v.at) < maxAge {
		return v, 0
	}
	select {
	case <-o.request():
		return o.latest(), 0
	case <-time.After(patience):
		v = o.latest()
		return v, time.Since(v.at)
	}
}

func (o *observer) latest() view {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.last
}

func (o *observer) request() <-chan struct{} {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.next == nil {
		o.next = make(chan struct{})
	}
	if !o.asking {
		o.asking = true
		go o.run()
	}
	return o.next
}

// run ends when nobody waits. A node that stops fails the question.
func (o *observer) run() {
	for answered := o.take(); answered != nil; answered = o.take() {
		node, log, err := o.ask(context.Background())
		o.mu.Lock()
		o.last = view{node, log, err, time.Now()}
		o.mu.Unlock()
		close(answered)
	}
}

func (o *observer) take() (next chan struct{}) {
	o.mu.Lock()
	defer o.mu.Unlock()
	next, o.next, o.asking = o.next, nil, o.next != nil
	return next
}
