package copies_test

import (
	"bytes"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/files/filestest"
	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

func check(t testing.TB, in files.Reader) copies.Summary {
	t.Helper()
	summary, err := copies.Check(t.Context(), in, four.Trust())
	require.NoError(t, err)
	return summary
}

func TestAnAddedFileIsNamed(t *testing.T) {
	l, folder := prooftest.NewLog(four).Grow(300), filestest.New(t)
	l.Kept = 260
	update(t, folder, l.Grow(520))
	l.Append(bytes.Repeat([]byte{7}, messages.MaxPayload))
	update(t, folder, l.Grow(800))
	require.Zero(t, check(t, folder).Strays)
	for _, name := range []string{
		"values/000.0-256", "values/001.0-256", "values/002.0-256", "values/003.0-5", "values/004.0-256", "values/x",
		"tile/entries/000", "tile/entries/003.p/5", "tile/0/003", "tile/1/000.p/1", "tile/x", "manifest/5", "state/x",
	} {
		require.NotContains(t, folder.Files(), name)
		require.NoError(t, folder.MkdirAll(path.Dir(name)))
		require.NoError(t, files.Write(folder, name, []byte("false")))
		summary := check(t, folder)
		require.Equal(t, name, summary.Stray)
		require.Equal(t, 1, summary.Strays)
		require.NoError(t, folder.RemoveAll(name))
	}
}

func TestTheNextUpdateRemovesWhatAFailedOneLeft(t *testing.T) {
	l, folder := prooftest.NewLog(four).Grow(10), filestest.New(t)
	update(t, folder, l)
	before := contents(t, folder)
	cut := liar{Log: prooftest.NewLog(four).Grow(600), tile: tiles.Tile{Level: tiles.Entries, N: 1, W: 256}}
	_, err := copies.Update(t.Context(), folder, four.Trust(), cut, copies.Options{})
	require.Error(t, err)
	require.Equal(t, 3, check(t, folder).Strays)
	update(t, folder, l)
	require.Equal(t, before, contents(t, folder))
}

func TestAnUpdateChangesNothingThroughALink(t *testing.T) {
	for _, link := range []struct {
		name, to string
		plant    func(to, name string) error
		refused  bool
	}{
		{"values/001.0-256", "000.0-256", os.Symlink, false},
		{"values/001.0-256", "values/000.0-256", os.Link, false},
		{"checkpoint.new", "values/000.0-256", os.Symlink, false},
		{"state", "values", os.Symlink, true},
		{"tile/0/002.p", "../../committees", os.Symlink, true},
	} {
		l, dir := prooftest.NewLog(four).Grow(300), t.TempDir()
		t.Chdir(dir)
		disk, err := files.Open(dir, 0o700)
		require.NoError(t, err)
		update(t, unsynced{disk}, l)
		require.NoError(t, link.plant(link.to, filepath.Join(dir, link.name)))
		l.Checkpoint, l.Holders = &messages.Checkpoint{Index: 300}, []messages.ID{1, 2}
		if _, err = copies.Update(t.Context(), unsynced{disk}, four.Trust(), l.Grow(513), copies.Options{}); link.refused {
			require.ErrorContains(t, err, link.name+" is a symbolic link")
		} else {
			require.NoError(t, err)
		}
		requireCopy(t, disk, l, 0)
		require.NoError(t, disk.Close())
	}
}

// unsynced is a real folder that spares the test its syncs.
type unsynced struct{ *files.Disk }

type unsyncedFile struct{ files.File }

func (unsynced) SyncDir(string) error { return nil }
func (unsyncedFile) Sync() error      { return nil }

func (u unsynced) Create(name string) (files.File, error) {
	file, err := u.Disk.Create(name)
	return unsyncedFile{file}, err
}

func TestAManifestCostsMemoryInProportion(t *testing.T) {
	folder := filestest.New(t)
	update(t, folder, prooftest.NewLog(four).Grow(3))
	const size = 1 << 20
	for _, body := range []string{
		`{"earlier":[` + strings.Repeat("{},", size/3) + "{}]}",
		`{"earlier":[` + strings.Repeat("{},"+strings.Repeat(" ", 97), size/100) + "{}]}",
		`{"older":[` + strings.Repeat(`"",`, size/3) + `""]}`,
		`{"state":"` + strings.Repeat("<", size) + `"}`,
		`{"state":"` + strings.Repeat("\xff", size) + `"}`,
		`{"state":"` + strings.Repeat("a", size) + `"}`,
	} {
		require.NoError(t, files.Write(folder, "manifest/3", sealed(body)))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := copies.Check(t.Context(), folder, four.Trust())
		runtime.ReadMemStats(&after)
		require.ErrorContains(t, err, "manifest/3 is damaged")
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(20*size), "%.20q", body)
	}
}

func BenchmarkCopy(b *testing.B) {
	l := prooftest.NewLog(four).Grow(200_000)
	for b.Loop() {
		dir := b.TempDir()
		_, err := copies.UpdateDir(b.Context(), dir, four.Trust(), l, copies.Options{})
		require.NoError(b, err)
		_, err = copies.CheckDir(b.Context(), dir, four.Trust())
		require.NoError(b, err)
	}
	b.ReportMetric(float64(b.N*len(l.All))/b.Elapsed().Seconds(), "entries/s")
}
