package tiles

import (
	"fmt"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/shunbft/shun/internal/codec"
)

// Edge is the partial tiles of a tree, which are all that it takes to go on. The zero value is
// the empty tree.
type Edge struct {
	size    uint64
	partial [1 + Levels][]byte // the bundle first
}

// Size returns the number of leaves.
func (e *Edge) Size() uint64 { return e.size }

// Append adds a leaf, and hands over each tile that it fills.
func (e *Edge) Append(leaf Leaf, filled func(Tile, []byte)) {
	at := e.size
	e.size++
	e.partial[0] = appendBundled(e.partial[0], leaf)
	if e.size%Width == 0 {
		filled(Tile{Entries, at / Width, Width}, e.partial[0])
		e.partial[0] = make([]byte, 0, MaxBytes)
	}
	hash := leaf.Hash()
	for level := range Levels {
		e.partial[1+level] = append(e.partial[1+level], hash[:]...)
		data := e.partial[1+level]
		if len(data) < Width*tlog.HashSize {
			return
		}
		hash = subtree(data)
		filled(Tile{level, Over(level, at), Width}, data)
		e.partial[1+level] = make([]byte, 0, len(data))
	}
}

// Tile returns a tile if it is a partial one, or the beginning of one. Its bytes never change.
func (e *Edge) Tile(t Tile) ([]byte, bool) {
	if t.N != Over(t.Level, e.size) || !t.In(e.size) {
		return nil, false
	}
	return slices.Clip(e.partial[1+t.Level][:t.Bytes()]), true
}

// Root returns the tree's root.
func (e *Edge) Root() Hash {
	root, _ := Root(e.size, func(t Tile) ([]byte, error) { return e.partial[1+t.Level], nil })
	return root
}

// AppendTo appends the edge's stored form: its size, and its tiles but that of level 0, which
// follows from the bundle.
func (e *Edge) AppendTo(data []byte) []byte {
	data = codec.AppendUint(data, e.size)
	for t := range Partial(e.size) {
		if t.Level != 0 {
			data = codec.AppendBytes(data, e.partial[1+t.Level])
		}
	}
	return data
}

// ParseEdge reads what [Edge.AppendTo] wrote.
func ParseEdge(data []byte) (*Edge, error) {
	r := codec.NewReader(data)
	e := &Edge{size: r.Within("the size", 0, MaxSize)}
	for t := range Partial(e.size) {
		if t.Level == 0 {
			continue
		}
		if e.partial[1+t.Level] = slices.Clone(r.Bytes("a tile", t.Bytes())); len(e.partial[1+t.Level]) != t.Bytes() {
			r.Failf("%s is too short", t.Path())
		}
	}
	leaves, err := ParseBundle(e.partial[0])
	if err != nil {
		r.Failf("%w", err)
	} else if r.More() {
		r.Failf("it is too long")
	}
	if r.Err() != nil {
		return nil, fmt.Errorf("bad state of a tree: %w", r.Err())
	}
	e.partial[1] = Hashes(leaves)
	return e, nil
}

// EdgeOf returns the edge of a tree of a size, from true tiles.
func EdgeOf(size uint64, from Source) (*Edge, error) {
	e := &Edge{size: size}
	for t := range Partial(size) {
		data, err := from(t)
		if err != nil {
			return nil, err
		}
		e.partial[1+t.Level] = slices.Clone(data)
	}
	return e, nil
}
