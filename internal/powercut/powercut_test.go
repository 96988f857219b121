package powercut

import (
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

type bench struct {
	*Disk
	t *testing.T
}

func start(t *testing.T, from Image) bench {
	d, err := New(t.TempDir(), from)
	require.NoError(t, err)
	return bench{d, t}
}

func (b bench) path(name string) string { return filepath.Join(b.root, name) }

func (b bench) put(name, data string) {
	file, err := b.Create(b.path(name))
	require.NoError(b.t, err)
	b.t.Cleanup(func() { require.NoError(b.t, file.Close()) })
	_, err = file.Write([]byte(data))
	require.NoError(b.t, err)
	require.NoError(b.t, file.Sync())
}

// outcomes returns each set of files that many cuts leave.
func (b bench) outcomes(o Outage) []string {
	found, r := map[string]bool{}, rand.New(rand.NewPCG(1, 1))
	for range 100 {
		var files []string
		dir := os.DirFS(start(b.t, b.Cut(o, r)).root)
		require.NoError(b.t, fs.WalkDir(dir, ".", func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			data, err := fs.ReadFile(dir, name)
			files = append(files, name+"="+string(data))
			return err
		}))
		found[strings.Join(files, " ")] = true
	}
	return slices.Sorted(maps.Keys(found))
}

func TestAFoldersChangesAreLostUntilItIsSynced(t *testing.T) {
	b := start(t, Image{})
	b.put("old", "1")
	require.NoError(t, b.SyncDir(b.root))
	b.put("new", "2")
	require.NoError(t, b.Remove(b.path("old")))
	require.Equal(t, []string{"new=2", "new=2 old=1", "old=1"}, b.outcomes(Outage{}))
	require.Equal(t, []string{"", "new=2", "new=2 old=1", "old=1"}, b.outcomes(Outage{Reorder: true}))

	killed := start(t, b.Cut(Outage{Kill: true}, nil))
	require.NoFileExists(t, killed.path("old"))
	require.Equal(t, b.outcomes(Outage{}), killed.outcomes(Outage{}), "a kill syncs nothing")

	require.NoError(t, b.SyncDir(b.root))
	require.Equal(t, []string{"new=2"}, b.outcomes(Outage{Reorder: true}))
}

func TestASyncedFileIsLostWithItsFolder(t *testing.T) {
	b := start(t, Image{})
	require.NoError(t, b.Mkdir(b.path("sub")))
	b.put("sub/temp", "1")
	require.NoError(t, b.Rename(b.path("sub/temp"), b.path("sub/file")))
	require.NoError(t, b.SyncDir(b.path("sub")))
	require.Equal(t, []string{"", "sub/file=1"}, b.outcomes(Outage{}))
}

func TestSectorsAndTheSizeAreWrittenInAnyOrder(t *testing.T) {
	b := start(t, Image{})
	b.put("f", "ab")
	require.NoError(t, b.SyncDir(b.root))
	file, err := b.Open(b.path("f"))
	require.NoError(t, err)
	_, err = file.WriteAt([]byte("BC"), 1)
	require.NoError(t, err)
	require.NoError(t, file.Close())
	require.Equal(t, []string{"f=aB", "f=aB\x00", "f=aBC", "f=ab", "f=ab\x00", "f=abC"}, b.outcomes(Outage{Percent: 50, SectorSize: 1}))
}
