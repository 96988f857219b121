package transport

import (
	"crypto/tls"
	"net"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/version"
)

// answerWith has a certificate answer one of member 1's calls to member 2, and returns how each side's handshake ended.
func answerWith(t *testing.T, a *member, cert tls.Certificate, auth tls.ClientAuthType) (calling, serving error) {
	near, far := net.Pipe()
	served := make(chan error)
	go func() {
		server := tls.Server(far, &tls.Config{Certificates: []tls.Certificate{cert}, ClientAuth: auth, SessionTicketsDisabled: true})
		served <- server.HandshakeContext(t.Context())
	}()
	_, calling = a.secure(t.Context(), near, a.peer(2), protocolMail)
	require.NoError(t, near.Close())
	return calling, <-served
}

func TestCertificateWithoutItsKeyNamesNoMember(t *testing.T) {
	f := newFixture(t, 3)
	a := f.start(1)
	for _, owner := range []*member{a, f.prepare(2), f.prepare(3)} {
		copied := tls.Certificate{Certificate: owner.cert.Certificate, PrivateKey: newKey(t)}
		err, _ := answerWith(t, a, copied, tls.RequireAnyClientCert)
		require.ErrorContains(t, err, "invalid signature")
		require.NotContains(t, err.Error(), "member")

		config := a.tlsConfig(func(PublicKey) error { return nil })
		config.Certificates[0] = copied
		conn, err := (&tls.Dialer{Config: config}).DialContext(t.Context(), "tcp", f.ports[0].Addr().String())
		require.NoError(t, err)
		_, err = conn.Read(make([]byte, 1))
		require.ErrorContains(t, err, "error decrypting message")
		require.NoError(t, conn.Close())
	}
	a.awaitLog(t, "invalid signature")
	require.NotRegexp(t, "member|own key|link refused", a.logged())
}

func TestForwardedCallNeverReachesTheWrongMember(t *testing.T) {
	f := newFixture(t, 3)
	a, other := f.prepare(1), f.prepare(3)
	calling, serving := answerWith(t, a, other.cert, tls.RequireAnyClientCert)
	require.ErrorContains(t, calling, "leads to member 3, not to member 2")
	require.Error(t, serving, "it would unseat the true connection")

	calling, _ = answerWith(t, a, other.cert, tls.NoClientCert)
	require.ErrorContains(t, calling, "leads to member 3, not to member 2")
}

func TestCallerWithThisNodesKeyIsRefused(t *testing.T) {
	f := newFixture(t, 2)
	a, twin := f.start(1), f.prepare(2)
	twin.cert = a.cert
	_, err := twin.dial(t, twin.hello())
	require.Error(t, err)
	a.awaitLog(t, "the caller has this node's own key")
}

func TestPeersVersionIsShortPlainTextOrNone(t *testing.T) {
	f := newFixture(t, 2)
	a, b := f.start(1), f.prepare(2)
	require.Equal(t, []string{version.String()}, b.hello().Get(headerProgram))
	for want, stated := range map[string][]string{
		"v1.2.3":                           {"v1.2.3"},
		"":                                 nil,
		"??b???" + strings.Repeat("x", 58): {`"<b> \`, strings.Repeat("x", 2000)},
	} {
		hello := b.hello()
		hello[headerProgram] = stated
		_, err := b.dial(t, hello)
		require.NoError(t, err)
		require.Equal(t, want, a.Peers()[0].Version)
	}
}
