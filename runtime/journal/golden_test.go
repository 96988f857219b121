package journal_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/journal"
)

const golden = "testdata/format1.db.gz"

// A change that fails this test would stop every node that upgrades with a scope
// open, or lose its results. It needs a new format, and a way from the old one.
func TestStoreOfFormat1StillRuns(t *testing.T) {
	ctx := t.Context()
	nodes, stop := startCommittee(t, []string{unpack(t, golden)}, 1)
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

// startCommittee starts the first so many of four processes, and gives the first of
// those a store each.
func startCommittee(t *testing.T, paths []string, count int, options ...runtime.Option) (nodes []*runtime.Node, stop func()) {
	var network runtime.MemoryNetwork
	var stores []*journal.Store
	for i := range count {
		id, own := messages.ID(i+1), slices.Clone(options)
		if i < len(paths) {
			store, err := journal.Open(paths[i], goldenOwner(id))
			require.NoError(t, err)
			stores, own = append(stores, store), append(own, runtime.WithJournal(store))
		}
		node, err := runtime.NewNode(nil, id, 4, network.Link(id), own...)
		require.NoError(t, err)
		nodes = append(nodes, node)
	}
	return nodes, func() {
		for _, node := range nodes {
			require.NoError(t, node.Close())
		}
		for _, store := range stores {
			require.NoError(t, store.Close())
		}
	}
}

func goldenOwner(id messages.ID) string {
	return fmt.Sprintf("process %d of the golden committee", id)
}

// everywhere makes a call at all nodes at once, and returns their answers.
func everywhere[T any](t *testing.T, nodes []*runtime.Node, call func(*runtime.Node) (T, error)) []T {
	t.Helper()
	answers, errs := make([]T, len(nodes)), make([]error, len(nodes))
	var calls sync.WaitGroup
	for i, node := range nodes {
		calls.Go(func() { answers[i], errs[i] = call(node) })
	}
	calls.Wait()
	require.NoError(t, errors.Join(errs...))
	return answers
}

// unpack returns the path of a fresh copy of a golden store.
func unpack(t *testing.T, name string) string {
	packed, err := os.ReadFile(name)
	require.NoError(t, err)
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	require.NoError(t, err)
	file, err := io.ReadAll(reader)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "journal.db")
	require.NoError(t, os.WriteFile(path, file, 0o600))
	return path
}
