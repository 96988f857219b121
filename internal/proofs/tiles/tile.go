package tiles

import (
	"fmt"
	"iter"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/tlog"
)

const (
	height = 8
	// Width is how many hashes or leaves a full tile has.
	Width = 1 << height
	// Levels is how many levels of hashes a tree has at most.
	Levels = 7
	// MaxSize is the most leaves in a tree. Package tlog overflows not far above.
	MaxSize = 1<<(height*Levels) - 1
	// Entries is the level of the tiles that hold leaves, which are called bundles.
	Entries = -1
	// MaxBytes is the length of the longest tile.
	MaxBytes = Width * bundled
)

// Tile names the first W hashes or leaves of the Nth tile of a level.
type Tile struct {
	Level int
	N     uint64
	W     int
}

// count returns how many hashes or leaves a tree has at a level.
func count(level int, size uint64) uint64 { return size >> (height * max(level, 0)) }

// Over returns the number of the tile of a level that a leaf is under.
func Over(level int, leaf uint64) uint64 { return count(level, leaf) / Width }

// At returns a tile, as wide as it is in a tree of a size. That may be 0.
func At(level int, n, size uint64) Tile {
	all := count(level, size)
	if n > all/Width {
		return Tile{level, n, 0}
	}
	return Tile{level, n, int(min(all-n*Width, Width))}
}

// Partial yields the tiles of a tree that are not full: its bundle, and then level by level.
func Partial(size uint64) iter.Seq[Tile] {
	return func(yield func(Tile) bool) {
		for level := Entries; level < Levels; level++ {
			if t := At(level, Over(level, size), size); t.W > 0 && !yield(t) {
				return
			}
		}
	}
}

// Span yields the tiles of a level that prove the leaves from first on, in a tree of a size.
func Span(level int, first, size uint64) iter.Seq[Tile] {
	return func(yield func(Tile) bool) {
		for t := At(level, Over(level, first), size); t.W > 0 && yield(t); {
			t = At(level, t.N+1, size)
		}
	}
}

// In reports whether a tree of a size has all of the tile.
func (t Tile) In(size uint64) bool { return t.W <= At(t.Level, t.N, size).W }

// Bytes returns the tile's length.
func (t Tile) Bytes() int {
	if t.Level == Entries {
		return t.W * bundled
	}
	return t.W * tlog.HashSize
}

// Path returns the tile's path. [tlog.Tile.Path] is another layout.
func (t Tile) Path() string {
	level := "entries"
	if t.Level != Entries {
		level = strconv.Itoa(t.Level)
	}
	path := "tile/" + level + "/" + Number(t.N)
	if t.W < Width {
		path += ".p/" + strconv.Itoa(t.W)
	}
	return path
}

// Number writes a tile's number as a path, so that no folder has more than a few thousand names.
func Number(n uint64) string {
	path := fmt.Sprintf("%03d", n%1000)
	for n /= 1000; n > 0; n /= 1000 {
		path = fmt.Sprintf("x%03d/%s", n%1000, path)
	}
	return path
}

// ParsePath reads what [Tile.Path] returns, and nothing else.
func ParsePath(path string) (Tile, error) {
	// A mistake leaves some tile whose path is not this one.
	t := Tile{Level: Entries, W: Width}
	level, rest, _ := strings.Cut(strings.TrimPrefix(path, "tile/"), "/")
	number, width, partial := strings.Cut(rest, ".p/")
	if level != "entries" {
		t.Level, _ = strconv.Atoi(level)
	}
	if partial {
		t.W, _ = strconv.Atoi(width)
	}
	t.N, _ = strconv.ParseUint(strings.NewReplacer("x", "", "/", "").Replace(number), 10, 64)
	if t.Level < Entries || t.Level >= Levels || t.W < 1 || !t.In(MaxSize) || t.Path() != path {
		return Tile{}, fmt.Errorf("%.80q is not the path of a tile", path)
	}
	return t, nil
}
