package member

import (
	"context"
	"encoding/binary"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
)

func TestMain(m *testing.M) {
	if dir := os.Getenv(childFolder); dir != "" {
		runChild(dir, os.Getenv(childSteps))
	}
	goleak.VerifyTestMain(m)
}

var quiet = WithLogger(slog.New(slog.DiscardHandler))

func newSites(t testing.TB, p Plan) []Site {
	p.BasePort = testkit.ReservePorts(t, 2*p.Members)
	sites, err := Init(t.TempDir(), p)
	require.NoError(t, err)
	return sites
}

func editSettings(t *testing.T, s Site, old, replacement string) {
	path := filepath.Join(s.Dir, "node.toml")
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Contains(t, string(text), old)
	require.NoError(t, os.WriteFile(path, []byte(strings.Replace(string(text), old, replacement, 1)), 0o600))
}

// tally counts the bytes of its entries.
type tally struct {
	bytes    uint64
	restores int
	broken   error // what Snapshot returns
}

func (m *tally) Apply(e messages.Entry) uint64 {
	m.bytes += uint64(len(e.Value))
	return m.bytes
}

func (m *tally) Snapshot(w io.Writer) error {
	if m.broken != nil {
		return m.broken
	}
	return binary.Write(w, binary.BigEndian, m.bytes)
}

func (m *tally) Restore(r io.Reader) error {
	m.restores++
	return binary.Read(r, binary.BigEndian, &m.bytes)
}

func open(t *testing.T, s Site) *Member {
	m, err := Open(t.Context(), s.Dir, quiet)
	require.NoError(t, err)
	t.Cleanup(func() { _ = m.Close() })
	return m
}

func replicate(t *testing.T, s Site, machine *tally) *Replica[uint64] {
	r, err := Replicate(t.Context(), s.Dir, machine, quiet)
	require.NoError(t, err)
	t.Cleanup(func() { _ = r.Close() })
	return r
}

// serve returns a function that ends the serving, and gives its result.
func serve(t testing.TB, m *Member, routes http.Handler) (stop func() error) {
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error, 1)
	go func() { result <- m.Serve(ctx, routes) }()
	return func() error {
		cancel()
		return <-result
	}
}

// long marks a test whose goroutines are those of a shorter one.
func long(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many changes or starts")
	}
}
