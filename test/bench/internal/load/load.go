// Package load keeps writes in flight at HTTP servers, and times them. It uses bare
// connections, because net/http's client would cost as much as the fastest server.
package load

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// Server is one node's API.
type Server struct {
	Address string
	// Token, unless empty, is sent as a bearer token.
	Token string
}

// Target is a system that takes writes.
type Target struct {
	Servers []Server
	// Everywhere sends each write to all servers, and times it until all have answered.
	Everywhere bool
	// Request appends a write's path and body to two buffers. Its number is never used twice.
	Request func(path, body []byte, number uint64, value []byte) (newPath, newBody []byte)
	// Committed reports whether the body of a 200 says that the write is committed.
	Committed func(body []byte) bool
}

// Plan says how to load a target. Each client starts a write when its last is answered.
type Plan struct {
	InFlight, Bytes int
	// WarmUp comes before the span, and is not timed.
	WarmUp, Span time.Duration
	// Every, unless zero, is the least time from the start of a client's write to that of its next.
	Every time.Duration
}

// Result is what a run achieved.
type Result struct {
	// Latencies, in seconds, are those of the writes that were answered within the span.
	Latencies []float64
	// Rate is the writes in flight over their mean latency, by Little's law. A plain count would
	// jump by a whole block, in a system that answers in bursts.
	Rate float64
	// Writes counts all that were answered, in the warm-up and after the span too.
	Writes int
}

var numbers atomic.Uint64

// answer is one write, by the time since the start of its run.
type answer struct{ at, took time.Duration }

// Run carries out a plan. Any write that fails ends it.
func Run(ctx context.Context, t Target, p Plan) (Result, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	letters := make([]byte, p.Bytes+1<<20)
	for i := range letters {
		letters[i] = 'a' + rand.N[byte](26)
	}
	var running sync.WaitGroup
	answers, start := make([][]answer, p.InFlight), time.Now()
	for i := range answers {
		running.Go(func() {
			c := client{Target: t, conns: make([]*conn, len(t.Servers))}
			for server, began := i, time.Duration(0); began < p.WarmUp+p.Span; {
				if err := c.write(ctx, server%len(t.Servers), letters[rand.N(1<<20):][:p.Bytes]); err != nil {
					cancel(err)
					return
				}
				now := time.Since(start)
				answers[i] = append(answers[i], answer{now, now - began})
				time.Sleep(began + p.Every - now)
				began = max(now, began+p.Every)
				if p.InFlight < len(t.Servers) {
					server++ // too few clients to give each server its own
				}
			}
		})
	}
	running.Wait()
	if err := context.Cause(ctx); err != nil {
		return Result{}, err
	}
	return summarize(slices.Concat(answers...), p), nil
}

// summarize takes the answers within the span, or if that has none, all of them.
func summarize(all []answer, p Plan) Result {
	timed := slices.DeleteFunc(slices.Clone(all), func(a answer) bool { return a.at <= p.WarmUp || a.at > p.WarmUp+p.Span })
	if len(timed) == 0 {
		timed = all
	}
	r, total := Result{Writes: len(all)}, 0.0
	for _, a := range timed {
		r.Latencies, total = append(r.Latencies, a.took.Seconds()), total+a.took.Seconds()
	}
	r.Rate = float64(p.InFlight*len(timed)) / total
	return r
}

type conn struct {
	net.Conn
	reader *bufio.Reader
}

type client struct {
	Target
	conns               []*conn
	path, body, request []byte
	reply               bytes.Buffer
}

func (c *client) write(ctx context.Context, server int, value []byte) error {
	c.path, c.body = c.Request(c.path[:0], c.body[:0], numbers.Add(1), value)
	first, last := server, server
	if c.Everywhere {
		first, last = 0, len(c.Servers)-1
	}
	for i := first; i <= last; i++ {
		if err := c.send(ctx, i); err != nil {
			return err
		}
	}
	for i := first; i <= last; i++ {
		if err := c.receive(i); err != nil {
			return fmt.Errorf("a write at %s: %w", c.Servers[i].Address, err)
		}
	}
	return nil
}

func (c *client) send(ctx context.Context, i int) error {
	s := c.Servers[i]
	if c.conns[i] == nil {
		raw, err := new(net.Dialer).DialContext(ctx, "tcp", s.Address)
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = raw.Close() })
		c.conns[i] = &conn{raw, bufio.NewReader(raw)}
	}
	r := append(append(c.request[:0], "POST "...), c.path...)
	r = append(append(r, " HTTP/1.1\r\nHost: "...), s.Address...)
	if s.Token != "" {
		r = append(append(r, "\r\nAuthorization: Bearer "...), s.Token...)
	}
	r = strconv.AppendInt(append(r, "\r\nContent-Length: "...), int64(len(c.body)), 10)
	c.request = append(append(r, "\r\n\r\n"...), c.body...)
	_, err := c.conns[i].Write(c.request)
	return err
}

func (c *client) receive(i int) error {
	response, err := http.ReadResponse(c.conns[i].reader, nil)
	if err != nil {
		return err
	}
	c.reply.Reset()
	_, err = c.reply.ReadFrom(response.Body)
	if err = errors.Join(err, response.Body.Close()); err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK || !c.Committed(c.reply.Bytes()) {
		return fmt.Errorf("not committed: %s, %.300q", response.Status, c.reply.Bytes())
	}
	return nil
}
