// Package peering has what a link shares with a member's port, which stands before the links of
// several eras.
package peering

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"strings"
	"time"
)

// HandshakeTimeout bounds the time from dialling to being welcome.
const HandshakeTimeout = 10 * time.Second

// Certificate wraps a key in the certificate that TLS insists on. Peers read
// nothing from it but the key, so no clock has to be right.
func Certificate(key ed25519.PrivateKey) (tls.Certificate, error) {
	template := &x509.Certificate{NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

const eraMark = " era "

// Protocol returns a purpose's name in the TLS handshake of an era, which is empty for a plain first one.
// Whoever does not run that era refuses it there, and so keeps the connections of its own.
func Protocol(purpose, era string) string {
	if era == "" {
		return purpose
	}
	return purpose + eraMark + era
}

// EraOf returns the era that a protocol is of.
func EraOf(protocol string) string {
	_, era, _ := strings.Cut(protocol, eraMark)
	return era
}

// NoProtocol is the TLS record that refuses a caller's protocols.
const NoProtocol = "\x15\x03\x03\x00\x02\x02\x78"

// ErrOtherEra is what that refusal means to a link. Nobody has proved it, so it is only a reason to ask.
var ErrOtherEra = errors.New("it does not run this era: it has not begun it, or has left it behind")

// RefusedProtocol reports whether a handshake has failed on [NoProtocol].
func RefusedProtocol(err error) bool {
	alert, ok := errors.AsType[*net.OpError](err)
	return ok && alert.Err.Error() == tls.AlertError(NoProtocol[len(NoProtocol)-1]).Error()
}

// Unproved is a connection that counts as a stranger's at a port, until it is told otherwise.
type Unproved interface {
	Proved()
}
