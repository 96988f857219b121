package journal

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/shunbft/shun/actors/dmm"
)

func TestMain(m *testing.M) {
	if os.Getenv(apart) != "" {
		os.Exit(m.Run())
	}
	goleak.VerifyTestMain(m)
}

const owner = "process 1"

func created(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "journal.db")
	require.NoError(t, Create(path))
	return path
}

// opened returns a store that does its upkeep only when the test says so.
func opened(t *testing.T, path string) *Store {
	t.Helper()
	return openedOn(t, vfs.Default, path)
}

func openedOn(t *testing.T, files vfs.FS, path string) *Store {
	t.Helper()
	s, err := openOn(files, path, owner, 0)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

// contents is all that a store can tell. Applying batches to it is the naive
// twin of Commit.
type contents struct {
	state   []byte
	steps   []dmm.Entry
	results map[string][]byte
	listed  []string
}

func (c *contents) apply(b dmm.Batch) {
	if b.State != nil {
		c.state = b.State
	}
	c.steps = append(c.steps, b.Steps...)
	for _, r := range b.Results {
		c.steps = slices.DeleteFunc(c.steps, func(e dmm.Entry) bool { return e.Key == r.Key })
		c.results[r.Key] = r.Data
	}
	if len(c.steps) == 0 {
		c.steps = nil
	}
	c.listed = append(c.listed, b.List...)
}

func read(t require.TestingT, s *Store, keys []string) contents {
	c := contents{results: map[string][]byte{}}
	var err error
	c.state, c.steps, err = s.Load()
	require.NoError(t, err)
	for _, key := range keys {
		result, err := s.Result(key)
		require.NoError(t, err)
		if result != nil {
			c.results[key] = result
		}
	}
	for {
		page, err := s.Listed(uint64(len(c.listed)), 3)
		require.NoError(t, err)
		require.LessOrEqual(t, len(page), 3)
		if len(page) == 0 {
			return c
		}
		c.listed = append(c.listed, page...)
	}
}

func TestStoreMatchesItsNaiveTwinAcrossRestarts(t *testing.T) {
	skipIfShort(t)
	keys := []string{"a", "ab", "a\x00", "\xff", "seal", "x/../y"}
	data := rapid.Custom(func(t *rapid.T) []byte {
		return bytes.Repeat([]byte{rapid.Byte().Draw(t, "byte")}, rapid.SampledFrom([]int{1, 90, 9000, largeRecord}).Draw(t, "size"))
	})
	entry := rapid.Custom(func(t *rapid.T) dmm.Entry {
		return dmm.Entry{Key: rapid.SampledFrom(keys).Draw(t, "key"), Data: data.Draw(t, "data")}
	})
	rapid.Check(t, func(rt *rapid.T) {
		path := created(t)
		want := contents{results: map[string][]byte{}}
		for range 2 {
			s, err := Open(path, owner)
			require.NoError(rt, err)
			s.db.NoSync = true
			require.Equal(rt, want, read(rt, s, keys))
			for range rapid.IntRange(0, 6).Draw(rt, "commits") {
				b := dmm.Batch{
					State:   rapid.OneOf(rapid.Just[[]byte](nil), data).Draw(rt, "state"),
					Steps:   rapid.SliceOfN(entry, 0, 8).Draw(rt, "steps"),
					Results: rapid.SliceOfN(entry, 0, 2).Draw(rt, "results"),
					List:    rapid.SliceOfN(rapid.SampledFrom(keys), 0, 2).Draw(rt, "list"),
				}
				require.NoError(rt, s.Commit(b))
				want.apply(b)
				require.Equal(rt, want, read(rt, s, keys))
			}
			require.NoError(rt, s.Close())
		}
	})
}

func TestRetiredScopeKeepsOnlyItsResult(t *testing.T) {
	s := opened(t, created(t))
	require.NoError(t, s.Commit(dmm.Batch{Steps: []dmm.Entry{{Key: "a", Data: []byte("1")}, {Key: "a", Data: []byte("2")}}}))
	require.NoError(t, s.Commit(dmm.Batch{Results: []dmm.Entry{{Key: "a", Data: []byte("done")}}}))

	require.Empty(t, s.logs)
	require.NoError(t, s.db.View(func(tx *bolt.Tx) error {
		require.Zero(t, tableSteps.in(tx).Stats().KeyN)
		return nil
	}))
}

func TestLargeRecordIsNotRewrittenWithItsNeighbours(t *testing.T) {
	s := opened(t, created(t))
	large := make([]byte, 1<<20)
	require.NoError(t, s.Commit(dmm.Batch{Steps: []dmm.Entry{{Key: "a", Data: large}}, Results: []dmm.Entry{{Key: "b", Data: large}}}))
	size := func() (bytes int64) {
		require.NoError(t, s.db.View(func(tx *bolt.Tx) error { bytes = tx.Size(); return nil }))
		return bytes
	}
	before := size()
	require.NoError(t, s.Commit(dmm.Batch{Steps: []dmm.Entry{{Key: "a", Data: []byte{1}}}, Results: []dmm.Entry{{Key: "c", Data: []byte{1}}}}))
	require.Less(t, size()-before, int64(len(large)), "a copy would need new pages")
}

func TestOpenNeverStartsBlank(t *testing.T) {
	path := created(t)
	require.NoError(t, os.Truncate(path, 0))
	_, err := Open(path, owner)
	require.ErrorIs(t, err, ErrDamaged)

	require.NoError(t, os.Remove(path))
	_, err = Open(path, owner)
	require.ErrorIs(t, err, fs.ErrNotExist)
	require.NoFileExists(t, path)
}

func TestCreateKeepsAnExistingStore(t *testing.T) {
	path := created(t)
	require.ErrorIs(t, Create(path), fs.ErrExist)
	opened(t, path)
}

func TestStoreIsPrivate(t *testing.T) {
	path := created(t)
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, fs.FileMode(0o600), info.Mode())

	require.NoError(t, os.Chmod(path, 0o644))
	_, err = Open(path, owner)
	require.ErrorContains(t, err, "open to other users")
}

func TestStoreOpensOnce(t *testing.T) {
	path := created(t)
	first := opened(t, path)
	_, err := Open(path, owner)
	require.ErrorIs(t, err, ErrLocked)

	require.NoError(t, first.Close())
	require.ErrorIs(t, first.Commit(dmm.Batch{}), fs.ErrClosed)
	opened(t, path)
}

func TestFirstCommitBindsTheOwner(t *testing.T) {
	path := created(t)
	mistaken, err := Open(path, "process 2")
	require.NoError(t, err)
	require.NoError(t, mistaken.Close())

	s := opened(t, path)
	require.NoError(t, s.Commit(dmm.Batch{State: []byte("s")}))
	require.NoError(t, s.Close())

	_, err = Open(path, "process 2")
	require.ErrorIs(t, err, ErrOwner)
	require.ErrorContains(t, err, `written by "process 1", but this is "process 2"`)
}

func TestFailedWriteIsFinalAndStoresNothing(t *testing.T) {
	path := created(t)
	s := opened(t, path)
	require.NoError(t, s.Commit(dmm.Batch{State: []byte("before")}))
	s.db.MaxSize = 1 << 20

	err := s.Commit(dmm.Batch{State: []byte("after"), Steps: []dmm.Entry{{Key: "a", Data: make([]byte, 2<<20)}}})
	require.ErrorContains(t, err, path+": cannot write")
	require.Equal(t, err, s.Commit(dmm.Batch{State: []byte("small")}))
	require.NoError(t, s.Close())

	require.Equal(t, contents{state: []byte("before"), results: map[string][]byte{}}, read(t, opened(t, path), nil))
}
