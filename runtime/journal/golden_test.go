package journal_test

import (
	"bytes"
	"compress/gzip"
	"flag"
	"io"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/journal"
)

var update = flag.Bool("update", false, "write the golden store again; never once its format is released")

const golden, goldenOwner = "testdata/format1.db.gz", "process 1 of the golden committee"

// A change that fails this test would stop every node that upgrades with a scope
// open, or lose its results. It needs a new format, and a way from the old one.
func TestStoreOfFormat1StillRuns(t *testing.T) {
	if *update {
		writeGolden(t)
	}
	packed, err := os.ReadFile(golden)
	require.NoError(t, err)
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	require.NoError(t, err)
	file, err := io.ReadAll(reader)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "journal.db")
	require.NoError(t, os.WriteFile(path, file, 0o600))

	ctx := t.Context()
	nodes, stop := startCommittee(t, path, 1)
	defer stop()
	node := nodes[0]

	status, err := node.Status(ctx)
	require.NoError(t, err)
	require.Equal(t, []messages.Scope{{Kind: messages.KindCoin, Name: "series"}, {Kind: messages.KindValue, Name: "open"}}, status.Open)

	bit, err := node.Lookup(ctx, "bit")
	require.NoError(t, err)
	require.Equal(t, messages.Bit(1), bit)
	_, err = node.LookupValue(ctx, "closed")
	require.ErrorIs(t, err, messages.ErrScopeClosed)
	_, err = node.ProposeValue(ctx, "open", []byte("another"))
	require.ErrorIs(t, err, messages.ErrConflict)

	// The coin comes from replaying its steps, and the value that records it from a result.
	coin, err := node.FlipRound(ctx, "series", 1)
	require.NoError(t, err)
	recorded, err := node.LookupValue(ctx, "the coin")
	require.NoError(t, err)
	require.Equal(t, []byte{byte(coin.Bit)}, recorded.Value)
}

// startCommittee starts the first so many of four processes, and gives process 1 a store.
func startCommittee(t *testing.T, path string, count int) (nodes []*runtime.Node, stop func()) {
	store, err := journal.Open(path, goldenOwner)
	require.NoError(t, err)
	var network runtime.MemoryNetwork
	options := []runtime.Option{runtime.WithJournal(store)}
	for id := messages.ID(1); len(nodes) < count; id, options = id+1, nil {
		node, err := runtime.NewNode(nil, id, 4, network.Link(id), options...)
		require.NoError(t, err)
		nodes = append(nodes, node)
	}
	return nodes, func() {
		for _, node := range nodes {
			require.NoError(t, node.Close())
		}
		require.NoError(t, store.Close())
	}
}

func writeGolden(t *testing.T) {
	ctx, path := t.Context(), filepath.Join(t.TempDir(), "journal.db")
	require.NoError(t, journal.Create(path))
	nodes, stop := startCommittee(t, path, 3)
	everywhere := func(call func(*runtime.Node) error) {
		var calls sync.WaitGroup
		for _, node := range nodes {
			calls.Go(func() { assert.NoError(t, call(node)) })
		}
		calls.Wait()
	}
	everywhere(func(n *runtime.Node) error { _, err := n.Propose(ctx, "bit", 1); return err })
	everywhere(func(n *runtime.Node) error { _, err := n.Flip(ctx, "series"); return err })
	coin, err := nodes[0].FlipRound(ctx, "series", 1)
	require.NoError(t, err)
	everywhere(func(n *runtime.Node) error {
		_, err := n.ProposeValue(ctx, "the coin", []byte{byte(coin.Bit)})
		return err
	})
	require.NoError(t, nodes[0].CloseScope(ctx, messages.Scope{Kind: messages.KindValue, Name: "closed"}))

	awaitOpen := func(count int) {
		for open := 0; open != count; {
			status, err := nodes[0].Status(ctx)
			require.NoError(t, err)
			open = len(status.Open)
		}
	}
	awaitOpen(1)
	var lone sync.WaitGroup
	lone.Go(func() {
		_, err := nodes[0].ProposeValue(ctx, "open", bytes.Repeat([]byte("a large record "), 2000))
		assert.ErrorIs(t, err, messages.ErrClosed)
	})
	awaitOpen(2)
	stop()
	lone.Wait()

	file, err := os.ReadFile(path)
	require.NoError(t, err)
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, err = writer.Write(file)
	require.NoError(t, err)
	require.NoError(t, writer.Close())
	require.NoError(t, os.WriteFile(golden, packed.Bytes(), 0o644))
}
