package journal

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
)

// forgedChunk is a chunk as anyone can make it. Kinds below 5 do not name their log.
func forgedChunk(kind byte, log uint32, payload []byte) []byte {
	body := []byte{kind}
	if kind >= fullChunk {
		body = little.AppendUint64(little.AppendUint32(body, log), 1<<40) // how far the log was synced
	}
	body = append(body, payload...)
	return append(little.AppendUint16(little.AppendUint32(nil, chunkSum(body)), uint16(len(payload))), body...)
}

// forgedBatch is right in all but the mark's ID, which no user knows.
func forgedBatch(commits uint64) []byte {
	var b pebble.Batch
	_ = b.Set([]byte(string(prefixResult)+pieceKey), []byte("forged"), nil)
	mark{Commits: commits}.finish(&b)
	little.PutUint64(b.Repr(), 1<<40) // its sequence number
	return b.Repr()
}

// crcNeutral is a value whose CRC stays the same if any of its 64-byte runs turns to zeros.
func crcNeutral(size int) []byte {
	run := make([]byte, 64)
	run[0] = 1
	little.PutUint32(run[1:], ^crc32.Update(^uint32(0), castagnoli, run[:1]))
	return bytes.Repeat(run, size/len(run))
}

// written is a store that was killed, and its newest write-ahead log.
type written struct {
	wal
	path, file string
	// ends holds where each commit ends, from the one before the pieces on.
	ends []int
	mark mark
}

func writePieces(t *testing.T, values ...[]byte) written {
	path := created(t)
	s := opened(t, path)
	require.NoError(t, s.Commit(dmm.Batch{Results: entries(pieceKey, "committed")}))
	w := written{file: filepath.Base(s.logStore.wal())}
	note := func() { w.ends = append(w.ends, int(s.logStore.db.Metrics().WAL.Size)) }
	note()
	for i, value := range values {
		require.NoError(t, s.Commit(dmm.Batch{Results: []dmm.Entry{{Key: fmt.Sprint(pieceKey, i), Data: value}}}))
		note()
	}
	data, err := os.ReadFile(s.logStore.wal())
	require.NoError(t, err)
	require.Equal(t, w.file, filepath.Base(s.logStore.wal()), "all is in one log")
	w.path, w.mark = copyOf(t, path), s.logStore.mark
	w.wal = wal{data[:min(w.last()+blockSize, len(data))], uint32(walNumber(w.file))}
	return w
}

func (w written) last() int { return w.ends[len(w.ends)-1] }

// with returns the path of a copy of the store, with other bytes in its log.
func (w written) with(t *testing.T, data []byte) string {
	path := copyOf(t, w.path)
	require.NoError(t, os.WriteFile(filepath.Join(path+logSuffix, w.file), data, 0o600))
	return path
}

func requireResult(t *testing.T, s *Store, key string, want []byte) {
	t.Helper()
	got, err := s.Result(key)
	require.NoError(t, err)
	require.Equal(t, string(want), string(got))
}

func TestNoBytesAfterTheLastCommitAreTakenForOne(t *testing.T) {
	skipIfShort(t)
	w := writePieces(t, []byte("last"))
	next := w.mark.Commits + 1
	stale := forgedChunk(fullChunk, w.number-1, nil)
	for name, tail := range map[string][]byte{
		"an empty record":          forgedChunk(1, 0, nil),
		"a batch":                  forgedChunk(1, 0, forgedBatch(next)),
		"a batch of this log":      forgedChunk(fullChunk, w.number, forgedBatch(next)),
		"a batch in two chunks":    slices.Concat(forgedChunk(firstChunk, w.number, nil), forgedChunk(lastChunk, w.number, forgedBatch(next))),
		"a later batch":            slices.Concat(stale, forgedChunk(fullChunk, w.number, forgedBatch(next+1))),
		"a later block":            slices.Concat(make([]byte, blockSize-w.last()), forgedChunk(fullChunk, w.number, nil)),
		"an earlier commit's copy": w.data[:w.ends[0]],
	} {
		t.Run(name, func(t *testing.T) {
			s := opened(t, w.with(t, slices.Concat(w.data[:w.last()], tail)))
			requireResult(t, s, pieceKey, []byte("committed"))
			requireResult(t, s, pieceKey+"0", []byte("last"))
		})
	}
}

func TestATornCommitIsDroppedEvenIfItsCRCHolds(t *testing.T) {
	w := writePieces(t, crcNeutral(8<<10))
	at := w.ends[0] + 2048
	for !bytes.Equal(w.data[at:at+8], make([]byte, 8)) {
		at++
	}
	clear(w.data[at : at+512])
	record, _ := w.record(w.ends[0])
	require.NotNil(t, record, "its CRC holds")
	requireResult(t, opened(t, w.with(t, w.data)), pieceKey+"0", nil)
}

// The sizes put the end of a commit, and so its mark, at every place around the end of a block.
func TestDamageIsFoundUnlessItIsInTheLastCommit(t *testing.T) {
	skipIfShort(t)
	small := []byte("small")
	probe := writePieces(t, small, make([]byte, 30000))
	for shift := -chunkHeaderSize - 2; shift <= endingSize+2; shift += 3 {
		w := writePieces(t, small, make([]byte, 30000+blockSize-probe.last()+shift), small)
		for commits := 2; commits <= 3; commits++ {
			log := wal{bytes.Clone(w.data[:w.ends[commits]]), w.number}
			start := w.ends[commits-1]
			for _, at := range []int{w.ends[0], w.ends[0] + chunkLengthAt, w.ends[0] + chunkKindAt, w.ends[0] + chunkLogAt, w.ends[1] - 1, start - chunkHeaderSize} {
				log.data[at] ^= 1
				_, err := log.end(true)
				require.ErrorContains(t, err, "is not the last", "shift %d, byte %d", shift, at)
				log.data[at] ^= 1
			}
			log.data[start+chunkHeaderSize] ^= 1
			end, err := log.end(true)
			require.NoError(t, err)
			require.InDelta(t, start, end, chunkHeaderSize, "it ends before any filler")
		}
	}
}

func TestDamageBetweenCommitsLosesNone(t *testing.T) {
	probe := writePieces(t, make([]byte, 30000))
	w := writePieces(t, make([]byte, 30000+blockSize-probe.last()-5), []byte("last"))
	require.Equal(t, make([]byte, 5), w.data[blockSize-5:blockSize])
	w.data[blockSize-1] ^= 1
	requireResult(t, opened(t, w.with(t, w.data)), pieceKey+"1", []byte("last"))
}

func TestDamageAmidTheNewestLogIsRefusedAtEveryStart(t *testing.T) {
	for _, size := range []int{200, 4 << 10, 40 << 10} {
		w := writePieces(t, slices.Repeat([][]byte{bytes.Repeat([]byte{1}, size)}, 4)...)
		for name, harm := range map[string]func(data []byte){
			"a bit of the first commit": func(data []byte) { data[chunkHeaderSize+1] ^= 1 },
			"a bit of the last but one": func(data []byte) { data[w.ends[3]-100] ^= 1 },
			"zeros for three commits":   func(data []byte) { clear(data[w.ends[0]:w.ends[3]]) },
		} {
			data := bytes.Clone(w.data)
			harm(data)
			path := w.with(t, data)
			for range 2 {
				_, err := Open(path, owner)
				require.ErrorIs(t, err, ErrDamaged, "%s, of %d bytes", name, size)
			}
		}
	}
}

func TestOnlyTheNewestLogMayBreakOff(t *testing.T) {
	w := writePieces(t, []byte("last"))
	open := wal{w.data[:w.last()], w.number}
	_, err := open.end(false)
	require.ErrorContains(t, err, "is not the newest")

	open.data = little.AppendUint32(append(open.data, 0, 0, 0, 0, 0, 0, trailerChunk), w.number+1)
	end, err := open.end(false)
	require.NoError(t, err)
	require.Equal(t, w.last(), end)
}

func TestALostEndIsFoundOnceUpkeepHasRun(t *testing.T) {
	w := writePieces(t, []byte("first"))
	lost := w.data[:w.ends[0]]
	requireResult(t, opened(t, w.with(t, lost)), pieceKey+"0", nil)

	path := created(t)
	s := opened(t, path)
	require.NoError(t, s.Commit(dmm.Batch{Results: entries(pieceKey, "committed")}))
	require.NoError(t, s.Commit(dmm.Batch{Results: entries(pieceKey+"0", "first")}))
	require.NoError(t, s.upkeep())
	killed := copyOf(t, path)
	require.NoError(t, os.Truncate(filepath.Join(killed+logSuffix, w.file), int64(len(lost))))
	_, err := Open(killed, owner)
	require.ErrorIs(t, err, ErrDamaged)
}

func TestNoLogIsReused(t *testing.T) {
	s := opened(t, created(t))
	for range 6 {
		require.NoError(t, s.Commit(dmm.Batch{Results: entries(pieceKey, "a user's bytes")}))
		require.NoError(t, s.logStore.db.Flush())
		data, err := os.ReadFile(s.logStore.wal())
		require.NoError(t, err)
		require.Empty(t, data)
	}
}

func TestASmallCommitIsOneSyncOfBlocksThatExist(t *testing.T) {
	const commits, size = 300, 2000
	disk := &countingFS{FS: vfs.Default}
	s := openedOn(t, disk, created(t))
	commit := func() { require.NoError(t, s.Commit(dmm.Batch{Steps: entries(epochKey, string(make([]byte, size)))})) }
	for commit(); s.logStore.stamps < 3; { // Memtables start small.
		commit()
	}
	writes, syncs, growths, last := disk.writes.Load(), disk.syncs.Load(), disk.growths.Load(), s.last
	for range commits {
		commit()
	}
	require.EqualValues(t, commits, disk.syncs.Load()-syncs)
	require.LessOrEqual(t, disk.writes.Load()-writes, int64(commits+commits*size/blockSize+commits*size/padding+3), "one more for each block and padding")
	require.LessOrEqual(t, disk.growths.Load()-growths, int64(commits*size/padding+1))
	require.Equal(t, last, s.last, "the main file is not written")
}
