package member

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// get returns the status of an answer on a new connection, or 0 if there was none.
func get(t *testing.T, trust *tls.Config, url, token string) int {
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := (&http.Transport{TLSClientConfig: trust, DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return 0
	}
	assert.NoError(t, response.Body.Close())
	return response.StatusCode
}

func TestTokensOpenTheirRoutesWithNoRestart(t *testing.T) {
	s := newSites(t, Plan{Members: 1})[0]
	m, routes := open(t, s), http.NewServeMux()
	empty := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	routes.Handle("/look", m.Require(MayRead, empty))
	routes.Handle("/both", m.Require(MayRead|MayAppend, empty))
	routes.Handle("/", empty)
	stop := serve(t, m, routes)
	statuses := func(token string) (got []int) {
		for _, path := range []string{"/open", "/look", "/both", "/v1/log", "/metrics"} {
			got = append(got, get(t, nil, "http://"+s.API+path, token))
		}
		return got
	}
	owner, err := Client(s.Dir)
	require.NoError(t, err)
	reader, err := AddToken(s.Dir, "../reader", MayRead)
	require.NoError(t, err)
	require.Equal(t, []int{200, 200, 200, 200, 200}, statuses(owner.Token))
	require.Equal(t, []int{200, 200, 403, 200, 403}, statuses(reader))
	require.Equal(t, []int{200, 401, 401, 401, 401}, statuses(""))

	require.NoError(t, RemoveToken(s.Dir, "../reader"))
	require.Equal(t, statuses(""), statuses(reader))
	require.NoError(t, stop())
}

func TestATokenNeedsAFolderANameAndARight(t *testing.T) {
	s := newSites(t, Plan{Members: 1})[0]
	longest := strings.Repeat("n", 64)
	for name, rights := range map[string]Rights{"": MayRead, "\ta": MayRead, "a\nb": MayRead, longest + "n": MayRead, "none": 0, "unknown": 8} {
		_, err := AddToken(s.Dir, name, rights)
		require.ErrorIs(t, err, messages.ErrInvalid, name)
	}
	_, err := AddToken(s.Dir, longest, MayMetrics)
	require.NoError(t, err)
	_, err = Tokens(filepath.Dir(s.Dir))
	require.ErrorContains(t, err, "must be one node's folder")
}

// newCertificate returns the two files of a certificate, and a client's trust in it alone.
func newCertificate(t *testing.T) (cert, key []byte, trust *tls.Config) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), DNSNames: []string{"a.example"}}
	cert, err = x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	key, err = x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	cert, key = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})
	trust = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "a.example"}
	trust.RootCAs.AppendCertsFromPEM(cert)
	return cert, key, trust
}

func TestHTTPSIsRenewedWithNoRestart(t *testing.T) {
	s := newSites(t, Plan{Members: 1})[0]
	editSettings(t, s, "# tls_cert", "tls_cert")
	editSettings(t, s, "# tls_key", "tls_key")
	write := func(file string, data []byte) {
		require.NoError(t, os.WriteFile(filepath.Join(s.Dir, file), data, 0o600))
	}
	oldCert, oldKey, trustsOld := newCertificate(t)
	trustsOld.ClientSessionCache = tls.NewLRUClientSessionCache(1) // A session must not outlast its certificate.
	newCert, newKey, trustsNew := newCertificate(t)
	write("api.crt", oldCert)
	write("api.key", newKey)
	_, err := Open(t.Context(), s.Dir, quiet)
	require.ErrorContains(t, err, "are not a certificate and its key")
	write("api.key", oldKey)
	require.NoError(t, os.Chmod(filepath.Join(s.Dir, "api.key"), 0o644))
	_, err = Open(t.Context(), s.Dir, quiet)
	require.ErrorContains(t, err, "api.key is open to other users")
	require.NoError(t, os.Chmod(filepath.Join(s.Dir, "api.key"), 0o600))

	stop := serve(t, open(t, s), nil)
	owner, err := Client(s.Dir)
	require.NoError(t, err)
	trustsFile := owner.Transport.(*http.Transport).TLSClientConfig
	statuses := func() []int {
		url := owner.Address + "/healthz"
		return []int{get(t, trustsOld, url, ""), get(t, trustsNew, url, ""), get(t, trustsFile, url, "")}
	}
	require.Equal(t, []int{200, 0, 200}, statuses())
	require.Equal(t, http.StatusBadRequest, get(t, nil, "http://"+s.API+"/healthz", ""))
	write("api.crt", newCert)
	require.Equal(t, []int{200, 0, 0}, statuses(), "halfway, the old pair stays")
	_, err = owner.Status(t.Context())
	require.ErrorContains(t, err, "are not a certificate and its key")
	require.NotContains(t, err.Error(), "is it running?")
	write("api.key", newKey)
	require.Equal(t, []int{0, 200, 200}, statuses())

	// A client that never begins its handshake holds up no other.
	silent, err := new(net.Dialer).DialContext(t.Context(), "tcp", s.API)
	require.NoError(t, err)
	require.Equal(t, []int{0, 200, 200}, statuses())
	require.NoError(t, errors.Join(silent.Close(), stop()))
}
