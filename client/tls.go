package client

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"

	"github.com/shunbft/shun/messages"
)

// NewTransport returns a transport for [Node.Transport] that trusts only the certificates in ca,
// which is PEM: an authority's, or a node's own. It is otherwise as the default, which trusts the
// system's authorities.
func NewTransport(ca []byte) (*http.Transport, error) {
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(ca) {
		return nil, fmt.Errorf("%w: there is no certificate in PEM form to trust", messages.ErrInvalid)
	}
	transport := newTransport()
	transport.TLSClientConfig = &tls.Config{RootCAs: roots}
	return transport, nil
}

func untrusted(err error) bool {
	_, is := errors.AsType[*tls.CertificateVerificationError](err)
	return is
}
