package journal

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/keys"
)

const recordSize = 256 << 10

var record = make([]byte, recordSize)

// archiveKey names a piece or a chunk of the log "log".
func archiveKey(kind string, numbers ...int) string {
	key := []byte(keys.Archive + "\x03\x06log" + kind)
	for _, n := range numbers {
		key = binary.BigEndian.AppendUint64(key, uint64(n))
	}
	return string(key)
}

// appendPiece writes as an epoch does: a step, and then a piece in its place.
func appendPiece(t testing.TB, s *Store, i int) {
	require.NoError(t, s.Commit(dmm.Batch{Steps: []dmm.Entry{{Key: epochKey, Data: record}}}))
	require.NoError(t, s.Commit(dmm.Batch{Results: []dmm.Entry{
		{Key: archiveKey("p", i), Data: record}, {Key: archiveKey("h"), Data: record[:20]}, {Key: epochKey, Data: []byte(dmm.Tombstone)},
	}}))
}

func trim(t testing.TB, s *Store, from, to int, kind string, epoch ...int) {
	var b dmm.Batch
	for i := from; i < to; i++ {
		b.Results = append(b.Results, entries(archiveKey(kind, append(epoch, i)...), dmm.Tombstone)...)
	}
	require.NoError(t, s.Commit(b))
}

func passPeriod(t testing.TB, s *Store) {
	require.NoError(t, s.upkeep())
	s.logStore.awaitReclaim()
}

// requireDisk waits, since Pebble removes files in the background and tells nobody.
func requireDisk(t *testing.T, path string, most int64) {
	t.Helper()
	require.Eventually(t, func() bool {
		var total int64
		files, _ := filepath.Glob(path + logSuffix + "/*")
		for _, file := range files {
			if info, err := os.Stat(file); err == nil {
				total += info.Size()
			}
		}
		return total <= most
	}, time.Minute, 5*time.Millisecond)
}

func TestAQuietLogGivesBackWhatItTrimmed(t *testing.T) {
	const pieces, kept = 40, 4
	for name, then := range map[string]func(*Store) *Store{
		"running": func(s *Store) *Store { return s },
		"killed":  func(s *Store) *Store { return opened(t, copyOf(t, s.path)) },
		"stopped": func(s *Store) *Store { require.NoError(t, s.Close()); return opened(t, s.path) },
	} {
		s := opened(t, created(t))
		for i := range pieces {
			appendPiece(t, s, i)
		}
		trim(t, s, 0, pieces-kept, "p")
		if name == "killed" {
			settle(t, s)
		}
		s = then(s)
		passPeriod(t, s)
		passPeriod(t, s)
		requireDisk(t, s.path, kept*recordSize+quietWaste)
		requireResult(t, s, archiveKey("p", pieces-kept-1), nil)
		requireResult(t, s, archiveKey("p", pieces-kept), record)

		last, compactions := s.last, s.logStore.reclaimer.done
		passPeriod(t, s)
		require.Equal(t, last, s.last, "an idle store writes nothing")
		require.Equal(t, compactions, s.logStore.reclaimer.done)
	}
}

func TestUpkeepRunsUnasked(t *testing.T) {
	s, err := openOn(vfs.Default, created(t), owner, time.Millisecond)
	require.NoError(t, err)
	for i := range 60 { // and beside commits, whose write-ahead logs it retires
		appendPiece(t, s, i)
		trim(t, s, i, i+1, "p")
		for range 5 {
			require.NoError(t, s.Commit(dmm.Batch{Steps: entries(epochKey, "step")}))
		}
	}
	requireDisk(t, s.path, 3*quietWaste)
	require.NoError(t, s.Close())
}

func TestABusyLogCompactsOnlyWhenThatFreesMuch(t *testing.T) {
	const pieces = busyWaste/recordSize + 1
	s := opened(t, created(t))
	for i := range pieces {
		appendPiece(t, s, i)
	}
	require.NoError(t, s.logStore.db.Flush())
	trim(t, s, 0, pieces-3, "p")
	passPeriod(t, s)
	require.Nil(t, s.logStore.reclaimer.done)

	appendPiece(t, s, pieces)
	trim(t, s, pieces-3, pieces, "p")
	passPeriod(t, s)
	waste, err := s.logStore.diskUsage([]span{family(string(prefixResult) + archiveKey("p"))})
	require.NoError(t, err)
	require.Less(t, waste, uint64(2*recordSize))
}

func TestReclaimingDoesNotRewriteWhatStays(t *testing.T) {
	const count, step = 32, 16
	disk := &countingFS{FS: vfs.Default}
	s := openedOn(t, disk, created(t))
	for i := range count {
		require.NoError(t, s.Commit(dmm.Batch{Results: []dmm.Entry{{Key: archiveKey("c", 1, i), Data: record}, {Key: archiveKey("p", i), Data: record}}}))
	}
	require.NoError(t, s.logStore.db.Compact(t.Context(), []byte{0}, []byte{255}, false))
	before := disk.tables.Load()
	for i := range step {
		appendPiece(t, s, count+i)
	}
	trim(t, s, 0, step, "p")
	passPeriod(t, s)
	passPeriod(t, s)
	requireDisk(t, s.path, 2*count*recordSize+quietWaste+blobFileSize)
	require.Less(t, disk.tables.Load()-before, int64((step+2)*recordSize), "the new pieces, and nothing old")
}

func TestAFailureWhileReclaimingIsTheNextCallsError(t *testing.T) {
	if ranApart(t) {
		return
	}
	var full atomic.Bool
	s := openedOn(t, failing(syscall.ENOSPC, func(op errorfs.Op) bool { return full.Load() && strings.HasSuffix(op.Path, ".sst") }), created(t))
	for i := range 4 {
		appendPiece(t, s, i)
	}
	trim(t, s, 0, 3, "p")
	passPeriod(t, s)
	settle(t, s)
	full.Store(true)
	passPeriod(t, s)
	err := s.Commit(dmm.Batch{Steps: entries(epochKey, "step")})
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.NotErrorIs(t, err, ErrDamaged)
	requireResult(t, opened(t, copyOf(t, s.path)), archiveKey("p", 3), record)
}

func TestTablesEndWithTheirFamilyAndAtWhatIsTrimmed(t *testing.T) {
	key := func(kind string, numbers ...int) string { return string(prefixResult) + archiveKey(kind, numbers...) }
	var before, after trimmed
	for _, k := range []string{key("p", 7), key("p", 3), key("c", 1, 0), archives.start, archives.start + "\x00\x06\xff"} {
		before.add(k)
	}
	require.NoError(t, after.decode(before.encode()))
	require.Equal(t, before.all(), after.all())
	for start, end := range map[string]string{
		"m":            archives.start,
		key("c", 1, 0): key("c", 1, 0) + "\x00",
		key("c", 2, 0): key("d"),
		key("p", 1):    key("p", 3),
		key("p", 3):    key("p", 7) + "\x00",
		key("p", 8):    key("q"),
		"s":            "",
	} {
		require.Equal(t, end, after.tableEnd(start), "%q", start)
	}
	require.ErrorIs(t, after.decode([]byte("\x01r")), ErrDamaged)
}

// settle waits until Pebble has nothing under way, so that a copy is of one moment.
func settle(t *testing.T, s *Store) {
	require.Eventually(t, func() bool {
		m := s.logStore.db.Metrics()
		return m.Flush.NumInProgress+m.Compact.NumInProgress+m.Table.ObsoleteCount+int64(m.BlobFiles.ObsoleteCount) == 0
	}, time.Minute, time.Millisecond)
}
