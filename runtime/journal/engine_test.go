package journal

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
)

const apart = "JOURNAL_TEST_APART"

// ranApart runs the test in a process of its own, unless this is that one. A log store that
// has failed leaves goroutines behind.
func ranApart(t *testing.T) bool {
	if os.Getenv(apart) != "" {
		return false
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=5m", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), apart+"=1", "GORACE=atexit_sleep_ms=0")
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", out)
	require.Contains(t, string(out), "--- PASS: "+t.Name())
	return true
}

// skipIfShort is for a test that goes through many bytes or cases on paths that others take too.
// The race detector would spend long on it, and find nothing more.
func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("it is long")
	}
}

// failing is a disk on which the writes that are chosen fail.
func failing(cause syscall.Errno, chosen func(errorfs.Op) bool) vfs.FS {
	return errorfs.Wrap(vfs.Default, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && op.Kind != errorfs.OpFileClose && chosen(op) {
			return &fs.PathError{Op: "write", Path: op.Path, Err: cause}
		}
		return nil
	}))
}

func numberedPiece(i, size int) dmm.Entry {
	return dmm.Entry{Key: fmt.Sprint(pieceKey, i), Data: bytes.Repeat([]byte{byte(i)}, size)}
}

// addPieces opens a store, commits pieces, and returns the number after the last that it took.
func addPieces(files vfs.FS, path string, from, to, size int) (int, error) {
	s, err := openOn(files, path, owner, 0)
	if err != nil {
		return from, err
	}
	for ; from < to; from++ {
		if err := s.Commit(dmm.Batch{Results: []dmm.Entry{numberedPiece(from, size)}}); err != nil {
			_ = s.Close()
			return from, err
		}
	}
	return to, s.Close()
}

func requirePieces(t *testing.T, path string, count, size int) {
	t.Helper()
	s, err := Open(path, owner)
	require.NoError(t, err)
	for i := range count {
		want := numberedPiece(i, size)
		got, err := s.Result(want.Key)
		require.NoError(t, err)
		require.True(t, bytes.Equal(want.Data, got), "piece %d", i)
	}
	require.NoError(t, s.Commit(dmm.Batch{Steps: entries(epochKey, "step")}))
	require.NoError(t, s.Close())
}

// The system refuses while the log store is made, while it is written, and while it is opened again.
func TestWritesThatFailFromAnyPointOnLoseNothing(t *testing.T) {
	skipIfShort(t)
	if ranApart(t) {
		return
	}
	const size, stride = 100 << 10, 7
	causes := []syscall.Errno{syscall.ENOSPC, syscall.EIO, syscall.EMFILE}
	for round := range int64(1000) {
		var writes atomic.Int64
		room, cause := round*stride, causes[round%3]
		path, disk := created(t), failing(cause, func(errorfs.Op) bool { return writes.Add(1) > room })
		count, err := addPieces(disk, path, 0, 3, size)
		if err == nil {
			count, err = addPieces(disk, path, 3, 4, size)
		}
		if err == nil {
			require.Greater(t, round, int64(10))
			return
		}
		require.ErrorIs(t, err, cause, "after %d writes", room)
		require.NotErrorIs(t, err, ErrDamaged)
		requirePieces(t, copyOf(t, path), count, size)
	}
	require.Fail(t, "it never had enough room")
}

// Pebble writes tables and its manifest in the background, and opening waits for that.
func TestAFailureInTheBackgroundIsAnError(t *testing.T) {
	if ranApart(t) {
		return
	}
	const size = minBlob
	for _, file := range []string{".sst", ".blob", "MANIFEST"} {
		var broken atomic.Bool
		path, disk := created(t), failing(syscall.EIO, func(op errorfs.Op) bool {
			return broken.Load() && strings.Contains(filepath.Base(op.Path), file)
		})
		s, err := openOn(disk, path, owner, 0)
		require.NoError(t, err)
		require.NoError(t, s.Commit(dmm.Batch{Results: []dmm.Entry{numberedPiece(0, size)}}))
		unflushed := copyOf(t, path)

		broken.Store(true)
		require.ErrorIs(t, s.logStore.do(s.logStore.db.Flush), syscall.EIO, "a call that waits for it")
		err = s.Commit(dmm.Batch{Steps: entries(epochKey, "step")})
		require.ErrorIs(t, err, syscall.EIO, file)
		require.NotErrorIs(t, err, ErrDamaged)
		require.NoError(t, s.Close())
		_, err = Open(path, owner)
		require.ErrorIs(t, err, ErrLocked)
		requirePieces(t, copyOf(t, path), 1, size)

		_, err = openOn(disk, unflushed, owner, 0)
		require.ErrorIs(t, err, syscall.EIO, file)
		requirePieces(t, copyOf(t, unflushed), 1, size)
	}
}

func TestALogStoreThatLostAFileInACrashIsRefusedOrWhole(t *testing.T) {
	if ranApart(t) {
		return
	}
	const size, count = minBlob, 4
	path := created(t)
	s := opened(t, path)
	for i := range count {
		require.NoError(t, s.Commit(dmm.Batch{Results: []dmm.Entry{numberedPiece(i, size)}}))
		require.NoError(t, s.logStore.db.Flush())
	}
	// With nothing left to compact, the manifest ends with the next flush.
	require.NoError(t, s.logStore.db.Compact(t.Context(), []byte{0}, []byte{255}, false))
	require.NoError(t, s.Commit(dmm.Batch{Results: []dmm.Entry{numberedPiece(count, size)}}))
	require.NoError(t, s.logStore.db.Flush())
	require.NoError(t, s.Commit(dmm.Batch{Results: []dmm.Entry{numberedPiece(count+1, size)}}))
	mainFile, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, s.Close())
	require.NoError(t, os.WriteFile(path, mainFile, 0o600)) // as if it had not been closed

	files, err := os.ReadDir(path + logSuffix)
	require.NoError(t, err)
	refused := 0
	for _, file := range files {
		info, err := file.Info()
		require.NoError(t, err)
		harms := []func(string) error{os.Remove, func(name string) error { return os.Truncate(name, 0) }}
		if strings.HasPrefix(file.Name(), "MANIFEST") {
			harms = append(harms, func(name string) error { return os.Truncate(name, info.Size()-1) })
		}
		for _, harm := range harms {
			harmed := copyOf(t, path)
			if strings.HasPrefix(file.Name(), "MANIFEST") { // The flushed logs are gone by now, as a rule.
				logs, _ := filepath.Glob(harmed + logSuffix + "/*.log")
				for _, log := range logs[:len(logs)-1] {
					require.NoError(t, os.Remove(log))
				}
			}
			require.NoError(t, harm(filepath.Join(harmed+logSuffix, file.Name())))
			if s, err := Open(harmed, owner); err != nil {
				require.ErrorIs(t, err, ErrDamaged, file.Name())
				refused++
			} else {
				require.NoError(t, s.Close())
				requirePieces(t, harmed, count+2, size)
			}
		}
	}
	require.Positive(t, refused)
}

func TestOldStampsGo(t *testing.T) {
	path := created(t)
	s := opened(t, path)
	require.NoError(t, s.Commit(dmm.Batch{Steps: entries(epochKey, "step")}))
	for range 2 * keptStamps {
		require.NoError(t, s.logStore.stamp())
		require.NoError(t, s.logStore.checkStamps())
	}
	require.NoError(t, s.logStore.db.Delete(s.logStore.numbered(prefixStamp, s.logStore.stamps-1), nil))
	require.ErrorIs(t, s.logStore.checkStamps(), ErrDamaged)
}

func TestACommitFailsOnceItsWriteAheadLogIsRemoved(t *testing.T) {
	s := opened(t, created(t))
	require.NoError(t, s.Commit(dmm.Batch{Steps: entries(epochKey, "step")}))
	require.NoError(t, os.Remove(s.logStore.wal()))
	require.ErrorContains(t, s.Commit(dmm.Batch{Steps: entries(epochKey, "step")}), "removed, moved or replaced")
}

func TestLogStoreIsPrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("modes are not checked")
	}
	path := created(t)
	_, err := addPieces(vfs.Default, path, 0, 1, 1)
	require.NoError(t, err)
	require.NoError(t, os.Chmod(path+logSuffix, 0o755))
	_, err = Open(path, owner)
	require.ErrorContains(t, err, "chmod 700")
}
