package copies_test

import (
	"bytes"
	"context"
	"iter"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/files/filestest"
	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/messages"
)

// hangUp is a source that keeps back the last entry.
type hangUp struct{ *prooftest.Log }

func (h hangUp) Entries(ctx context.Context, first, last messages.Index) iter.Seq2[messages.Entry, error] {
	return func(yield func(messages.Entry, error) bool) {
		for e, err := range h.Log.Entries(ctx, first, last) {
			if e.Index == last || !yield(e, err) {
				return
			}
		}
	}
}

func interrupt(t *testing.T, to files.Folder, l *prooftest.Log) {
	t.Helper()
	_, err := copies.Update(t.Context(), to, four.Trust(), hangUp{l}, copies.Options{Gap: true})
	require.ErrorContains(t, err, "entries end before")
}

func plant(t *testing.T, in files.Folder, name string) {
	t.Helper()
	require.NoError(t, in.MkdirAll(path.Dir(name)))
	require.NoError(t, files.Write(in, name, []byte("mine")))
}

func requireRefused(t *testing.T, folder *filestest.Folder, l *prooftest.Log, cause string) {
	t.Helper()
	before := contents(t, folder)
	_, err := copies.Update(t.Context(), folder, four.Trust(), l, copies.Options{Gap: true})
	require.ErrorContains(t, err, cause)
	require.Equal(t, before, contents(t, folder))
}

func TestACopyThatHasLostItsHeadIsNotTakenForNew(t *testing.T) {
	for _, lost := range [][]string{{"checkpoint"}, {"checkpoint", "unfinished"}, {"checkpoint", "unfinished", "manifest"}} {
		l, folder := prooftest.NewLog(four).Grow(300), filestest.New(t)
		interrupt(t, folder, l)
		update(t, folder, l)
		interrupt(t, folder, l.Grow(600))
		for _, name := range lost {
			require.NoError(t, folder.RemoveAll(name))
		}
		l.Kept = 590
		requireRefused(t, folder, l, "checkpoint is missing")
	}
}

func TestAFirstUpdateRefusesAnothersFiles(t *testing.T) {
	for _, name := range []string{"state/app/db", "manifest/1", "tile/0/000", "values/x", "unfinished", "checkpoint.new"} {
		folder := filestest.New(t)
		plant(t, folder, name)
		requireRefused(t, folder, prooftest.NewLog(four).Grow(3), "neither empty nor a copy")
	}
}

func TestAnUpdateRemovesOnlyNamesThatOneMakes(t *testing.T) {
	l, folder := prooftest.NewLog(four).Grow(3), filestest.New(t)
	update(t, folder, l)
	digest := strings.Repeat("ab", 32)
	others := []string{
		"state/app/db", "state/notes", "state/" + digest + ".old", "manifest/03", "manifest/7/x", "tile/0/000.p/notes",
		"values/000.orig", "values/000.0-3x", "values/000.0-257",
	}
	for _, name := range append([]string{"state/new", "state/" + digest, "manifest/9", "manifest/9.new", "values/000.1-2", "tile/0/009"}, others...) {
		plant(t, folder, name)
	}
	interrupt(t, folder, l.Grow(300))
	update(t, folder, l)
	require.Subset(t, folder.Files(), others)
	require.Equal(t, len(others), check(t, folder).Strays)
}

func TestALinkIsRefusedByTheCheckerAndKeepsItsTarget(t *testing.T) {
	for _, name := range []string{"values/000.0-256", "committees/1"} {
		l, dir := prooftest.NewLog(four).Grow(300), t.TempDir()
		disk, err := files.Open(dir, 0o700)
		require.NoError(t, err)
		update(t, unsynced{disk}, l)
		require.NoError(t, disk.Rename(name, "values/009.0-256"))
		require.NoError(t, os.Symlink("../values/009.0-256", filepath.Join(dir, name)))
		interrupt(t, unsynced{disk}, l.Grow(301))
		update(t, unsynced{disk}, l)
		requireCopy(t, disk, l, 0)
		_, err = copies.Check(t.Context(), disk, four.Trust())
		require.ErrorContains(t, err, name+" is a symbolic link")
		require.NoError(t, disk.Close())
	}
}

func TestOldDamageFailsNoUpdate(t *testing.T) {
	l, folder := prooftest.NewLog(four).Grow(3), filestest.New(t)
	l.Append(bytes.Repeat([]byte{7}, messages.MaxPayload))
	update(t, folder, l.Grow(600))
	bundle := contents(t, folder)["tile/entries/000"]
	require.NoError(t, folder.RemoveAll("tile/entries/000"))
	plant(t, folder, "values/009.0-256")
	interrupt(t, folder, l.Grow(602))
	update(t, folder, l)
	require.NoError(t, files.Write(folder, "tile/entries/000", []byte(bundle)))
	require.Zero(t, check(t, folder).Strays, "the bundle's values are spared, and a stray after them is not")
}

func TestASweepSparesEveryKindOfFileThatACopyHasAfterChanges(t *testing.T) {
	swept, l := varied(t)
	calm, _ := varied(t)
	l.Change(second)
	l.Change(third)
	l.Holders = third.IDs(1)
	for _, folder := range []files.Folder{swept, calm} {
		update(t, folder, l)
	}
	interrupt(t, swept, l.Grow(600))
	for _, folder := range []files.Folder{swept, calm} {
		update(t, folder, l)
	}
	require.Subset(t, swept.Files(), []string{"committees/1", "handovers/1", "handovers/2"})
	require.Equal(t, contents(t, calm), contents(t, swept))
	summary := check(t, swept)
	require.Zero(t, summary.Strays)
	require.NotNil(t, summary.State)
}
