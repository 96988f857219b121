package journal

import (
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
)

// BenchmarkSnapshots writes a snapshot of 59 MiB, reads it, and trims the one before. Run it
// alone: the peak is the whole process's.
func BenchmarkSnapshots(b *testing.B) {
	const chunks, perCommit = 121, 8
	path, chunk := filepath.Join(b.TempDir(), "journal.db"), slices.Repeat([]byte{1}, 500<<10)
	require.NoError(b, Create(path))
	s, err := Open(path, owner)
	require.NoError(b, err)
	peak := func() float64 {
		var usage syscall.Rusage
		require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return float64(usage.Maxrss) / 1024
	}
	before := peak()
	for epoch := 1; b.Loop(); epoch++ {
		var all []dmm.Entry
		for i := range chunks {
			all = append(all, dmm.Entry{Key: archiveKey("c", epoch, i), Data: chunk})
		}
		for some := range slices.Chunk(all, perCommit) {
			require.NoError(b, s.Commit(dmm.Batch{Results: some}))
		}
		for _, e := range all {
			data, err := s.Result(e.Key)
			require.NoError(b, err)
			require.Len(b, data, len(chunk))
		}
		trim(b, s, 0, chunks, "c", epoch-1)
	}
	b.ReportMetric(peak()-before, "MiB-added-to-peak")
	require.NoError(b, s.Close())
}
