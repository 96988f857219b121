package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/shunbft/shun/messages"
)

// Ask puts a question to a peer, and returns what its [Link.Answer] gave. Each has up to 256 KiB.
// Questions have a connection of their own, so they never wait behind mail. Unlike mail, they are
// not sent again. A peer that has not yet called this member, or whose program takes no questions,
// is not asked: the error is then an [errors.ErrUnsupported].
func (l *Link) Ask(ctx context.Context, to messages.ID, topic string, question []byte) ([]byte, error) {
	p := l.peer(to)
	switch {
	case p == nil:
		return nil, fmt.Errorf("%w: %d is not a peer", messages.ErrUnknownProcess, to)
	case len(question) > maxMessage:
		return nil, fmt.Errorf("%w: a question has %d bytes, but the most is %d", messages.ErrTooLarge, len(question), maxMessage)
	case !p.asking.served.Load():
		return nil, fmt.Errorf("%w: member %d has not said that it takes questions", errors.ErrUnsupported, p.name)
	}
	client, err := l.clientFor(ctx, p)
	if err != nil {
		return nil, fmt.Errorf("member %d cannot be asked: %w", p.name, err)
	}
	var answer wrapperspb.BytesValue
	err = client.Invoke(ctx, methodPrefix+topic, wrapperspb.Bytes(question), &answer, grpc.MaxCallRecvMsgSize(maxMessage+maxSmall))
	if status.Code(err) == codes.Unavailable {
		p.asking.drop(client)
	}
	if err != nil {
		return nil, fmt.Errorf("member %d gave no answer: %s", p.name, printable(status.Convert(err).Message()))
	}
	return answer.GetValue(), nil
}

// asking is the connection for one member's questions to a peer. It is made when it is needed.
type asking struct {
	// served says that the peer's last call announced the member service.
	served atomic.Bool
	turn   chan struct{} // held while dialling
	client atomic.Pointer[askingClient]
}

type askingClient struct {
	*grpc.ClientConn
	conn *watchedConn
}

func (a *asking) drop(client *askingClient) {
	if client != nil && a.client.CompareAndSwap(client, nil) {
		_ = client.conn.Close()
		_ = client.Close()
	}
}

// close waits for a dial, which the link's end has cut short.
func (a *asking) close() {
	a.turn <- struct{}{}
	defer func() { <-a.turn }()
	a.drop(a.client.Load())
}

// watchedConn tells when gRPC has given a connection up, so that no question is lost on it.
type watchedConn struct {
	net.Conn
	closed atomic.Bool
}

func (c *watchedConn) Close() error {
	c.closed.Store(true)
	return c.Conn.Close()
}

func (l *Link) clientFor(ctx context.Context, p *peer) (*askingClient, error) {
	select {
	case p.asking.turn <- struct{}{}:
		defer func() { <-p.asking.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if l.questions.life.Err() != nil {
		return nil, messages.ErrClosed
	}
	client := p.asking.client.Load()
	if client != nil && !client.conn.closed.Load() {
		return client, nil
	}
	p.asking.drop(client)
	// The mail's redialling finds out when a peer is back, so questions need no back-off of their own.
	if s := p.status(); !s.Connected {
		return nil, s.Err
	}

	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	defer context.AfterFunc(l.questions.life, cancel)()
	raw, err := l.connect(ctx, "tcp", string(p.Address))
	if err != nil {
		return nil, err
	}
	keep := context.AfterFunc(ctx, func() { _ = raw.Close() })
	conn, err := l.secure(ctx, raw, p, protocolAsk)
	if err != nil {
		return nil, err
	}
	client = &askingClient{conn: &watchedConn{Conn: &untilGoAway{Conn: conn}}}
	if client.ClientConn, err = clientOn(client.conn); err != nil {
		return nil, err
	}
	keep()
	p.asking.client.Store(client)
	return client, nil
}
