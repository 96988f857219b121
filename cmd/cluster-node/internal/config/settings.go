package config

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/shunbft/shun/runtime/transport"
)

// Settings are one node's own business.
type Settings struct {
	// API is where the node serves its clients.
	API Bind
	// Listen is where it takes its peers' connections. If it is empty, that is
	// its address in the cluster file.
	Listen Bind
}

// ReadSettings reads a node's settings.
func ReadSettings(path string) (Settings, error) {
	var s Settings
	top, err := readDocument(path)
	if err != nil {
		return s, err
	}
	if err := top.allow("version", "api", "listen"); err != nil {
		return s, err
	}
	api, ok := top.find("api")
	if !ok {
		return s, top.errorf(`there is no api: add a line such as api = "127.0.0.1:7500"`)
	}
	if err := api.parse(s.API.UnmarshalText); err != nil {
		return s, err
	}
	if listen, ok := top.find("listen"); ok {
		err = listen.parse(s.Listen.UnmarshalText)
	}
	return s, err
}

// FormatSettings returns the text of a node's settings.
func FormatSettings(s Settings) string {
	listen := `# listen = ":7400"`
	if s.Listen != "" {
		listen = fmt.Sprintf("listen = %q", s.Listen)
	}
	return fmt.Sprintf("version = %d\n\n# Where clients reach this node, by plain HTTP.\napi = %q\n\n"+
		"# Where to listen for peers, if not on this node's address in the cluster file.\n%s\n", version, s.API, listen)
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
