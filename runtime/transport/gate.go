package transport

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"

	"google.golang.org/grpc/credentials"

	"github.com/shunbft/shun/runtime/internal/peering"
)

// gate decides which connections reach the gRPC server: one for each member and
// purpose. It bounds those that have yet to prove a key.
type gate struct {
	net.Listener
	link *Link
	log  *quietLog

	strangers peering.Strangers

	mu      sync.Mutex
	members map[seat]net.Conn
}

type seat struct {
	peer *peer
	asks bool
}

func newGate(l *Link) *gate {
	return &gate{Listener: l.listener, link: l, log: newQuietLog(l.log), members: map[seat]net.Conn{}}
}

// Accept counts a stranger before it takes the next, so that no burst passes the bound.
func (g *gate) Accept() (net.Conn, error) {
	conn, err := g.Listener.Accept()
	if err == nil {
		g.strangers.Enter(conn)
	}
	return conn, err
}

// admit runs the serving side of the handshake, until ctx ends at the latest.
func (g *gate) admit(ctx context.Context, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	defer g.strangers.Leave(raw)
	heard := &heardConn{Conn: raw}
	conn, caller, err := g.link.identify(ctx, heard)
	if err != nil {
		_ = raw.Close()
		if !brokeOff(err) && ctx.Err() == nil {
			g.log.print(slog.LevelWarn, "stranger refused", "from", raw.RemoteAddr().String(), "cause", printable(err.Error()))
		}
		return nil, nil, err
	}
	if c, ok := raw.(peering.Unproved); ok {
		c.Proved()
	}
	asks := conn.ConnectionState().NegotiatedProtocol == g.link.protocol(protocolAsk)
	g.seat(seat{caller, asks}, raw)
	if asks {
		return nil, nil, g.link.questions.take(ctx, askingConn{conn, caller})
	}
	pulsed := &pulsedConn{Conn: conn, raw: heard}
	ctx, pulsed.stop = context.WithCancel(ctx)
	g.link.running.Go(func() { pulsed.run(ctx) })
	return pulsed, secured{caller}, nil
}

// brokeOff reports whether a connection just ended, as a port probe's or a killed
// member's does. That is not worth a line.
func brokeOff(err error) bool {
	failed, ok := errors.AsType[*net.OpError](err)
	return errors.Is(err, io.EOF) || ok && failed.Op != opAlert
}

// seat prefers a member's new connection, since its old one may be dead unnoticed.
func (g *gate) seat(s seat, conn net.Conn) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if old := g.members[s]; old != nil {
		_ = old.Close()
	}
	g.members[s] = conn
}

// unseat closes all members' connections. A server would wait for one that has yet to say a word.
func (g *gate) unseat() {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, conn := range g.members {
		_ = conn.Close()
	}
}
