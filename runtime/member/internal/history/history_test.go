package history

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/internal/proofs/tree"
	"github.com/shunbft/shun/messages"
)

// The tree has a full tile of level 1.
const start, size = 11, tiles.Width*tiles.Width + 300

func entryAt(index messages.Index) messages.Entry {
	return messages.Entry{Index: index, Origin: messages.ID(1 + index%255), Value: fmt.Append(nil, index)}
}

func newTree(t *testing.T) *tree.Tree {
	disk, err := files.Open(t.TempDir(), 0o700)
	require.NoError(t, err)
	tr, err := tree.Open(disk)
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = tr.Close(), disk.Close() })
	return tr
}

// whole has the log, and lies if it is told to.
type whole struct {
	tree  *tree.Tree
	tile  func([]byte)
	page  func([]messages.Entry) []messages.Entry
	given *int
}

func (w whole) Tile(_ context.Context, t tiles.Tile) ([]byte, error) {
	data, err := w.tree.Tile(t)
	if data = slices.Clone(data); w.tile != nil {
		w.tile(data)
	}
	return data, err
}

func (w whole) Page(_ context.Context, from messages.Index, limit int) (page []messages.Entry, err error) {
	for i := range messages.Index(min(limit, 1000)) {
		page = append(page, entryAt(from+i))
	}
	if *w.given += len(page); w.page != nil {
		page = w.page(page)
	}
	return page, nil
}

type journals struct {
	dropped []uint64
	first   messages.Index
}

func (j *journals) Page(ctx context.Context, _ uint64, from messages.Index, limit int) ([]messages.Entry, error) {
	if from < j.first {
		return nil, &messages.TrimmedError{First: j.first}
	}
	return whole{given: new(int)}.Page(ctx, from, limit)
}

func (j *journals) Drop(era uint64) (bool, error) {
	j.dropped = append(j.dropped, era)
	return len(j.dropped) > 1, nil
}

func TestAHistoryIsFilledInFromWhatIsTrueAndNotHeldAlready(t *testing.T) {
	source := whole{tree: newTree(t), given: new(int)}
	for i := range messages.Index(size) {
		e := entryAt(start + i)
		require.NoError(t, source.tree.Append(e.Origin, e.Value))
	}
	edge, err := source.tree.Snapshot()
	require.NoError(t, err)
	root, err := source.tree.Root(size)
	require.NoError(t, err)
	dir, old := filepath.Join(t.TempDir(), "history"), new(journals)
	h, err := Open(dir, old)
	require.NoError(t, err)
	const held = 60000
	h.Add(Span{First: 1, Last: held, Era: 1})
	f := Filler{History: h, Tree: newTree(t), Head: notes.Head{Start: start, Size: size, Root: root}}
	require.NoError(t, f.Tree.Restore(edge))

	for _, liar := range []whole{
		{tile: func(data []byte) { data[len(data)-1]++ }},
		{page: func(p []messages.Entry) []messages.Entry { p[5].Origin++; return p }},
		{page: func(p []messages.Entry) []messages.Entry { p[5].Value[0]++; return p }},
		{page: func(p []messages.Entry) []messages.Entry { return p[1:] }},
		{page: func(p []messages.Entry) []messages.Entry { return append(p, p...) }},
		{page: func([]messages.Entry) []messages.Entry { return nil }},
	} {
		liar.tree, liar.given = source.tree, new(int)
		require.ErrorIs(t, f.Step(t.Context(), liar, 1), ErrSource)
		require.EqualValues(t, start+size, f.Has())
	}
	for f.Has() > start {
		require.NoError(t, f.Step(t.Context(), source, 1))
	}
	require.Equal(t, start+size-1-held, *source.given)
	for level := tiles.Entries; level < 3; level++ {
		for tile := range tiles.Span(level, 0, size) {
			want, _ := source.tree.Tile(tile)
			got, err := f.Tree.Tile(tile)
			require.NoError(t, err)
			require.Equal(t, want, got, tile.Path())
		}
	}

	h, err = Open(dir, old)
	require.NoError(t, err)
	require.EqualValues(t, held+1, h.First(start+size))
	h.Add(Span{First: 1, Last: held, Era: 1})
	for next := messages.Index(held - 5); next < start+size; {
		page, err := h.Read(t.Context(), next, 777)
		require.NoError(t, err)
		for _, e := range page {
			require.Equal(t, entryAt(next), e)
			next++
		}
	}
	old.first = 500
	_, err = h.Read(t.Context(), 1, 1)
	require.ErrorIs(t, err, messages.ErrTrimmed)
	require.Equal(t, old.first, h.First(start+size), "the member shows no more than its journal has kept")
	names, err := filepath.Glob(filepath.Join(dir, fmt.Sprint(held+1, "-*")))
	require.NoError(t, err)
	data, err := os.ReadFile(names[0])
	require.NoError(t, err)
	data[100]++
	require.NoError(t, os.WriteFile(names[0], data, 0o600))
	_, err = h.Read(t.Context(), held+1, 1)
	require.ErrorContains(t, err, "is damaged")

	for range 3 {
		require.NoError(t, h.Trim(size))
	}
	require.Equal(t, []uint64{1, 1}, old.dropped, "a journal is dropped until that is done")
	require.NoFileExists(t, names[0])
	require.EqualValues(t, start+size-messages.MaxRead, h.First(start+size))
	_, err = h.Read(t.Context(), held, 1)
	require.ErrorIs(t, err, messages.ErrTrimmed)
}

// part holds a run of entries, and has since skipped, so that it has only their full tiles.
type part struct {
	whole
	first, last messages.Index
}

func (p part) Tile(_ context.Context, t tiles.Tile) ([]byte, error) { return p.tree.Stored(t) }

func (p part) Page(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	if from < p.first || from+messages.Index(limit)-1 > p.last {
		return nil, messages.ErrTrimmed
	}
	return p.whole.Page(ctx, from, limit)
}

func TestAMemberThatSkipsFillsInFromMembersThatEachHoldAPart(t *testing.T) {
	const size, later = 1000, 2000
	all, edges := new(tiles.Edge), [][]byte{}
	for i := range messages.Index(later + 1) {
		edges = append(edges, all.AppendTo(nil))
		all.Append(tiles.LeafOf(entryAt(1+i).Origin, entryAt(1+i).Value), func(tiles.Tile, []byte) {})
	}
	holder := func(first, last messages.Index) part {
		p := part{whole{tree: newTree(t), given: new(int)}, first, last}
		require.NoError(t, p.tree.Restore(edges[first-1]))
		for i := first; i <= last; i++ {
			require.NoError(t, p.tree.Append(entryAt(i).Origin, entryAt(i).Value))
		}
		require.NoError(t, p.tree.Restore(edges[later]))
		return p
	}
	edge, err := tiles.ParseEdge(edges[size])
	require.NoError(t, err)
	h, err := Open(filepath.Join(t.TempDir(), "history"), nil)
	require.NoError(t, err)
	fresh := Filler{History: h, Tree: newTree(t), Head: notes.Head{Start: 1, Size: size, Root: edge.Root()}}
	fresh.Edge = func() (*tiles.Edge, error) { return edge, nil }
	require.NoError(t, fresh.Tree.Restore(edges[later]))

	f := fresh
	require.EqualValues(t, size+1, f.Has())
	for _, p := range []part{holder(991, size), holder(513, 990), holder(512, 512), holder(300, 511), holder(1, 299)} {
		require.NoError(t, f.Step(t.Context(), p, p.first))
		require.Equal(t, p.first, f.Has())
	}
	first, _ := f.Tree.Extent()
	require.EqualValues(t, later, first, "the tree's own proofs begin after the skip")

	restarted, empty := fresh, holder(1, 0)
	for restarted.Has() > 1 {
		require.NoError(t, restarted.Step(t.Context(), empty, 1), "it needs nobody for what it has stored")
	}
}
