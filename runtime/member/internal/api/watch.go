package api

import (
	"context"
	"sync"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/core"
)

// watcher tells requests when to look a name up again. The node's own AwaitValue would open
// the name, and a mistyped one would stay open for good.
type watcher struct {
	node core.Node

	mu      sync.Mutex
	waiters map[string]map[chan struct{}]bool
	// stop ends the subscription, which lasts only while somebody waits: the node copies each
	// decision for each subscriber.
	stop context.CancelFunc
}

func newWatcher(node core.Node) *watcher {
	return &watcher{node: node, waiters: map[string]map[chan struct{}]bool{}}
}

// watch returns a channel that is signalled when the name may have ended.
func (w *watcher) watch(name string) (news <-chan struct{}, leave func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.waiters) == 0 {
		var ctx context.Context
		ctx, w.stop = context.WithCancel(context.Background())
		go w.listen(ctx)
	}
	if w.waiters[name] == nil {
		w.waiters[name] = map[chan struct{}]bool{}
	}
	signal := make(chan struct{}, 1)
	w.waiters[name][signal] = true
	return signal, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if delete(w.waiters[name], signal); len(w.waiters[name]) == 0 {
			delete(w.waiters, name)
		}
		if len(w.waiters) == 0 {
			w.stop()
		}
	}
}

func (w *watcher) listen(ctx context.Context) {
	defer w.wakeAll() // The node may have stopped.
	events, err := w.node.Subscribe(ctx)
	if err != nil {
		return
	}
	w.wakeAll() // A decision may have come first.
	for event := range events {
		switch e := event.(type) {
		case messages.ValueDecision:
			w.wake(e.Name)
		case messages.Missed:
			w.wakeAll()
		}
	}
}

func (w *watcher) wake(name string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	signalAll(w.waiters[name])
}

func (w *watcher) wakeAll() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, signals := range w.waiters {
		signalAll(signals)
	}
}

func signalAll(signals map[chan struct{}]bool) {
	for signal := range signals {
		select {
		case signal <- struct{}{}:
		default:
		}
	}
}
