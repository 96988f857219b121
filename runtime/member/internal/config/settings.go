package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/shunbft/shun/internal/document"
	"github.com/shunbft/shun/runtime/transport"
)

// Settings are one node's own business.
type Settings struct {
	// API is where the node serves its clients.
	API Bind
	// Listen is where it takes its peers' connections. If it is empty, that is
	// its address in the cluster file.
	Listen Bind
	// TLSCert and TLSKey are both empty, or name the files with which the API serves HTTPS.
	TLSCert, TLSKey string
}

// ReadSettings reads a node's settings.
func ReadSettings(path string) (Settings, error) {
	var s Settings
	top, err := document.Read(path)
	if err != nil {
		return s, err
	}
	if err := top.Allow("version", "api", "listen", "tls_cert", "tls_key"); err != nil {
		return s, err
	}
	api, ok := top.Find("api")
	if !ok {
		return s, top.Errorf(`there is no api: add a line such as api = "127.0.0.1:7500"`)
	}
	if err := api.Parse(s.API.UnmarshalText); err != nil {
		return s, err
	}
	if listen, ok := top.Find("listen"); ok {
		if err := listen.Parse(s.Listen.UnmarshalText); err != nil {
			return s, err
		}
	}
	cert, hasCert := top.Find("tls_cert")
	key, hasKey := top.Find("tls_key")
	switch {
	case hasCert && hasKey:
		err = cmp.Or(cert.Parse(fileName(&s.TLSCert)), key.Parse(fileName(&s.TLSKey)))
	case hasCert:
		err = cert.Errorf("tls_cert needs a tls_key too")
	case hasKey:
		err = key.Errorf("tls_key needs a tls_cert too")
	}
	return s, err
}

func fileName(into *string) func([]byte) error {
	return func(text []byte) error {
		if *into = string(text); *into == "" {
			return errors.New("a file's name must not be empty: for plain HTTP, leave out tls_cert and tls_key")
		}
		return nil
	}
}

// FormatSettings returns the text of a new node's settings, which have no certificate.
func FormatSettings(s Settings) string {
	listen := `# listen = ":7400"`
	if s.Listen != "" {
		listen = fmt.Sprintf("listen = %q", s.Listen)
	}
	return fmt.Sprintf("version = %d\n\n# Where clients reach this node.\napi = %q\n\n"+
		"# For HTTPS, name a certificate and its key. Replacing those files needs no restart.\n"+
		"# tls_cert = \"api.crt\"\n# tls_key = \"api.key\"\n\n"+
		"# Where to listen for peers, if not on this node's address in the cluster file.\n%s\n", document.Version, s.API, listen)
}

// Bind is an address to listen on. Its host may be left out, for all interfaces.
type Bind string

// UnmarshalText checks and keeps an address.
func (b *Bind) UnmarshalText(text []byte) error {
	*b = Bind(text)
	return b.Local().Validate()
}

// Local returns where a program on the same host dials the address.
func (b Bind) Local() transport.Address {
	host, port, err := net.SplitHostPort(string(b))
	if ip, _ := netip.ParseAddr(host); err == nil && (host == "" || ip.IsUnspecified()) {
		return transport.Address(net.JoinHostPort("127.0.0.1", port))
	}
	return transport.Address(b)
}

// Overlaps reports that two addresses claim one port. It looks up no name.
func (b Bind) Overlaps(other Bind) bool {
	host, port, _ := net.SplitHostPort(string(b))
	otherHost, otherPort, _ := net.SplitHostPort(string(other))
	everywhere := func(host string) bool { return host == "" || net.ParseIP(host).IsUnspecified() }
	return port == otherPort && (host == otherHost || everywhere(host) || everywhere(otherHost))
}
