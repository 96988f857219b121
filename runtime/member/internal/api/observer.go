package api

import (
	"context"
	"slices"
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
	// log is nil until the log is open.
	log        *messages.LogStatus
	standstill standstill
	err        error
	at         time.Time
}

// next returns the view that follows. The log never ends, so it is left out of the open scopes.
func (v view) next(node messages.Status, err error) view {
	next := view{node: node, err: err, at: time.Now()}
	next.node.Open = slices.DeleteFunc(slices.Clone(node.Open), func(s messages.Scope) bool { return s.Kind == messages.KindLog })
	if len(node.Logs) > 0 {
		next.log = &node.Logs[0]
	}
	next.standstill = v.standstill.after(v.log, next.log, node.Self, next.at)
	return next
}

// logStatus describes a log that is not open as an empty one.
func (v view) logStatus() client.LogStatus {
	s := v.log
	if s == nil {
		return client.LogStatus{First: 1}
	}
	return client.LogStatus{
		First: s.First, Last: s.Last, Waiting: s.Waiting, WaitingBytes: s.WaitingBytes, Behind: s.Behind,
		Members: s.Peers.With(v.node.Self) &^ s.OtherStart,
		Version: s.Version, Skips: s.Skips, OtherStart: s.OtherStart, OtherSnapshot: s.OtherSnapshot,
	}
}

func (v view) origins(seats seating) (all []client.Origin) {
	if v.log == nil {
		return nil
	}
	for id := range seats.Committee.Everyone().All() {
		all = append(all, client.Origin{ID: seats.ID(id), Entries: v.log.Origins[id-1].Entries, Bytes: v.log.Origins[id-1].Bytes})
	}
	return all
}

// observer asks a node for its status, one question at a time however many wait. A node answers
// between turns, and so not while its store stalls. The last answer then has to do.
type observer struct {
	ask func(context.Context) (messages.Status, error)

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
		node, err := o.ask(context.Background())
		o.mu.Lock()
		o.last = o.last.next(node, err)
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
