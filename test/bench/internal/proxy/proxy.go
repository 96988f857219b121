// Package proxy delays and counts the bytes of TCP connections on loopback.
package proxy

import (
	"bytes"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// Network is a set of proxies with one delay. It loses nothing.
type Network struct {
	delay   time.Duration
	rate    int // bytes a second on each connection, each way, or zero
	carried atomic.Uint64
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// New returns a network that holds every byte back for a delay, in each direction.
func New(delay time.Duration) *Network {
	n := &Network{delay: delay}
	n.ctx, n.stop = context.WithCancel(context.Background())
	return n
}

// NewSlow returns a network with no delay, whose connections each carry so many bytes a second.
func NewSlow(rate int) *Network {
	n := New(0)
	n.rate = rate
	return n
}

// Front returns a new address that leads to a target.
func (n *Network) Front(target string) (string, error) {
	listener, err := new(net.ListenConfig).Listen(n.ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	context.AfterFunc(n.ctx, func() { _ = listener.Close() })
	n.running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			n.running.Go(func() { n.join(conn, target) })
		}
	})
	return listener.Addr().String(), nil
}

// Carried returns the bytes so far, in both directions.
func (n *Network) Carried() uint64 { return n.carried.Load() }

// Close ends all connections, and waits for them.
func (n *Network) Close() {
	n.stop()
	n.running.Wait()
}

func (n *Network) join(near net.Conn, target string) {
	ctx, hangUp := context.WithCancel(n.ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { _ = near.Close() })
	far, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = far.Close() })
	n.running.Go(func() {
		defer hangUp()
		n.carry(ctx, near, far)
	})
	n.carry(ctx, far, near)
}

type chunk struct {
	data []byte
	due  time.Time
}

// carry goes on reading while earlier bytes wait, so that delays do not add up.
func (n *Network) carry(ctx context.Context, to, from net.Conn) {
	chunks := make(chan chunk, 4096)
	n.running.Go(func() {
		defer close(chunks)
		for buffer := make([]byte, 256<<10); ; {
			count, err := from.Read(buffer)
			if err != nil {
				return
			}
			n.carried.Add(uint64(count))
			select {
			case chunks <- chunk{bytes.Clone(buffer[:count]), time.Now().Add(n.delay)}:
			case <-ctx.Done():
				return
			}
		}
	})
	var free time.Time
	for c := range chunks {
		if n.rate > 0 {
			if free.After(c.due) {
				c.due = free
			}
			c.due = c.due.Add(time.Duration(len(c.data)) * time.Second / time.Duration(n.rate))
			free = c.due
		}
		time.Sleep(time.Until(c.due))
		if _, err := to.Write(c.data); err != nil {
			return
		}
	}
}
