package era

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"io"
	"log/slog"
	"net"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/journal"
	"github.com/shunbft/shun/runtime/member/internal/notary"
	"github.com/shunbft/shun/runtime/transport"
)

// heap is all that it has been given.
type heap struct{ bytes.Buffer }

func (h *heap) Apply(e messages.Entry) int { h.Write(e.Value); return h.Len() }
func (h *heap) Snapshot(w io.Writer) error { _, err := w.Write(h.Bytes()); return err }
func (h *heap) Restore(r io.Reader) error  { h.Reset(); _, err := h.ReadFrom(r); return err }

var errCut = errors.New("the test cuts the journal off")

// cutOff fails once it has taken some of a checkpoint.
type cutOff struct {
	*journal.Store
	taken int
}

func (j *cutOff) Commit(b dmm.Batch) error {
	if j.taken > 1<<20 {
		return errCut
	}
	for _, e := range b.Results {
		j.taken += len(e.Data)
	}
	return j.Store.Commit(b)
}

// quiet is a log that a notary has no need to read.
type quiet struct {
	notary.Log
	own *Log
}

func (quiet) Needed(context.Context) (messages.Index, error) { return 1, nil }

func (q quiet) Status(ctx context.Context) (messages.LogStatus, error) { return q.own.Status(ctx) }

func TestALogThatHasStoredOnlySomeOfItsBeginningGoesOn(t *testing.T) {
	const size = 12 << 20
	dir, key := t.TempDir(), ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	path := filepath.Join(dir, "journal")
	require.NoError(t, journal.Create(path))
	store, err := journal.Open(path, "test")
	require.NoError(t, err)
	defer func() { require.NoError(t, store.Close()) }()
	cfg := Config{Self: 1, Key: key, Dir: dir, Base: 1, Logger: slog.New(slog.DiscardHandler), Whole: func(l *Log) notary.Log { return quiet{own: l} }}
	cfg.Cluster.Committee, cfg.Cluster.LogVersion = messages.CommitteeOf(1), 2
	cfg.Cluster.Members = []transport.Member{{Key: transport.PublicKeyOf(key), Address: "127.0.0.1:1"}}
	cfg.Beginning = func() (Beginning, error) {
		return Beginning{Checkpoint: messages.Checkpoint{Snapshot: Snapshot(new(tiles.Edge), make([]byte, size))}, Carried: []messages.Item{{Value: []byte("1")}}}, nil
	}
	start := func(on dmm.Journal) (*Era[int], error) {
		cfg.Journal = on
		cfg.Listener, err = new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
		require.NoError(t, err)
		return Start(t.Context(), cfg, new(heap))
	}
	_, err = start(&cutOff{Store: store})
	require.ErrorIs(t, err, errCut)

	e, err := start(store)
	require.NoError(t, err)
	length, err := e.Execute(t.Context(), "", []byte("2"))
	require.NoError(t, errors.Join(err, e.Close()))
	require.Equal(t, size+2, length)
}
