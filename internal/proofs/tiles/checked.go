package tiles

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/mod/sumdb/tlog"
)

// ErrFalse is wrapped by the error for a tile that came, and is not the tree's.
var ErrFalse = errors.New("does not match the signed head")

// Checked reads one tree from a source that nobody trusts. It checks each tile against the one
// above it, so that an error names the tile that is wrong. It remembers the partial tiles and
// one more for each level, which suits reading in order.
type Checked struct {
	size    uint64
	from    Source
	partial map[Tile][]byte
	last    [1 + Levels]struct {
		Tile
		data []byte
	}
}

// Check reads a tree's partial tiles, and checks them against its root.
func Check(size uint64, root Hash, from Source) (*Checked, error) {
	c := &Checked{size: size, from: from, partial: map[Tile][]byte{}}
	var paths []string
	got, err := Root(size, func(t Tile) (data []byte, err error) {
		paths = append(paths, t.Path())
		c.partial[t], err = c.fetch(t)
		return c.partial[t], err
	})
	switch {
	case err != nil:
		return nil, err
	case got != root && size == 0:
		return nil, fmt.Errorf("the empty tree %w", ErrFalse)
	case got != root:
		return nil, fmt.Errorf("%s %w", strings.Join(paths, " or "), ErrFalse)
	}
	if t := At(Entries, size/Width, size); t.W > 0 {
		if c.partial[t], err = c.Tile(t); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *Checked) fetch(t Tile) ([]byte, error) {
	data, err := c.from(t)
	if err == nil && len(data) != t.Bytes() {
		return nil, fmt.Errorf("%s %w: it has %d bytes, not %d", t.Path(), ErrFalse, len(data), t.Bytes())
	}
	return data, err
}

// Tile is a [Source] of true tiles.
func (c *Checked) Tile(want Tile) ([]byte, error) {
	if !want.In(c.size) {
		return nil, fmt.Errorf("%s is not in a tree of %d leaves", want.Path(), c.size)
	}
	t := At(want.Level, want.N, c.size)
	if data := c.partial[t]; data != nil {
		return data[:want.Bytes()], nil
	}
	last := &c.last[1+t.Level]
	if last.Tile != t {
		data, err := c.fetch(t)
		if err == nil {
			err = c.check(t, data)
		}
		if err != nil {
			return nil, err
		}
		last.Tile, last.data = t, data
	}
	return last.data[:want.Bytes()], nil
}

// check checks a bundle, or a full tile of hashes. A bundle needs no tile of level 0 from the
// source, since it gives that tile.
func (c *Checked) check(t Tile, data []byte) error {
	if t.Level == Entries {
		leaves, err := ParseBundle(data)
		if err != nil {
			return fmt.Errorf("%s %w: %w", t.Path(), ErrFalse, err)
		}
		data = Hashes(leaves)
	}
	level := max(t.Level, 0)
	var matches bool
	if t.W < Width {
		matches = bytes.Equal(data, c.partial[Tile{0, t.N, t.W}])
	} else {
		above, err := c.Tile(At(level+1, t.N/Width, c.size))
		if err != nil {
			return err
		}
		matches = subtree(data) == Hash(above[t.N%Width*tlog.HashSize:])
	}
	if !matches {
		return fmt.Errorf("%s %w", t.Path(), ErrFalse)
	}
	if t.Level == Entries {
		c.last[1].Tile, c.last[1].data = Tile{0, t.N, t.W}, data
	}
	return nil
}

// Leaves returns the leaves of the nth bundle.
func (c *Checked) Leaves(n uint64) ([]Leaf, error) {
	bundle, err := c.Tile(At(Entries, n, c.size))
	if err != nil {
		return nil, err
	}
	return ParseBundle(bundle)
}
