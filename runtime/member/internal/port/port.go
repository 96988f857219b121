// Package port shares a member's one address for peers among the links of its eras, and the
// questions that belong to no era. A caller's protocol, in its first TLS message, says which it is for.
package port

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/shunbft/shun/runtime/internal/peering"
)

// acceptPause is the wait after a failure to accept, such as for lack of descriptors.
const acceptPause = 50 * time.Millisecond

// Port is safe for concurrent use.
type Port struct {
	listener  net.Listener
	cert      tls.Certificate
	log       *slog.Logger
	strangers peering.Strangers
	seats     seats

	life    context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu    sync.Mutex
	doors map[string]*door
}

// New returns a port that accepts nothing until [Port.Serve]. It closes the listener, even if it fails.
func New(listener net.Listener, key ed25519.PrivateKey, log *slog.Logger) (*Port, error) {
	cert, err := peering.Certificate(key)
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	p := &Port{listener: listener, cert: cert, log: log, doors: map[string]*door{}}
	p.life, p.stop = context.WithCancel(context.Background())
	return p, nil
}

// Serve begins to accept. A caller for an era that has no door is told so.
func (p *Port) Serve(service Service) {
	p.running.Go(func() {
		for p.life.Err() == nil {
			raw, err := p.listener.Accept()
			if err != nil {
				select {
				case <-p.life.Done():
				case <-time.After(acceptPause):
				}
				continue
			}
			c := p.enter(raw)
			p.running.Go(func() { p.route(c, service) })
		}
	})
}

// Close returns once no question is being answered. Close the links first.
func (p *Port) Close() error {
	p.stop()
	err := p.listener.Close()
	p.running.Wait()
	return err
}

// conn is a caller's connection. It is closed unless a key is proved in time.
type conn struct {
	net.Conn
	// hello is what was read to find its protocol, and is yet to be read again.
	hello []byte
	// unproved ends with the time for that.
	unproved context.Context
	proved   func()
}

func (p *Port) enter(raw net.Conn) *conn {
	ctx, cancel := context.WithTimeout(p.life, peering.HandshakeTimeout)
	c := &conn{Conn: raw, unproved: ctx}
	keep := context.AfterFunc(ctx, func() {
		_ = raw.Close()
		p.strangers.Leave(c)
	})
	c.proved = sync.OnceFunc(func() {
		keep()
		cancel()
		p.strangers.Leave(c)
	})
	p.strangers.Enter(c)
	return c
}

// Proved implements [peering.Unproved].
func (c *conn) Proved() { c.proved() }

func (c *conn) Close() error {
	c.proved()
	return c.Conn.Close()
}

func (c *conn) Read(b []byte) (int, error) {
	if len(c.hello) == 0 {
		return c.Conn.Read(b)
	}
	n := copy(b, c.hello)
	if c.hello = c.hello[n:]; len(c.hello) == 0 {
		c.hello = nil
	}
	return n, nil
}

// overheard lets crypto/tls read a connection, and not answer.
type overheard struct {
	net.Conn
	from io.Reader
}

func (o overheard) Read(b []byte) (int, error) { return o.from.Read(b) }
func (overheard) Write([]byte) (int, error)    { return 0, io.ErrClosedPipe }

// protocol returns the first that the caller offers, or "" if that is not to be had.
func (c *conn) protocol() (protocol string) {
	var hello bytes.Buffer
	config := &tls.Config{MinVersion: tls.VersionTLS13, GetConfigForClient: func(info *tls.ClientHelloInfo) (*tls.Config, error) {
		if len(info.SupportedProtos) > 0 {
			protocol = info.SupportedProtos[0]
		}
		return nil, io.EOF
	}}
	_ = tls.Server(overheard{c.Conn, io.TeeReader(c.Conn, &hello)}, config).HandshakeContext(context.Background()) // It always fails.
	c.hello = hello.Bytes()
	return protocol
}

func (p *Port) route(c *conn, service Service) {
	protocol := c.protocol()
	if protocol == protocolChange {
		p.answer(c, service)
		return
	}
	p.mu.Lock()
	d := p.doors[peering.EraOf(protocol)]
	p.mu.Unlock()
	if d != nil {
		select {
		case d.conns <- c:
			return
		case <-d.closed:
		case <-c.unproved.Done():
		}
	} else {
		_, _ = io.WriteString(c, peering.NoProtocol)
	}
	_ = c.Close()
}

// door is the listener of one era's link.
type door struct {
	addr   net.Addr
	conns  chan net.Conn
	closed chan struct{}
	close  func()
}

// Door returns the listener for the link of an era, which is named as in [peering.Protocol].
func (p *Port) Door(era string) net.Listener {
	d := &door{addr: p.listener.Addr(), conns: make(chan net.Conn), closed: make(chan struct{})}
	d.close = sync.OnceFunc(func() { close(d.closed) })
	p.mu.Lock()
	defer p.mu.Unlock()
	p.doors[era] = d
	return d
}

// Shut has callers told that the member no longer runs an era. Until then, a closed door just hangs up.
func (p *Port) Shut(era string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.doors, era)
}

func (d *door) Accept() (net.Conn, error) {
	select {
	case c := <-d.conns:
		return c, nil
	case <-d.closed:
		return nil, net.ErrClosed
	}
}

func (d *door) Close() error {
	d.close()
	return nil
}

func (d *door) Addr() net.Addr { return d.addr }
