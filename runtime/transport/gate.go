package transport

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"

	"google.golang.org/grpc/credentials"
)

// gate decides which connections reach the gRPC server: one for each member and
// purpose. It bounds those that have yet to prove a key.
type gate struct {
	net.Listener
	link *Link
	log  *quietLog

	mu        sync.Mutex
	strangers []stranger // oldest first
	members   map[seat]net.Conn
}

type seat struct {
	peer *peer
	asks bool
}

type stranger struct {
	conn net.Conn
	from netip.Prefix
}

func newGate(l *Link) *gate {
	return &gate{Listener: l.listener, link: l, log: newQuietLog(l.log), members: map[seat]net.Conn{}}
}

// Accept counts a stranger before it takes the next, so that no burst passes the bound.
func (g *gate) Accept() (net.Conn, error) {
	conn, err := g.Listener.Accept()
	if err == nil {
		g.enter(conn)
	}
	return conn, err
}

// admit runs the serving side of the handshake, until ctx ends at the latest.
func (g *gate) admit(ctx context.Context, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	defer g.leave(raw)
	heard := &heardConn{Conn: raw}
	conn, caller, err := g.link.identify(ctx, heard)
	if err != nil {
		_ = raw.Close()
		if !brokeOff(err) && ctx.Err() == nil {
			g.log.print(slog.LevelWarn, "stranger refused", "from", raw.RemoteAddr().String(), "cause", printable(err.Error()))
		}
		return nil, nil, err
	}
	asks := conn.ConnectionState().NegotiatedProtocol == protocolAsk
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

// enter makes room by closing the oldest connection of the source that has the
// most. Turning newcomers away instead would let idle strangers lock members out.
func (g *gate) enter(conn net.Conn) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.strangers = append(g.strangers, stranger{conn, source(conn.RemoteAddr())})
	if len(g.strangers) <= maxStrangers {
		return
	}
	counts, most := map[netip.Prefix]int{}, 0
	for _, s := range g.strangers {
		counts[s.from]++
		most = max(most, counts[s.from])
	}
	i := slices.IndexFunc(g.strangers, func(s stranger) bool { return counts[s.from] == most })
	_ = g.strangers[i].conn.Close()
	g.strangers = slices.Delete(g.strangers, i, i+1)
}

func (g *gate) leave(conn net.Conn) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.strangers = slices.DeleteFunc(g.strangers, func(s stranger) bool { return s.conn == conn })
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

// source returns what one host commonly has: an IPv4 address, or an IPv6 /64.
func source(addr net.Addr) netip.Prefix {
	tcp, ok := addr.(*net.TCPAddr)
	if !ok {
		return netip.Prefix{}
	}
	ip := tcp.AddrPort().Addr().Unmap()
	return netip.PrefixFrom(ip, min(ip.BitLen(), 64)).Masked()
}
