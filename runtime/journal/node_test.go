package journal_test

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/journal"
)

func TestNodeThatHasSaidNothingIsBoundToNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "journal.db")
	require.NoError(t, journal.Create(path))
	for _, run := range []struct {
		owner string
		n     int
	}{{"a mistake", 3}, {"mended", 4}} {
		store, err := journal.Open(path, run.owner)
		require.NoError(t, err)
		node, err := runtime.NewNode(nil, 1, run.n, new(runtime.MemoryNetwork).Link(1), runtime.WithJournal(store))
		require.NoError(t, err)
		require.NoError(t, node.Close())
		require.NoError(t, store.Close())
	}
}
