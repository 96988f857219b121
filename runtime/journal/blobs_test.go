package journal

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
)

// blobFileSize is Pebble's aim for what a flush writes, to a table and its blob file together.
const blobFileSize = 2 << 20

func blobsOf(t *testing.T, path string) []string {
	files, err := filepath.Glob(path + logSuffix + "/*.blob")
	require.NoError(t, err)
	return files
}

func TestAPieceIsWrittenOnceAfterItsCommit(t *testing.T) {
	const count = 24
	disk := &countingFS{FS: vfs.Default}
	s := openedOn(t, disk, created(t))
	for i := range count {
		if appendPiece(t, s, i*7%count); i%4 == 3 { // out of order, so that no table can just be moved
			require.NoError(t, s.logStore.db.Flush())
			require.NoError(t, s.logStore.db.Compact(t.Context(), []byte{0}, []byte{255}, false))
		}
	}
	require.InDelta(t, 1, float64(disk.tables.Load())/(count*recordSize), 0.1)
}

func TestATrimmedLogsBlobFilesLevelOff(t *testing.T) {
	const rounds, each, kept = 4, 21, 10
	s := opened(t, created(t))
	for next := 0; next < rounds*each; {
		for range each {
			require.NoError(t, s.Commit(dmm.Batch{Results: []dmm.Entry{{Key: archiveKey("p", next), Data: record}}}))
			next++
		}
		require.NoError(t, s.logStore.db.Flush())
		trim(t, s, max(next-each-kept, 0), next-kept, "p")
		passPeriod(t, s)
		passPeriod(t, s)
		requireDisk(t, s.path, kept*recordSize+quietWaste+blobFileSize)
		requireResult(t, s, archiveKey("p", next-kept), record)
	}
}

func TestLargeCommitsGetLittlePadding(t *testing.T) {
	const count = 8
	disk := &countingFS{FS: vfs.Default}
	s := openedOn(t, disk, created(t))
	require.NoError(t, s.Commit(dmm.Batch{Steps: []dmm.Entry{{Key: epochKey, Data: make([]byte, 4<<20)}}})) // so that all fit in one log
	before := disk.logged.Load()
	for range count {
		require.NoError(t, s.Commit(dmm.Batch{Steps: []dmm.Entry{{Key: epochKey, Data: record}}}))
		require.NoError(t, s.Commit(dmm.Batch{Steps: entries(epochKey, "small")}))
	}
	require.Less(t, disk.logged.Load()-before, int64(count*(recordSize+leastPadding)+2*padding))
}

func TestOnlyAnArchivesLargeRecordBringsBlobsAndTheThirdFormat(t *testing.T) {
	path, large := created(t), strings.Repeat("x", minBlob)
	s := opened(t, path)
	commit := func(b dmm.Batch, wantFormat uint64, wantBlobs int) {
		t.Helper()
		require.NoError(t, s.Commit(b))
		require.NoError(t, s.logStore.db.Flush())
		require.NoError(t, s.Close())
		s = opened(t, path)
		require.Equal(t, number(wantFormat), formatOf(t, s))
		require.Len(t, blobsOf(t, path), wantBlobs)
		require.False(t, s.Raised())
	}
	others := dmm.Batch{Steps: entries(epochKey, large), Results: append(entries("\x07log/2", large), entries(archiveKey("p", 0), large[1:])...)}
	commit(others, format, 0)
	commit(dmm.Batch{Results: entries(archiveKey("p", 1), large)}, thirdFormat, 1)
	commit(others, thirdFormat, 1)
}

func TestADamagedBlobFileIsFound(t *testing.T) {
	if ranApart(t) {
		return
	}
	path := created(t)
	s := opened(t, path)
	for i := range 2 {
		require.NoError(t, s.Commit(dmm.Batch{Results: []dmm.Entry{{Key: archiveKey("p", i), Data: record[:minBlob]}}}))
		require.NoError(t, s.logStore.db.Flush())
	}
	require.NoError(t, s.Close())
	for name, harm := range map[string]func(string) error{
		"missing": os.Remove,
		"cut":     func(file string) error { return os.Truncate(file, minBlob) },
		"longer":  func(file string) error { return os.Truncate(file, 2*minBlob) },
	} {
		harmed := copyOf(t, path)
		require.NoError(t, harm(blobsOf(t, harmed)[0]))
		_, err := Open(harmed, owner)
		require.ErrorIs(t, err, ErrDamaged, name)
	}

	whole, err := os.ReadFile(blobsOf(t, path)[0])
	require.NoError(t, err)
	for _, at := range []int{0, minBlob / 2, len(whole) - 45, len(whole) - 20} { // in the block, the index and the footer
		harmed, data := copyOf(t, path), bytes.Clone(whole)
		data[at] ^= 1
		require.NoError(t, os.WriteFile(blobsOf(t, harmed)[0], data, 0o600))
		s, err := Open(harmed, owner)
		require.NoError(t, err)
		_, err = s.Result(archiveKey("p", 0))
		require.ErrorIs(t, err, ErrDamaged, "byte %d", at)
		_ = s.Close()
	}
}

func TestNoCrashHarmsAStoreAsItGetsBlobs(t *testing.T) {
	skipIfShort(t)
	dir, home, counts := t.TempDir(), t.TempDir(), map[string]int{}
	watch := &cutter{r: rand.New(rand.NewPCG(1, 0)), times: func(*rand.Rand, string) int { return 0 }}
	s, have := blankCut(t).restart(t, home, watch)
	commit := func(b dmm.Batch) {
		next := have.with(b)
		watch.enter("committing", have, next)
		require.NoError(t, s.Commit(b))
		have = next
		watch.enter("flushing", have)
		require.NoError(t, s.logStore.db.Flush())
	}
	commit(dmm.Batch{Results: entries(archiveKey("p", 1), "small")})
	watch.mu.Lock()
	watch.times = func(*rand.Rand, string) int { return 1 }
	watch.mu.Unlock()
	commit(dmm.Batch{Results: entries(archiveKey("p", 2), strings.Repeat("large", minBlob))})
	require.NoError(t, s.Close())
	for _, c := range watch.cuts {
		c.check(t, dir)
		counts[c.at]++
	}
	for _, at := range []string{atMainFile, "create marker", "remove marker", "write blob", "sync blob", "sync MANIFEST"} {
		require.Positive(t, counts[at], "%s in %v", at, counts)
	}
}
