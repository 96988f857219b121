package journal

import (
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

// BenchmarkWritten has 64 callers append entries of 64 KiB at four nodes. It reports what a store
// writes for each byte that is appended.
func BenchmarkWritten(b *testing.B) {
	const n, callers, size = 4, 64, 64 << 10
	var network runtime.MemoryNetwork
	var logs []*runtime.Log
	disk := &countingFS{FS: vfs.Default}
	for id := range messages.CommitteeOf(n).Everyone().All() {
		path := filepath.Join(b.TempDir(), "journal.db")
		require.NoError(b, Create(path))
		s, err := openOn(disk, path, owner, upkeepPeriod)
		require.NoError(b, err)
		node, err := runtime.NewNode(nil, id, n, network.Link(id), runtime.WithJournal(s))
		require.NoError(b, err)
		b.Cleanup(func() {
			require.NoError(b, node.Close())
			require.NoError(b, s.Close())
		})
		log, err := node.OpenLog(b.Context(), "log", runtime.WithLogVersion(2))
		require.NoError(b, err)
		logs = append(logs, log)
	}
	var begun atomic.Int64
	var calls sync.WaitGroup
	for i := range callers {
		calls.Go(func() {
			for begun.Add(1) <= int64(b.N) {
				_, err := logs[i%n].Append(b.Context(), record[:size])
				assert.NoError(b, err)
			}
		})
	}
	calls.Wait()
	stored := float64(n * b.N * size)
	b.ReportMetric(float64(disk.logged.Load())/stored, "logged/B")
	b.ReportMetric(float64(disk.tables.Load())/stored, "flushed-or-compacted/B")
}
