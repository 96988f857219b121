package journal

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/keys"
)

const epochKey, pieceKey = "\x07log/1", keys.Archive + "piece"

func entries(key, data string) []dmm.Entry { return []dmm.Entry{{Key: key, Data: []byte(data)}} }

func formatOf(t *testing.T, s *Store) (data []byte) {
	require.NoError(t, s.db.View(func(tx *bolt.Tx) error {
		found, _, err := tableMeta.get(tx, []byte(keyFormat))
		data = bytes.Clone(found)
		return err
	}))
	return data
}

// copyOf returns the path of a copy of a store, as a crash would leave one that is open.
func copyOf(t *testing.T, path string) string {
	var dir string
	err := fs.ErrNotExist
	for try := 0; try < 10 && errors.Is(err, fs.ErrNotExist); try++ { // Pebble may be deleting a file.
		dir = t.TempDir()
		err = os.CopyFS(dir, os.DirFS(filepath.Dir(path)))
	}
	require.NoError(t, err)
	copied := filepath.Join(dir, filepath.Base(path))
	require.NoError(t, os.Chmod(copied, 0o600))
	_ = os.Chmod(copied+logSuffix, 0o700) // There may be none.
	return copied
}

func TestBothStoresTogetherMatchTheNaiveTwin(t *testing.T) {
	all := []string{"a", "b", epochKey, "\x08log/1/1", "\x06log", pieceKey}
	r, path, want := rand.New(rand.NewPCG(1, 1)), created(t), contents{results: map[string][]byte{}}
	some := func(most int) (list []dmm.Entry) {
		for range r.IntN(most + 1) {
			list = append(list, entries(all[r.IntN(len(all))], fmt.Sprint(r.Int()))...)
		}
		return list
	}
	for range 8 {
		s, err := Open(path, owner)
		require.NoError(t, err)
		for range 12 {
			b := dmm.Batch{Steps: some(4), Results: some(1)}
			gone := len(b.Results) > 0 && keys.OfLog(b.Results[0].Key) && r.IntN(2) == 0
			if gone {
				b.Results[0].Data = []byte(dmm.Tombstone)
			}
			if r.IntN(4) == 0 {
				b.State, b.List = fmt.Append(nil, r.Int()), []string{"a"}
			}
			require.NoError(t, s.Commit(b))
			if want.apply(b); gone {
				delete(want.results, b.Results[0].Key)
			}
			slices.SortStableFunc(want.steps, func(a, b dmm.Entry) int {
				rank := map[bool]int{true: 1}
				return rank[keys.OfLog(a.Key)] - rank[keys.OfLog(b.Key)]
			})
			require.Equal(t, want, read(t, s, all))
		}
		require.NoError(t, s.Close())
	}
}

func TestAStoreKeepsItsFirstFormatUntilItHasALog(t *testing.T) {
	path := created(t)
	s := opened(t, path)
	require.NoError(t, s.Commit(dmm.Batch{State: []byte("s"), Steps: entries("a", "step"), Results: entries("b", "result")}))
	require.Equal(t, number(firstFormat), formatOf(t, s))
	require.NoDirExists(t, path+logSuffix)
	before := read(t, s, []string{"b"})

	require.NoError(t, s.Commit(dmm.Batch{Results: entries(pieceKey, "piece")}))
	require.Equal(t, number(format), formatOf(t, s))
	info, err := os.Stat(path + logSuffix)
	require.NoError(t, err)
	require.Equal(t, fs.FileMode(0o700), info.Mode().Perm())

	before.results[pieceKey] = []byte("piece")
	require.Equal(t, before, read(t, opened(t, copyOf(t, path)), []string{"b", pieceKey}))
}

func TestKeysOfTheFirstFormatThatLookLikeALogsStayInReach(t *testing.T) {
	path := created(t)
	s := opened(t, path)
	require.NoError(t, s.commit(dmm.Batch{Steps: entries(epochKey, "step"), Results: entries(pieceKey, "old")}))
	require.NoError(t, s.Close())
	s = opened(t, path)
	require.NoError(t, s.Commit(dmm.Batch{Results: entries(epochKey, "ended")}))
	require.Equal(t, contents{results: map[string][]byte{pieceKey: []byte("old"), epochKey: []byte("ended")}}, read(t, s, []string{pieceKey, epochKey}))
}

func TestACrashBetweenTheTwoCommitsOfABatchLosesNeitherShare(t *testing.T) {
	path := created(t)
	s := opened(t, path)
	require.NoError(t, s.Commit(dmm.Batch{Steps: entries(epochKey, "first")}))
	before, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, s.Commit(dmm.Batch{
		State: []byte("s"), Steps: append(entries("a", "named"), entries(epochKey, "second")...), Results: entries("b", "r"), List: []string{"b"},
	}))
	want, crashed := read(t, s, []string{"b"}), copyOf(t, path)
	require.NoError(t, os.WriteFile(crashed, before, 0o600))
	for range 2 { // and the share is not applied twice
		again := opened(t, crashed)
		require.Equal(t, want, read(t, again, []string{"b"}))
		require.NoError(t, again.Close())
	}
}

func TestACrashWhileTheLogStoreIsAddedIsHarmless(t *testing.T) {
	path := created(t)
	s := opened(t, path)
	before, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, s.addLogStore())
	crashed := copyOf(t, path)
	require.NoError(t, os.WriteFile(crashed, before, 0o600))

	s = opened(t, crashed)
	require.NoError(t, s.Commit(dmm.Batch{Steps: entries(epochKey, "step")}))
	require.NoError(t, s.Close())
	require.Equal(t, entries(epochKey, "step"), read(t, opened(t, crashed), nil).steps)
}

func TestHalvesThatDoNotBelongTogetherAreRefused(t *testing.T) {
	use := func(path string, commits int) string {
		s := opened(t, path)
		for range commits {
			require.NoError(t, s.Commit(dmm.Batch{State: []byte("s"), Steps: entries(epochKey, "step")}))
		}
		require.NoError(t, s.Close())
		return path
	}
	older := use(created(t), 1)
	path, other := use(copyOf(t, older), 2), use(created(t), 5)
	logsOf := func(from string) func(string) error {
		return func(to string) error {
			require.NoError(t, os.RemoveAll(to+logSuffix))
			return os.Rename(copyOf(t, from)+logSuffix, to+logSuffix)
		}
	}
	fileOf := func(from string) func(string) error {
		return func(to string) error { return os.Rename(copyOf(t, from), to) }
	}
	for name, harm := range map[string]func(path string) error{
		"no log store":        func(to string) error { return os.RemoveAll(to + logSuffix) },
		"an empty log store":  func(to string) error { _ = os.RemoveAll(to + logSuffix); return os.Mkdir(to+logSuffix, 0o700) },
		"an older log store":  logsOf(older),
		"another's log store": logsOf(other),
		"an older main file":  fileOf(older),
		"a blank main file":   fileOf(created(t)),
	} {
		harmed := copyOf(t, path)
		require.NoError(t, harm(harmed))
		_, err := Open(harmed, owner)
		require.ErrorIs(t, err, ErrDamaged, name)
	}
}

func TestDamageInTheLogStoreIsNeverReadAsData(t *testing.T) {
	skipIfShort(t)
	if ranApart(t) {
		return
	}
	path, piece := created(t), bytes.Repeat([]byte("an entry "), 5000)
	s := opened(t, path)
	require.NoError(t, s.Commit(dmm.Batch{Results: []dmm.Entry{{Key: pieceKey, Data: piece}}}))
	for range 50 {
		require.NoError(t, s.Commit(dmm.Batch{Steps: []dmm.Entry{{Key: epochKey, Data: make([]byte, 2000)}}}))
	}
	inWriteAheadLog := copyOf(t, path)
	require.NoError(t, s.logStore.db.Flush())
	require.NoError(t, s.Close())
	for _, path := range []string{inWriteAheadLog, path} {
		files, err := filepath.Glob(path + logSuffix + "/*")
		require.NoError(t, err)
		for _, file := range files {
			data, err := os.ReadFile(file)
			require.NoError(t, err)
			require.NoError(t, os.WriteFile(file, bytes.Replace(data, []byte("an entry"), []byte("AN ENTRY"), 1), 0o600))
		}
		s, err := Open(path, owner)
		if err == nil {
			_, err = s.Result(pieceKey)
			_ = s.Close()
		}
		require.ErrorIs(t, err, ErrDamaged)
	}
}

func TestACommitToALogThatNoRestartWouldFindFails(t *testing.T) {
	for _, suffix := range []string{"", logSuffix} {
		path := created(t)
		s := opened(t, path)
		require.NoError(t, s.Commit(dmm.Batch{Steps: entries(epochKey, "step")}))
		require.NoError(t, os.Rename(path+suffix, path+".moved"))
		require.ErrorContains(t, s.Commit(dmm.Batch{Steps: entries(epochKey, "step")}), "removed, moved or replaced")
	}
}
