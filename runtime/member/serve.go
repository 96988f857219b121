package member

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/api"
	"github.com/shunbft/shun/runtime/member/internal/certs"
	"github.com/shunbft/shun/runtime/member/internal/folder"
)

// drainTimeout is how long a stopping member lets its last answers go out.
const drainTimeout = 3 * time.Second

// Handler returns the member's whole API, beside an application's routes, which may be nil. The API
// has /healthz, /readyz, /metrics and all under /v1/, and checks its own tokens. The application's
// routes are open to anyone, but for those that [Member.Require] wraps.
func (m *Member) Handler(routes http.Handler) http.Handler {
	if routes == nil {
		return m.api
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if path := r.URL.Path; strings.HasPrefix(path, "/v1/") || path == "/healthz" || path == "/readyz" || path == "/metrics" {
			m.api.ServeHTTP(w, r)
		} else {
			routes.ServeHTTP(w, r)
		}
	})
}

// Serve answers clients with [Member.Handler], at the address in node.toml, and by HTTPS if that
// names a certificate. When the context ends or the member stops, it closes the member and returns
// what [Member.Close] does. Call it once.
//
// A connection that a route hijacks is the program's to bound and to close.
func (m *Member) Serve(ctx context.Context, routes http.Handler) error {
	server := &http.Server{
		Handler:           m.Handler(routes),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute, // for the upload, not for the wait that follows
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    16 << 10,
		ErrorLog:          slog.NewLogLogger(m.log.Handler(), slog.LevelWarn),
	}
	if err := m.adopt(server); err != nil {
		return err
	}
	var err error
	served := make(chan struct{})
	go func() {
		defer close(served)
		err = m.clients.Serve(server)
	}()
	select {
	case <-ctx.Done():
	case <-m.Done():
	case <-served:
	}
	closed := m.Close()
	<-served
	if errors.Is(err, http.ErrServerClosed) || errors.Is(err, net.ErrClosed) {
		return closed
	}
	return errors.Join(err, closed)
}

func (m *Member) adopt(server *http.Server) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.clients == nil || m.server != nil {
		return mark(messages.ErrInvalid, errors.New("a member is served once, and not with WithOwnServer"))
	}
	m.server = server
	return nil
}

// listen binds the API's address. Clients that come before Serve wait for it.
func (m *Member) listen(ctx context.Context, f folder.Folder, setup folder.Setup, connections int) (err error) {
	var secure *tls.Config
	if setup.TLSCert != "" {
		if secure, err = certs.ForServer(f.Resolve(setup.TLSCert), f.Resolve(setup.TLSKey), m.log); err != nil {
			return fmt.Errorf("cannot serve HTTPS: %w", err)
		}
	}
	port, err := bind(ctx, setup.API)
	if err != nil {
		return fmt.Errorf("cannot serve the API: %w", err)
	}
	if secure != nil {
		port = tls.NewListener(port, secure)
	} else if exposed(port.Addr()) {
		m.log.Warn("the API is plain HTTP and not on loopback: whoever sees its traffic has the token", "api", setup.API)
	}
	m.clients = api.NewListener(port, connections)
	m.opened = append(m.opened, closerFunc(m.drain))
	return nil
}

// exposed reports whether other hosts may reach an address.
func exposed(addr net.Addr) bool {
	tcp, ok := addr.(*net.TCPAddr)
	return ok && !tcp.IP.IsLoopback()
}

func (m *Member) drain() error {
	defer func() { _ = m.clients.Close() }() // The server closes it too, if it ever ran.
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	if m.server != nil && m.server.Shutdown(ctx) != nil {
		return m.server.Close()
	}
	return nil
}
