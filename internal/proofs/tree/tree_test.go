package tree

import (
	"flag"
	"iter"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/powercut"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/files/filestest"
	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

const segment = perSegment * tiles.Width

var long = prooftest.NewLog(prooftest.NewCluster("a", 1, 2, 3, 4)).Grow(segment + 1500)

func start(t *testing.T, folder files.Folder, snapshot []byte) *Tree {
	t.Helper()
	tree, err := Open(folder)
	require.NoError(t, err)
	t.Cleanup(func() { _ = tree.Close() })
	if snapshot != nil {
		require.NoError(t, tree.Restore(snapshot))
	}
	return tree
}

func grow(t *testing.T, tree *Tree, size uint64) {
	t.Helper()
	for _, e := range long.All[tree.size():size] {
		if err := tree.Append(e.Origin, e.Value); err != nil {
			t.Fatal(err)
		}
	}
}

func snapshot(t *testing.T, tree *Tree, size uint64) []byte {
	t.Helper()
	grow(t, tree, size)
	data, err := tree.Snapshot()
	require.NoError(t, err)
	return data
}

// requireTiles compares each tile that the proofs from a leaf on need.
func requireTiles(t *testing.T, tree *Tree, first uint64) {
	t.Helper()
	kept, size := tree.Extent()
	require.LessOrEqual(t, kept, first)
	for level := tiles.Entries; level < tiles.Levels; level++ {
		for tile := range tiles.Span(level, kept, size) {
			got, err := tree.Tile(tile)
			require.NoError(t, err)
			want, _ := long.Tiles(tile)
			require.True(t, slices.Equal(want, got), tile.Path())
		}
	}
}

func TestLiveRestartedAndSkippedTreesAreEqual(t *testing.T) {
	folder := filestest.New(t)
	live := start(t, folder, nil)
	early, late := snapshot(t, live, 300), snapshot(t, live, segment+10)
	want := snapshot(t, live, segment+1000)
	requireTiles(t, live, 0)
	_, err := live.Root(segment + 1001)
	require.ErrorIs(t, err, ErrBeyond)

	restarted := start(t, folder, late)
	require.Equal(t, want, snapshot(t, restarted, segment+1000))
	requireTiles(t, restarted, 0)

	folder = filestest.New(t)
	skipped := start(t, folder, nil)
	require.Equal(t, early, snapshot(t, skipped, 300))
	require.NoError(t, skipped.Restore(late))
	require.Equal(t, want, snapshot(t, skipped, segment+1000))
	for _, tree := range []*Tree{skipped, start(t, folder, want)} {
		requireTiles(t, tree, segment+10)
		_, err = tree.Root(1000)
		require.ErrorIs(t, err, ErrTrimmed)
	}
}

func TestASkipLeavesEarlierTilesUntilATrim(t *testing.T) {
	far := snapshot(t, start(t, filestest.New(t), nil), segment+10)
	tree, tile := start(t, filestest.New(t), nil), tiles.Tile{W: tiles.Width}
	grow(t, tree, 300)
	require.NoError(t, tree.Restore(far))
	got, err := tree.Stored(tile)
	require.NoError(t, err)
	want, _ := long.Tiles(tile)
	require.Equal(t, want, got)
	snapshot(t, tree, segment+20)
	require.NoError(t, tree.Trim(segment+11))
	_, err = tree.Stored(tile)
	require.ErrorContains(t, err, "is missing")
}

func TestTrimmingKeepsWhatProofsNeed(t *testing.T) {
	folder := filestest.New(t)
	tree := start(t, folder, nil)
	last := snapshot(t, tree, segment+600)
	require.NoError(t, tree.Trim(segment-1))
	require.Contains(t, folder.Files(), "tiles-0-0")
	requireTiles(t, tree, segment-1)
	require.NoError(t, tree.Trim(segment))
	require.Equal(t, []string{"extent", "tiles-0-1", "tiles-1-1", "tiles-2-0"}, folder.Files())
	for _, tree := range []*Tree{tree, start(t, folder, last)} {
		requireTiles(t, tree, segment)
		_, err := tree.Tile(tiles.Tile{N: perSegment - 1, W: 1})
		require.ErrorIs(t, err, ErrTrimmed)
	}
}

var every = flag.Int("every", 3, "the power cuts' test goes on from one in so many")

// The log's own store is durable, so after a cut it has the last snapshot that it was given.
func TestPowerCuts(t *testing.T) {
	if testing.Short() {
		t.Skip("it tries many cases, one after another")
	}
	source := start(t, filestest.New(t), nil)
	skipTo := snapshot(t, source, segment-300)

	type cut struct {
		image      powercut.Image
		checkpoint []byte
		first      uint64
	}
	var cuts []cut
	var now cut
	folder := filestest.New(t)
	crash := func() { cuts = append(cuts, cut{folder.Crash(len(cuts)), now.checkpoint, now.first}) }
	folder.BeforeEach(crash)
	tree := start(t, folder, nil)
	for _, size := range []uint64{100, 700, 1100} {
		now.checkpoint = snapshot(t, tree, size)
	}
	now.checkpoint, now.first = skipTo, segment-300
	require.NoError(t, tree.Restore(skipTo))
	now.checkpoint = snapshot(t, tree, segment+600)
	now.first = segment + 300
	require.NoError(t, tree.Trim(now.first))
	grow(t, tree, segment+1100)
	crash()

	require.Greater(t, len(cuts), 60)
	for at := 0; at < len(cuts); at += *every {
		c := cuts[at]
		folder := filestest.From(t, c.image)
		tree := start(t, folder, c.checkpoint)
		next := snapshot(t, tree, tree.size()+600)
		requireTiles(t, tree, c.first)
		// After a kill, what the last run did not sync is still at risk.
		requireTiles(t, start(t, folder.Synced(), next), c.first)
	}
}

func TestDamageIsNeverServed(t *testing.T) {
	folder := filestest.New(t)
	tree := start(t, folder, nil)
	snapshot(t, tree, 600)
	data, err := files.Read(folder, "tiles-1-0", 1<<20)
	require.NoError(t, err)
	flipped := slices.Clone(data)
	flipped[5] ^= 1
	for _, spoilt := range [][]byte{flipped, data[:100], data[len(data)/2:]} {
		require.NoError(t, files.Write(folder, "tiles-1-0", spoilt))
		_, err = tree.Root(7)
		require.ErrorIs(t, err, ErrDamaged)
	}
	require.NoError(t, files.Write(folder, extentFile, []byte("shun tree 1\nfirst 0\nsize 900\ncrc32 00000000\n")))
	_, err = Open(folder)
	require.ErrorIs(t, err, ErrDamaged)
}

func each(entries []messages.Entry) iter.Seq2[messages.Entry, error] {
	return func(yield func(messages.Entry, error) bool) {
		for _, e := range entries {
			if !yield(e, nil) {
				return
			}
		}
	}
}

func TestALostFolderIsRefilled(t *testing.T) {
	checkpoint := snapshot(t, start(t, filestest.New(t), nil), 700)
	folder := filestest.New(t)
	tree := start(t, folder, checkpoint)
	grow(t, tree, 1100)
	require.ErrorContains(t, tree.Refill(each(long.All[1:])), "damaged")
	first, _ := tree.Extent()
	require.EqualValues(t, 700, first)
	require.NoError(t, tree.Refill(each(long.All)))
	requireTiles(t, tree, 0)
	requireTiles(t, start(t, folder.Synced(), checkpoint), 0)
}

func TestAViewWritesNothing(t *testing.T) {
	folder := filestest.New(t)
	checkpoint := snapshot(t, start(t, folder, nil), 700)
	folder.BeforeEach(func() { t.Error("it wrote") })
	view := start(t, folder, nil)
	require.NoError(t, view.View(checkpoint))
	grow(t, view, 1500)
	requireTiles(t, view, 0)
}
