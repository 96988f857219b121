package api

import (
	"container/list"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shunbft/shun/messages"
)

const (
	// spareConns are not for ordinary requests, so that one can always be read and refused.
	spareConns = 64
	// maxProbes of them are kept for requests for health, status and metrics.
	maxProbes = 16
	// grace is how long a connection is safe, after it is made or answered.
	grace = 250 * time.Millisecond
)

// Listener bounds the connections to the API. When they run out, it closes the one that has
// been without a request for longest. Requests cannot hold them all: the surplus is refused.
type Listener struct {
	net.Listener
	most             int
	requests, probes quota
	refused          atomic.Uint64
	changed          chan struct{} // wakes Accept
	closed           chan struct{}
	closing          sync.Once

	mu    sync.Mutex
	conns map[net.Conn]*connection
	idle  list.List // of *connection, longest first
}

type connection struct {
	net.Conn
	idle  *list.Element // nil while a request holds it
	since time.Time
	used  bool
}

// place is the share that a connection's request takes up. Requests find it in their context.
type place struct {
	conn net.Conn
	// vacate gives the share back, and lets the connection be evicted. It is nil between requests.
	vacate func()
}

type placeKey struct{}

// vacate ends a request's claim on the listener, if it has one.
func vacate(r *http.Request) {
	if p, ok := r.Context().Value(placeKey{}).(*place); ok && p.vacate != nil {
		p.vacate()
		p.vacate = nil
	}
}

// NewListener returns a listener that holds at most so many connections, which must be over 64.
func NewListener(l net.Listener, most int) *Listener {
	// Accept has one in hand while it makes room.
	return &Listener{
		Listener: l, most: most - 1, conns: map[net.Conn]*connection{},
		requests: quota{most: int64(most - spareConns), of: "requests at once, for lack of connections"},
		probes:   quota{most: maxProbes},
		changed:  make(chan struct{}, 1), closed: make(chan struct{}),
	}
}

// Requests returns how many requests may be under way, probes apart.
func (l *Listener) Requests() int { return int(l.requests.most) }

// Serve runs a server on the listener. It takes over the server's hooks for connections.
// One that a handler hijacks no longer counts, since the server does not tell when it closes.
func (l *Listener) Serve(server *http.Server) error {
	next := server.Handler
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { l.admit(w, r, next) })
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		return context.WithValue(ctx, placeKey{}, &place{conn: conn})
	}
	server.ConnState = func(conn net.Conn, state http.ConnState) {
		if state == http.StateClosed || state == http.StateHijacked {
			l.forget(conn)
		}
	}
	return server.Serve(l)
}

// Accept returns the next connection once there is room for it.
func (l *Listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	for {
		evicted, wait := l.enter(conn)
		if evicted != nil {
			l.dismiss(evicted)
		}
		if wait == 0 {
			return conn, nil
		}
		select {
		case <-l.changed:
		case <-time.After(wait):
		case <-l.closed:
			_ = conn.Close()
			return nil, net.ErrClosed
		}
	}
}

// Close also ends an Accept that waits for room.
func (l *Listener) Close() error {
	l.closing.Do(func() { close(l.closed) })
	return l.Listener.Close()
}

// enter takes a connection in, perhaps in place of another, or says how long to wait.
func (l *Listener) enter(conn net.Conn) (evicted *connection, wait time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.conns) >= l.most {
		evicted = l.idle.Front().Value.(*connection) // The quotas leave some idle.
		if wait = grace - time.Since(evicted.since); wait > 0 {
			return nil, wait
		}
		l.idle.Remove(evicted.idle)
		delete(l.conns, evicted.Conn)
	}
	c := &connection{Conn: conn, since: time.Now()}
	l.conns[conn], c.idle = c, l.idle.PushBack(c)
	return evicted, 0
}

// dismiss closes a connection. If it is unused, its first request may be on the way, and is answered.
func (l *Listener) dismiss(c *connection) {
	if !c.used {
		l.refused.Add(1)
	}
	if secure, ok := c.Conn.(*tls.Conn); ok { // To write would wait for the client's handshake.
		_ = secure.NetConn().Close()
		return
	}
	if !c.used {
		status, refusal := classify(fmt.Errorf("%w: no more than %d connections", messages.ErrBusy, l.most))
		body, _ := json.Marshal(refusal)
		_ = c.SetWriteDeadline(time.Now().Add(grace))
		_, _ = fmt.Fprintf(c, "HTTP/1.1 %d %s\r\nConnection: close\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
			status, http.StatusText(status), len(body), body)
	}
	_ = c.Close()
}

func (l *Listener) forget(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if c := l.conns[conn]; c != nil && c.idle != nil {
		l.idle.Remove(c.idle)
	}
	delete(l.conns, conn)
	select {
	case l.changed <- struct{}{}:
	default:
	}
}

// mark notes that a request holds a connection, or that none does. It reports whether the
// connection is still there.
func (l *Listener) mark(conn net.Conn, held bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := l.conns[conn]
	if c == nil {
		return false
	}
	if c.idle != nil {
		l.idle.Remove(c.idle)
	}
	if c.idle, c.since, c.used = nil, time.Now(), true; !held {
		c.idle = l.idle.PushBack(c)
	}
	return true
}

func (l *Listener) admit(w http.ResponseWriter, r *http.Request, next http.Handler) {
	p, share := r.Context().Value(placeKey{}).(*place), &l.requests
	if path := r.URL.Path; path == pathHealth || path == pathReady || path == pathStatus || path == pathMetrics {
		share = &l.probes
	}
	full := share.take(1)
	if full == nil {
		p.vacate = func() {
			l.mark(p.conn, false)
			share.give(1)
		}
		defer vacate(r)
	}
	switch {
	case !l.mark(p.conn, full == nil):
		panic(http.ErrAbortHandler) // The client may have been told that nothing was done.
	case full == nil || share == &l.probes: // A probe past its share is served, but may be evicted.
		next.ServeHTTP(w, r)
	default:
		l.refused.Add(1)
		w.Header().Set("Connection", "close")
		newExchange(w, defaultTimeouts, nil).refuse(r, full)
	}
}
