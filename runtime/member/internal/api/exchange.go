package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/shunbft/shun/messages"
)

// timeouts bound how long a client can make the node hold anything for it.
type timeouts struct {
	// upload is for a request's body, and write for each MiB of an answer.
	upload, write time.Duration
	// drain is for the rest of a body that was refused.
	drain time.Duration
	// linger is how long a request goes on once its client has stopped sending. One that has
	// only half closed its connection still reads, but looks the same as one that has gone.
	linger time.Duration
}

var defaultTimeouts = timeouts{upload: time.Minute, write: 30 * time.Second, drain: 10 * time.Second, linger: 2 * time.Second}

const (
	// writeStride is how many bytes share one write deadline.
	writeStride = 1 << 20
	// maxDrain is the most that is read of a body that was refused.
	maxDrain = 64 << 20
)

var errHungUp = fmt.Errorf("%w: the client closed its side of the connection, so the node stopped waiting; "+
	"a proposal or entry that it has accepted stands", errTimeout)

// exchange is the ResponseWriter of one request, and applies the timeouts. A recorder has no
// deadlines, and a connection refuses one only when it is closed, so those errors are dropped.
type exchange struct {
	http.ResponseWriter
	control *http.ResponseController
	timeouts
	// room is for answers that are being written.
	room *quota
	// left is how many more bytes the write deadline is for.
	left int
}

func newExchange(w http.ResponseWriter, t timeouts, room *quota) *exchange {
	return &exchange{ResponseWriter: w, control: http.NewResponseController(w), timeouts: t, room: room}
}

func (x *exchange) serve(r *http.Request, handle func(http.ResponseWriter, *http.Request) error) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(r.Context()))
	defer cancel()
	defer context.AfterFunc(r.Context(), func() { time.AfterFunc(x.linger, cancel) })()
	r = r.WithContext(ctx)
	if r.ContentLength != 0 {
		_ = x.control.SetReadDeadline(time.Now().Add(x.upload))
	}
	if err := handle(x, r); err != nil {
		x.refuse(r, err)
	}
	if x.left == 0 {
		x.renew() // for what the server has yet to write
	}
}

// refuse answers at once, and then reads what the client is still sending. To close with
// that unread would reset the connection, and the client would never see why.
func (x *exchange) refuse(r *http.Request, err error) {
	status, body := classify(err)
	if status == http.StatusUnauthorized {
		x.Header().Set("WWW-Authenticate", "Bearer")
	}
	if r.ContentLength == 0 || r.Body == http.NoBody {
		reply(x, status, body)
		return
	}
	x.Header().Set("Connection", "close")
	_ = x.control.EnableFullDuplex()
	reply(x, status, body)
	if x.FlushError() == nil && !errors.Is(err, errTimeout) {
		vacate(r) // or clients with no token could hold every place
		_ = x.control.SetReadDeadline(time.Now().Add(x.drain))
		_, _ = io.CopyN(io.Discard, r.Body, maxDrain)
	}
}

func (x *exchange) renew() {
	_ = x.control.SetWriteDeadline(time.Now().Add(x.write))
	x.left = writeStride
}

func (x *exchange) Write(data []byte) (written int, err error) {
	for len(data) > written && err == nil {
		if x.left == 0 {
			x.renew()
		}
		var n int
		n, err = x.ResponseWriter.Write(data[written:min(len(data), written+x.left)])
		written, x.left = written+n, x.left-n
	}
	return written, err
}

// FlushError ends a deadline, so that a follower's wait for the next entry is not counted.
func (x *exchange) FlushError() error {
	if x.left == 0 {
		x.renew()
	}
	x.left = 0
	return x.control.Flush()
}

func (x *exchange) Unwrap() http.ResponseWriter { return x.ResponseWriter }

// noBody is for a request that may wait. The server notices that a client has gone only
// once its body is read.
func noBody(r *http.Request) error {
	if r.ContentLength != 0 {
		return fmt.Errorf("%w: this request takes no body", messages.ErrInvalid)
	}
	return nil
}
