package port

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"unicode"

	"github.com/shunbft/shun/runtime/internal/peering"
)

// RefusalError is a peer's own words for why it gives no answer.
type RefusalError string

func (r RefusalError) Error() string { return string(r) }

func refusalOf(text []byte) RefusalError {
	return RefusalError(strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return unicode.ReplacementChar
		}
		return r
	}, fmt.Sprintf("%.600s", text)))
}

// maxIdle is how many connections to one key are kept for the next question.
const maxIdle = 2

// Asker puts questions to ports. It is safe for concurrent use.
type Asker struct {
	cert tls.Certificate

	mu   sync.Mutex
	idle map[Key][]*tls.Conn
}

// NewAsker returns one that proves a key.
func NewAsker(key ed25519.PrivateKey) (*Asker, error) {
	cert, err := peering.Certificate(key)
	return &Asker{cert: cert, idle: map[Key][]*tls.Conn{}}, err
}

// Ask returns the answer of a key, or its [RefusalError]. The question may arrive twice.
func (a *Asker) Ask(ctx context.Context, to Key, address string, question []byte) ([]byte, error) {
	for {
		c, err := a.take(to), error(nil)
		fresh := c == nil
		if fresh {
			if c, err = a.dial(ctx, to, address); err != nil {
				return nil, err
			}
		}
		answer, err := exchange(ctx, c, question)
		if _, refused := errors.AsType[RefusalError](err); err == nil || refused {
			a.keep(to, c)
			return answer, err
		}
		_ = c.NetConn().Close()
		if fresh || ctx.Err() != nil {
			return nil, err
		}
	}
}

func exchange(ctx context.Context, c *tls.Conn, question []byte) (answer []byte, err error) {
	keep := context.AfterFunc(ctx, func() { _ = c.NetConn().Close() })
	if err = write(c, question, nil); err == nil {
		answer, err = read(c, MaxAnswer)
	}
	if !keep() {
		return nil, ctx.Err()
	}
	return answer, err
}

func (a *Asker) dial(ctx context.Context, to Key, address string) (*tls.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, peering.HandshakeTimeout)
	defer cancel()
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	keep := context.AfterFunc(ctx, func() { _ = raw.Close() })
	c := tls.Client(raw, tlsConfig(a.cert, func(key Key) error {
		if key != to {
			return errors.New("another key answers there")
		}
		return nil
	}))
	// In TLS 1.3 the caller is done before the server has judged its key, so the server speaks first.
	if _, err = read(c, 0); err == nil && keep() {
		return c, nil
	}
	if peering.RefusedProtocol(err) {
		return nil, fmt.Errorf("%s runs a program that knows no changes of committee", address)
	}
	return nil, fmt.Errorf("%s: %s", address, string(refusalOf(fmt.Append(nil, errors.Join(err, ctx.Err())))))
}

func (a *Asker) take(key Key) (c *tls.Conn) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if idle := a.idle[key]; len(idle) > 0 {
		c, a.idle[key] = idle[len(idle)-1], idle[:len(idle)-1]
	}
	return c
}

func (a *Asker) keep(key Key, c *tls.Conn) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.idle[key]) == maxIdle {
		_ = c.NetConn().Close()
		return
	}
	a.idle[key] = append(a.idle[key], c)
}

// Rest closes the connections that carry no question.
func (a *Asker) Rest() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, idle := range a.idle {
		for _, c := range idle {
			_ = c.NetConn().Close()
		}
	}
	clear(a.idle)
}
