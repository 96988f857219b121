package transport

import (
	"bufio"
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"net"

	"google.golang.org/grpc/credentials"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/internal/peering"
)

// A connection's purpose is its protocol in the TLS handshake. A program that has no member
// service refuses the second there, and so keeps the connection that carries the mail.
const protocolMail, protocolAsk = "h2", "shun-ask/1"

// opAlert is how crypto/tls marks an alert from the other side.
const opAlert = "remote error"

func (l *Link) protocol(purpose string) string { return peering.Protocol(purpose, l.cluster.Era) }

// tlsConfig suits both sides. It accepts the keys that pass check. Only then does TLS have
// the other side prove that it holds the private half, so check must blame no member.
func (l *Link) tlsConfig(check func(PublicKey) error) *tls.Config {
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{l.cert},
		NextProtos:             []string{l.protocol(protocolMail)},
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		InsecureSkipVerify:     true, // There is no chain: VerifyConnection pins the key.
		VerifyConnection: func(state tls.ConnectionState) error {
			key, ok := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
			if !ok {
				return refusal("unknown key: it is not an Ed25519 key")
			}
			return check(PublicKey(key))
		},
	}
}

func unknownKey(key PublicKey) error {
	return refusal(fmt.Sprintf("unknown key: %v is not in the member list", key))
}

// members returns a configuration that accepts any member's key, and notes whose it is.
func (l *Link) members(shown *messages.ID) *tls.Config {
	return l.tlsConfig(func(key PublicKey) error {
		var known bool
		if *shown, known = l.cluster.Find(key); !known {
			return unknownKey(key)
		}
		return nil
	})
}

// identify runs the serving side of the handshake, and returns who has called.
func (l *Link) identify(ctx context.Context, raw net.Conn) (*tls.Conn, *peer, error) {
	var shown messages.ID
	config := l.members(&shown)
	config.NextProtos = append(config.NextProtos, l.protocol(protocolAsk))
	conn := tls.Server(raw, config)
	if err := conn.HandshakeContext(ctx); err != nil {
		return nil, nil, err
	}
	if shown == l.self {
		return nil, nil, refusal("the caller has this node's own key")
	}
	return conn, l.peer(shown), nil
}

// secure runs the caller's side of the handshake with a peer.
func (l *Link) secure(ctx context.Context, raw net.Conn, p *peer, protocol string) (net.Conn, error) {
	var shown messages.ID
	// Even a proved key is no proof of guilt: whoever has the address can forward it.
	misdirected := func() error {
		if shown == p.id {
			return nil
		}
		return refusal(fmt.Sprintf("wrong address: %s leads to member %d, not to member %d", p.Address, l.cluster.ID(shown), p.name))
	}
	config := l.members(&shown)
	config.NextProtos = []string{l.protocol(protocol)}
	// TLS asks for this once the server has proved its key. If the handshake went on, the
	// wrong member would take this connection in place of the one that it has from here.
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &l.cert, misdirected() }
	conn := tls.Client(raw, config)
	if err := cmp.Or(conn.HandshakeContext(ctx), misdirected()); err != nil {
		if peering.RefusedProtocol(err) {
			return nil, peering.ErrOtherEra
		}
		if _, refused := errors.AsType[refusal](err); !refused && !brokeOff(err) {
			err = errors.New(printable(err.Error())) // It may quote a whole certificate.
		}
		return nil, err
	}
	// In TLS 1.3 the caller is done before the server has judged its key. A gRPC
	// server speaks first, so its first byte or its alert is the verdict.
	reader := bufio.NewReaderSize(conn, 0)
	if _, err := reader.Peek(1); err != nil {
		if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == opAlert {
			return nil, refusal(fmt.Sprintf("unknown key: member %d does not have this node's key in its member list (%v)", p.name, err))
		}
		return nil, err
	}
	return peekedConn{conn, reader}, nil
}

type peekedConn struct {
	net.Conn
	reader *bufio.Reader
}

func (c peekedConn) Read(b []byte) (int, error) { return c.reader.Read(b) }

// secured tells gRPC of a connection on which this package has run TLS. gRPC's
// own TLS would reduce the cause of a failed handshake to text, or hide it.
type secured struct {
	// peer is set on the serving side.
	peer *peer
}

func (secured) AuthType() string { return "tls" }

// handshaker adapts either side's handshake to gRPC.
type handshaker func(net.Conn) (net.Conn, credentials.AuthInfo, error)

func (h handshaker) ClientHandshake(_ context.Context, _ string, c net.Conn) (net.Conn, credentials.AuthInfo, error) {
	return h(c)
}
func (h handshaker) ServerHandshake(c net.Conn) (net.Conn, credentials.AuthInfo, error) { return h(c) }
func (h handshaker) Clone() credentials.TransportCredentials                            { return h }
func (handshaker) OverrideServerName(string) error                                      { return nil }
func (handshaker) Info() credentials.ProtocolInfo {
	return credentials.ProtocolInfo{SecurityProtocol: "tls"}
}
