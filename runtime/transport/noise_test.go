package transport

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestStrangerCannotLengthenItsLogLine(t *testing.T) {
	f := newFixture(t, 2)
	a := f.start(1)
	config := f.prepare(2).tlsConfig(func(PublicKey) error { return nil })
	config.NextProtos = slices.Repeat([]string{strings.Repeat("\x01", 255)}, 200)
	_, err := (&tls.Dialer{Config: config}).DialContext(t.Context(), "tcp", f.ports[0].Addr().String())
	require.Error(t, err)
	a.awaitLog(t, "unsupported application protocols")
	require.Less(t, len(a.logged()), 2000)
}

func TestCertificateCannotLengthenAPeersProblem(t *testing.T) {
	f, key := newFixture(t, 2), newKey(t)
	template := &x509.Certificate{URIs: []*url.URL{{Scheme: "a", Opaque: strings.Repeat("\x01", 50_000)}}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	a, stranger := f.start(1), f.prepare(2)
	stranger.cert = tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}
	raw, err := stranger.listener.Accept()
	require.NoError(t, err)
	defer func() { _ = raw.Close() }()
	require.Error(t, tls.Server(raw, stranger.tlsConfig(nil)).HandshakeContext(t.Context()))

	a.awaitLog(t, "cannot parse URI")
	require.Less(t, len(a.logged()), 2000)
	require.Less(t, len(a.Peers()[0].Err.Error()), 1000)
}
