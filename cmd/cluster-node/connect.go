package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/textfile"
	"github.com/shunbft/shun/runtime/member"
)

// clientFlags are common to the commands that call a running node.
type clientFlags struct {
	Dir       string        `placeholder:"FOLDER" help:"The node's folder, on its own host. Elsewhere, give --url and --token-file."`
	URL       string        `placeholder:"URL" help:"The node's API, or a proxy in front of it, such as https://a.example:7500."`
	TokenFile string        `placeholder:"FILE" help:"A file that holds the token."`
	CA        string        `placeholder:"FILE" help:"The certificates to trust for an https URL, in PEM form (default: the system's)."`
	Timeout   time.Duration `placeholder:"D" help:"Stop waiting after this long, such as 30s (default: never)."`
}

func (f *clientFlags) Validate() error {
	switch {
	case f.Timeout < 0:
		return errors.New("--timeout must not be negative")
	case f.Dir != "" && f.URL+f.TokenFile+f.CA != "":
		return errors.New("--dir can't be used together with --url, --token-file or --ca")
	case f.Dir == "" && (f.URL == "" || f.TokenFile == ""):
		return errors.New("missing flags: --dir, or --url and --token-file")
	case f.CA != "" && !strings.HasPrefix(strings.ToLower(f.URL), "https://"):
		return errors.New("--ca needs a --url that starts with https://")
	}
	return nil
}

// errGaveUp is a wait that the timeout or a signal ended.
var errGaveUp = errors.New("stopped waiting for the node")

func (f *clientFlags) call(ctx context.Context, do func(context.Context, client.Node) error) error {
	node, trust, err := f.node()
	if err != nil {
		return err
	}
	if f.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, f.Timeout, fmt.Errorf("timed out after %v", f.Timeout))
		defer cancel()
	}
	transport := &http.Transport{DialContext: dial, TLSClientConfig: trust, ExpectContinueTimeout: time.Second, MaxIdleConnsPerHost: 16}
	defer transport.CloseIdleConnections()
	node.Transport = transport
	if err = do(ctx, node); err != nil && ctx.Err() != nil {
		return fmt.Errorf("%w at %s: %w", errGaveUp, node.Address, context.Cause(ctx))
	}
	return err
}

// node returns whom to call, and whom to trust if that is not the system's choice.
func (f *clientFlags) node() (node client.Node, trust *tls.Config, err error) {
	if f.Dir != "" {
		node, err = member.Client(f.Dir)
		if own, ok := node.Transport.(*http.Transport); ok {
			trust = own.TLSClientConfig
		}
		return node, trust, err
	}
	token, err := textfile.Read(f.TokenFile)
	if err != nil {
		return node, nil, err
	}
	node = client.Node{Address: f.URL, Token: strings.TrimSpace(string(token))}
	if node.Token == "" {
		return node, nil, fmt.Errorf("%s holds no token", f.TokenFile)
	}
	if f.CA == "" {
		return node, nil, nil
	}
	roots, err := textfile.Read(f.CA)
	if err != nil {
		return node, nil, err
	}
	trusting, err := client.NewTransport(roots)
	if err != nil {
		return node, nil, fmt.Errorf("%s: %w", f.CA, err)
	}
	return node, trusting.TLSClientConfig, nil
}

// startGrace is how long a command keeps dialling, so that a script can start a
// node and use it on the next line.
const startGrace = 2 * time.Second

func dial(ctx context.Context, network, address string) (net.Conn, error) {
	for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		if err == nil || ctx.Err() != nil || time.Since(start) > startGrace {
			return conn, err
		}
	}
}
