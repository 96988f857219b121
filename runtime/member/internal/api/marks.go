package api

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/shunbft/shun/messages"
)

// A mark is a line of a read that is no entry. Only a client that asks for marks gets them, since
// others take such a line for a failure.

// idleEvery is how long a follower goes without a line.
const idleEvery = 2 * time.Second

type mark struct {
	// Mark is "end" or "idle".
	Mark string         `json:"mark"`
	Next messages.Index `json:"next"`
	// Ready and Problem come with "idle".
	Ready   *bool  `json:"ready,omitempty"`
	Problem string `json:"problem,omitempty"`
}

func wantsMarks(r *http.Request) (bool, error) {
	switch text := r.Header.Get(headerMarks); text {
	case "", "false":
		return false, nil
	case "true":
		return true, nil
	default:
		return false, fmt.Errorf("%w: %s must be true or false, not %.40q", messages.ErrInvalid, headerMarks, text)
	}
}

// resetUnlessFinished has the kernel reset the connection, in place of closing it, until finish
// is called. An answer in HTTP/1.0, which nginx asks for by default, ends when its connection
// closes, so a crash would look like its end, and a client without marks could not tell.
func resetUnlessFinished(r *http.Request) (finish func()) {
	var conn net.Conn
	if p, ok := r.Context().Value(placeKey{}).(*place); ok && !r.ProtoAtLeast(1, 1) {
		conn = p.conn
	}
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return func() {}
	}
	_ = tcp.SetLinger(0) // These fail only if the connection is closed.
	return func() { _ = tcp.SetLinger(-1) }
}
