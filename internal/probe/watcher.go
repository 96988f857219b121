package probe

import (
	"context"

	"github.com/shunbft/shun/messages"
)

// Watcher follows a whole run of the lab, on one goroutine. It sees faulty
// processes too: what their honest insides did, and what they really sent.
//
// at is the number of deliveries so far in a simulated run, and the microseconds
// since the start in a live one.
type Watcher interface {
	Event(at int64, e Event)
	// Packet is told each packet as it is sent. It must not change data.
	Packet(at int64, from, to messages.ID, data []byte)
}

type watcherKey struct{}

// Watch returns a context under which runs of the lab report to w.
func Watch(ctx context.Context, w Watcher) context.Context {
	return context.WithValue(ctx, watcherKey{}, w)
}

// WatcherOf returns the context's watcher, or nil.
func WatcherOf(ctx context.Context) Watcher {
	w, _ := ctx.Value(watcherKey{}).(Watcher)
	return w
}

// SessionWatcher is a watcher that also wants every [SessionEnded]: n⁴ for a coin.
type SessionWatcher interface {
	Watcher
	WatchesSessions()
}

// WantsSessions reports whether w is a [SessionWatcher].
func WantsSessions(w Watcher) bool {
	_, ok := w.(SessionWatcher)
	return ok
}
