package load

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"sync/atomic"
)

// Server is one node's API.
type Server struct {
	Address string
	// Token, unless empty, is sent as a bearer token.
	Token string
}

// Target is a system that takes each write as an HTTP request. Each caller has connections of its
// own. They are bare ones, because net/http's client would cost as much as the fastest server.
type Target struct {
	Servers []Server
	// Everywhere sends each write to all servers, and times it until all have answered.
	Everywhere bool
	// Request appends a write's path and body to two buffers. Its number is never used twice.
	Request func(path, body []byte, number uint64, value []byte) (newPath, newBody []byte)
	// Committed reports whether the body of a 200 says that the write is committed.
	Committed func(body []byte) bool
}

func (t Target) nodes() int { return len(t.Servers) }

func (t Target) caller() Write {
	return (&client{Target: t, conns: make([]*conn, len(t.Servers))}).write
}

var numbers atomic.Uint64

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

func (c *client) write(ctx context.Context, server int, values [][]byte) error {
	if len(values) != 1 {
		return fmt.Errorf("a request takes one value, not %d", len(values))
	}
	c.path, c.body = c.Request(c.path[:0], c.body[:0], numbers.Add(1), values[0])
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
