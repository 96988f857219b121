// Package certs serves HTTPS from two files that may be replaced at any time.
package certs

import (
	"bytes"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/shunbft/shun/internal/private"
)

// pair reads its files at each handshake, which costs less than the handshake does.
type pair struct {
	certPath, keyPath string
	log               *slog.Logger

	mu        sync.Mutex
	cert, key []byte // what current was made from
	current   *tls.Certificate
	complaint string
}

// ForServer returns a configuration that presents whatever the files hold. While they are no
// pair, as in the middle of a renewal, it presents the last that was.
func ForServer(certPath, keyPath string, log *slog.Logger) (*tls.Config, error) {
	p := &pair{certPath: certPath, keyPath: keyPath, log: log}
	if err := p.load(); err != nil {
		return nil, err
	}
	// The API's limits count on one request at a time for each connection. A resumed session would
	// go on under the certificate that it began with.
	return &tls.Config{GetCertificate: p.get, NextProtos: []string{"http/1.1"}, SessionTicketsDisabled: true}, nil
}

func (p *pair) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.load(); err == nil {
		p.complaint = ""
	} else if err.Error() != p.complaint {
		p.complaint = err.Error()
		p.log.Warn("the last good certificate stays in use", "error", err)
	}
	return p.current, nil
}

func (p *pair) load() error {
	if err := private.Check(p.keyPath); err != nil {
		return err
	}
	key, err := os.ReadFile(p.keyPath)
	if err != nil {
		return err
	}
	cert, err := os.ReadFile(p.certPath)
	if err != nil || p.current != nil && bytes.Equal(cert, p.cert) && bytes.Equal(key, p.key) {
		return err
	}
	loaded, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return fmt.Errorf("%s and %s are not a certificate and its key, in PEM form: %w", p.certPath, p.keyPath, err)
	}
	p.cert, p.key, p.current = cert, key, &loaded
	if loaded.Leaf != nil {
		p.log.Info("certificate loaded", "file", p.certPath, "expires", loaded.Leaf.NotAfter.Format(time.RFC3339))
	}
	return nil
}

// ForOwner returns a configuration that trusts a server only if it has the certificate that a
// file holds at that time. So a program on the node's host can dial it under any name.
func ForOwner(certPath, keyPath string) *tls.Config {
	return &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(s tls.ConnectionState) error {
		err := holds(certPath, s.PeerCertificates[0].Raw)
		if err == nil {
			return nil
		}
		files := pair{certPath: certPath, keyPath: keyPath, log: slog.New(slog.DiscardHandler)}
		if cause := files.load(); cause != nil {
			err = fmt.Errorf("%w; if a renewal is half done, finish it, since the node keeps its last certificate until then: %w", err, cause)
		}
		return &tls.CertificateVerificationError{UnverifiedCertificates: s.PeerCertificates, Err: err}
	}}
}

// holds returns an error unless a file's first certificate is the one that was served.
func holds(certPath string, served []byte) error {
	text, err := os.ReadFile(certPath)
	if err != nil {
		return err
	}
	block, rest := pem.Decode(text)
	for block != nil && block.Type != "CERTIFICATE" {
		block, rest = pem.Decode(rest)
	}
	if block == nil || !slices.Equal(block.Bytes, served) {
		return fmt.Errorf("the server's certificate is not the one in %s", certPath)
	}
	return nil
}
