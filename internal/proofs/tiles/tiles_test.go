package tiles_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

func logOf(size int) *prooftest.Log {
	return prooftest.NewLog(prooftest.NewCluster("a", 1, 2, 3, 4)).Grow(size)
}

// Package tlog, with every hash in one list, is the naive twin.
func TestRootsAndProofsAreThoseOfTlog(t *testing.T) {
	l := logOf(65_800)
	var stored []tlog.Hash
	reader := tlog.HashReaderFunc(func(indexes []int64) (hashes []tlog.Hash, _ error) {
		for _, i := range indexes {
			hashes = append(hashes, stored[i])
		}
		return hashes, nil
	})
	for i, e := range l.All {
		leaf := tiles.LeafOf(e.Origin, e.Value)
		more, _ := tlog.StoredHashes(int64(i), leaf[:], reader)
		stored = append(stored, more...)
	}
	for _, size := range []uint64{0, 1, 2, 3, 255, 256, 257, 511, 512, 1000, 65_535, 65_536, 65_537, 65_800} {
		want, err := tlog.TreeHash(int64(size), reader)
		require.NoError(t, err)
		root, err := tiles.Root(size, l.Tiles)
		require.NoError(t, err)
		require.Equal(t, want, root, size)
		for at := uint64(0); at < size; at += max(1, (size-at)/2) {
			leaf, proof, err := tiles.Prove(at, size, l.Tiles)
			require.NoError(t, err)
			require.True(t, leaf.Holds(l.All[at].Value))
			require.NoError(t, tlog.CheckRecord(proof, int64(size), want, int64(at), tlog.RecordHash(leaf[:])))
		}
	}
}

func TestALeafsBytesArePinned(t *testing.T) {
	leaf := tiles.LeafOf(255, []byte("abc"))
	require.Equal(t, []byte{1, 255, 0, 0, 0, 3, 0xba, 0x78, 0x16, 0xbf}, leaf[:10])
	for length, ok := range map[int]bool{messages.MaxPayload: true, messages.MaxPayload + 1: false} {
		leaf = tiles.LeafOf(1, make([]byte, length))
		_, err := tiles.ParseLeaf(leaf[:])
		require.Equal(t, ok, err == nil)
	}
}

func TestPaths(t *testing.T) {
	for path, want := range map[string]tiles.Tile{
		"tile/0/000":                  {0, 0, 256},
		"tile/1/x001/x234/067.p/8":    {1, 1234067, 8},
		"tile/entries/x001/000.p/255": {tiles.Entries, 1000, 255},
		"tile/6/000.p/255":            {6, 0, 255},
	} {
		got, err := tiles.ParsePath(path)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	for _, path := range []string{
		"", "tile/0/0", "tile/-1/000", "tile/00/000", "tile/0/x000/001", "tile/0/000.p/256", "tile/0/000.p/0", "tile/0/000.p/-1",
		"tile/7/000.p/1", "tile/6/000", "tile/0/../000", "/tile/0/000", "tile/0/000/", "tile/0/x018/x446/x744/x073/x709/x551/615",
	} {
		_, err := tiles.ParsePath(path)
		require.Error(t, err, path)
	}
}

func TestAnEdgeGoesOnFromItsStoredForm(t *testing.T) {
	live, restored := new(tiles.Edge), new(tiles.Edge)
	for i := range 65_540 {
		if slices.Contains([]int{0, 1, 255, 256, 257, 65_535, 65_536, 65_537}, i) {
			var err error
			restored, err = tiles.ParseEdge(restored.AppendTo(nil))
			require.NoError(t, err)
		}
		var a, b []byte
		leaf := tiles.LeafOf(1, []byte{byte(i), byte(i >> 8)})
		live.Append(leaf, func(_ tiles.Tile, data []byte) { a = append(a, data...) })
		restored.Append(leaf, func(_ tiles.Tile, data []byte) { b = append(b, data...) })
		require.True(t, slices.Equal(a, b))
	}
	require.Equal(t, live.AppendTo(nil), restored.AppendTo(nil))
}

func TestCheckedNamesAFalseTile(t *testing.T) {
	const size = 65_536 + 300
	l := logOf(size)
	for _, bad := range []tiles.Tile{{tiles.Entries, 3, 256}, {0, 3, 256}, {1, 0, 256}, {2, 0, 1}, {0, 257, 44}, {tiles.Entries, 257, 44}} {
		for _, spoil := range []func([]byte) []byte{
			func(b []byte) []byte { b[len(b)-1] ^= 1; return b },
			func(b []byte) []byte { return b[:len(b)-1] },
			func(b []byte) []byte { return append(b, 0) },
		} {
			tree, err := tiles.Check(size, l.At(size).Statement.Root, func(tile tiles.Tile) ([]byte, error) {
				data, err := l.Tiles(tile)
				if tile == bad {
					data = spoil(slices.Clone(data))
				}
				return data, err
			})
			if err == nil {
				_, err = tree.Tile(bad)
			}
			require.ErrorIs(t, err, tiles.ErrFalse)
			require.ErrorContains(t, err, bad.Path())
		}
	}
}

func FuzzParse(f *testing.F) {
	var e tiles.Edge
	for range 258 {
		e.Append(tiles.LeafOf(1, nil), func(tiles.Tile, []byte) {})
	}
	f.Add(e.AppendTo(nil))
	f.Add([]byte("tile/1/x001/067.p/8"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if e, err := tiles.ParseEdge(data); err == nil {
			require.Equal(t, data, e.AppendTo(nil))
		}
		if tile, err := tiles.ParsePath(string(data)); err == nil {
			require.Equal(t, string(data), tile.Path())
			require.LessOrEqual(t, tile.Bytes(), tiles.MaxBytes)
		}
	})
}
