package history

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/internal/proofs/tree"
	"github.com/shunbft/shun/messages"
)

// Source has some of a log. Nothing that it gives is trusted.
type Source interface {
	Tile(context.Context, tiles.Tile) ([]byte, error)
	// Page returns entries from an index on: at least one, and at most limit.
	Page(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error)
}

// ErrSource is wrapped by the errors that are the source's fault, and not the disk's.
var ErrSource = errors.New("the source has failed")

// Filler fetches the entries under a true head, and the tiles that prove them. It is for one goroutine.
//
// It goes backwards, and looks for each tile at home first. So it asks a source only for full tiles
// that end with the entries which it asks for, or earlier, and the source need have nothing later.
type Filler struct {
	History *History
	Tree    *tree.Tree
	Head    notes.Head
	// Edge returns the head's partial tiles, which the tree loses if it skips. It may fail.
	Edge func() (*tiles.Edge, error)

	// proved counts the leaves, back from the head, whose tiles the tree's folder has.
	proved uint64
	// checked reads through source, which changes from step to step.
	checked *tiles.Checked
	source  tiles.Source
}

// Has returns the index from which the member has both the entries and their tiles, up to the head.
// What becomes of the log after the head never raises it.
func (f *Filler) Has() messages.Index {
	leaf, _ := f.Tree.Extent()
	f.proved = max(f.proved, f.Head.Size-min(leaf, f.Head.Size))
	return max(f.History.First(f.Head.Last()+1), f.Head.Start+messages.Index(f.Head.Size-f.proved))
}

// tile returns one of the head's tree, unchecked.
func (f *Filler) tile(ctx context.Context, from Source, t tiles.Tile) ([]byte, error) {
	if data, err := f.Tree.Tile(t); err == nil {
		return data, nil
	}
	if data, err := f.Tree.Stored(t); err == nil {
		return data, nil
	}
	if t.W < tiles.Width {
		if edge, err := f.Edge(); err == nil {
			if data, ok := edge.Tile(t); ok {
				return data, nil
			}
		}
	}
	return from.Tile(ctx, t)
}

// Step fetches and stores one file's worth of what comes before [Filler.Has], and nothing before
// an index. Of entries that the member has already, it fetches only the tiles.
func (f *Filler) Step(ctx context.Context, from Source, first messages.Index) (err error) {
	last := f.Has() - 1
	around, held := f.History.find(last)
	if first = max(first, around.First, f.Head.Start); first > last {
		return nil
	}
	f.source = func(t tiles.Tile) ([]byte, error) { return f.tile(ctx, from, t) }
	leaves, fetched, err := f.leaves(first, last, held)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrSource, err)
	}
	first = last + 1 - messages.Index(len(leaves))
	if !held {
		entries, err := fetch(ctx, from, first, leaves)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrSource, err)
		}
		if err := f.History.writeFile(entries); err != nil {
			return err
		}
	}
	leaf := uint64(first - f.Head.Start)
	err = f.Tree.Extend(leaf, leaf+uint64(len(leaves)), func(t tiles.Tile) ([]byte, error) {
		if data := fetched[t]; data != nil {
			return data, nil
		}
		data, err := f.checked.Tile(t)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrSource, err)
		}
		return data, nil
	})
	if err == nil {
		f.proved = max(f.proved, f.Head.Size-leaf)
	}
	return err
}

// leaves returns those of the entries up to last that fit one file, and the tiles that they came in.
func (f *Filler) leaves(first, last messages.Index, held bool) (leaves []tiles.Leaf, fetched map[tiles.Tile][]byte, err error) {
	if f.checked == nil {
		if f.checked, err = tiles.Check(f.Head.Size, f.Head.Root, func(t tiles.Tile) ([]byte, error) { return f.source(t) }); err != nil {
			return nil, nil, err
		}
	}
	fetched = map[tiles.Tile][]byte{}
	var bundle []tiles.Leaf
	for at, size := last, 0; at >= first && len(leaves) < messages.MaxRead && (held || size < messages.MaxPayload); at-- {
		leaf := uint64(at - f.Head.Start)
		if at == last || leaf%tiles.Width == tiles.Width-1 {
			t := tiles.At(tiles.Entries, leaf/tiles.Width, f.Head.Size)
			if fetched[t], err = f.checked.Tile(t); err != nil {
				return nil, nil, err
			}
			if bundle, err = tiles.ParseBundle(fetched[t]); err != nil {
				return nil, nil, err
			}
			fetched[tiles.Tile{N: t.N, W: t.W}] = tiles.Hashes(bundle)
		}
		leaves, size = append(leaves, bundle[leaf%tiles.Width]), size+bundle[leaf%tiles.Width].Length()
	}
	slices.Reverse(leaves)
	return leaves, fetched, nil
}

func fetch(ctx context.Context, from Source, first messages.Index, leaves []tiles.Leaf) ([]messages.Entry, error) {
	entries := make([]messages.Entry, 0, len(leaves))
	for len(entries) < len(leaves) {
		page, err := from.Page(ctx, first+messages.Index(len(entries)), len(leaves)-len(entries))
		if err != nil {
			return nil, err
		}
		if len(page) == 0 || len(page) > len(leaves)-len(entries) {
			return nil, fmt.Errorf("it gave %d entries for %d", len(page), len(leaves)-len(entries))
		}
		for _, e := range page {
			leaf := leaves[len(entries)]
			if e.Index = first + messages.Index(len(entries)); e.Origin != leaf.Origin() || !leaf.Holds(e.Value) {
				return nil, fmt.Errorf("entry %d %w", e.Index, tiles.ErrFalse)
			}
			entries = append(entries, e)
		}
	}
	return entries, nil
}
