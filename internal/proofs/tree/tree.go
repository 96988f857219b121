// Package tree keeps a member's Merkle tree: its full tiles on disk, and its partial ones in
// memory and in the log's checkpoints.
//
// The tree is derived from committed entries, so it is synced only for a checkpoint. A start goes
// back to the latest checkpoint and applies the entries after it again, which writes the same bytes
// in the same places. So neither memory nor a start grows with the log.
package tree

import (
	"errors"
	"fmt"
	"iter"
	"sync"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

var (
	// ErrTrimmed is for a tile that no kept entry's proof needs.
	ErrTrimmed = errors.New("this member no longer keeps that part of the tree")
	// ErrBeyond is for a tile that the tree does not have yet.
	ErrBeyond = errors.New("the tree has not grown that far")
)

// Tree is safe for concurrent use, but only one goroutine may append, snapshot and restore.
type Tree struct {
	mu    sync.RWMutex
	edge  *tiles.Edge
	first uint64 // the first leaf that has a proof
	err   error  // the first failure to write
	grown chan struct{}

	// disk is for writers, and is taken before mu. A checkpoint's sync holds only this.
	disk     sync.Mutex
	segments segments
	recorded extent
	// reading bounds the files that readers have open.
	reading chan struct{}
}

const maxReading = 4

// Open returns an empty tree, which [Tree.Restore] takes to a checkpoint.
func Open(folder files.Folder) (*Tree, error) {
	recorded, err := readExtent(folder)
	return &Tree{edge: new(tiles.Edge), segments: segments{folder: folder}, recorded: recorded, reading: make(chan struct{}, maxReading)}, err
}

// Close closes the tree's files, and syncs nothing.
func (t *Tree) Close() error {
	t.disk.Lock()
	defer t.disk.Unlock()
	return t.segments.close()
}

// Extent returns the first leaf that has a proof, and the number of leaves.
func (t *Tree) Extent() (first, size uint64) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.first, t.edge.Size()
}

// Beyond returns a channel that is closed once the tree may have more than size leaves.
func (t *Tree) Beyond(size uint64) <-chan struct{} {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.edge.Size() > size {
		done := make(chan struct{})
		close(done)
		return done
	}
	if t.grown == nil {
		t.grown = make(chan struct{})
	}
	return t.grown
}

func (t *Tree) wake() {
	if t.grown != nil {
		close(t.grown)
		t.grown = nil
	}
}

// Append adds the next entry's leaf. After an error the tree serves no more tiles.
func (t *Tree) Append(origin messages.ID, value []byte) error {
	leaf := tiles.LeafOf(origin, value)
	if t.edge.Size()%tiles.Width == tiles.Width-1 { // it fills a tile
		t.disk.Lock()
		defer t.disk.Unlock()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.edge.Append(leaf, func(tile tiles.Tile, data []byte) {
		if t.err == nil {
			t.err = t.segments.write(tile, data)
		}
	})
	t.wake()
	return t.err
}

// Snapshot makes the tree durable, and returns its part of a checkpoint, which is the same at
// every member.
func (t *Tree) Snapshot() ([]byte, error) {
	t.disk.Lock()
	defer t.disk.Unlock()
	if t.err != nil {
		return nil, t.err
	}
	if err := t.record(extent{t.first, t.edge.Size()}); err != nil {
		return nil, err
	}
	return t.edge.AppendTo(nil), nil
}

// record syncs the tiles, and then says which the folder has. It needs t.disk.
func (t *Tree) record(e extent) error {
	if err := t.segments.sync(); err != nil {
		return err
	}
	if err := e.write(t.segments.folder); err != nil {
		return err
	}
	t.recorded = e
	return nil
}

// Restore takes the tree to a checkpoint. If the folder does not reach that far, the member has
// skipped, and the proofs begin there. The tiles before that stay in the folder until [Tree.Trim].
func (t *Tree) Restore(snapshot []byte) error {
	edge, err := tiles.ParseEdge(snapshot)
	if err != nil {
		return err
	}
	t.disk.Lock()
	defer t.disk.Unlock()
	e := t.view(edge)
	if err := t.record(e); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.edge, t.first = edge, e.first
	t.wake()
	return nil
}

// view returns what the folder has of the tree that ends in an edge.
func (t *Tree) view(edge *tiles.Edge) extent {
	size := edge.Size()
	if size > t.recorded.size {
		return extent{size, size}
	}
	return extent{min(max(t.first, t.recorded.first), size), size}
}

// View is [Tree.Restore] for a reader of a stopped member's folder. It writes nothing, and keeps
// in memory the tiles that [Tree.Append] fills afterwards.
func (t *Tree) View(snapshot []byte) (err error) {
	t.segments.unwritten = map[tiles.Tile][]byte{}
	if snapshot != nil {
		if t.edge, err = tiles.ParseEdge(snapshot); err == nil {
			t.first = t.view(t.edge).first
		}
	}
	return err
}

// Trim drops what no proof of a leaf from first on needs.
func (t *Tree) Trim(first uint64) error {
	t.disk.Lock()
	defer t.disk.Unlock()
	if first = min(first, t.recorded.size, t.size()); first <= t.first {
		return nil
	}
	if err := t.record(extent{first, t.recorded.size}); err != nil {
		return err
	}
	t.setFirst(first)
	return t.segments.dropBefore(first)
}

func (t *Tree) size() uint64 {
	_, size := t.Extent()
	return size
}

func (t *Tree) setFirst(first uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.first = first
}

// Refill makes anew the tiles that the folder has lost, from a log that has all its entries. It
// must not run beside [Tree.Trim].
func (t *Tree) Refill(entries iter.Seq2[messages.Entry, error]) error {
	first, _ := t.Extent()
	want, err := tiles.Root(first, t.Tile)
	if first == 0 || err != nil {
		return err
	}
	var edge tiles.Edge
	for e, err := range entries {
		if err != nil {
			return err
		}
		edge.Append(tiles.LeafOf(e.Origin, e.Value), func(tile tiles.Tile, data []byte) {
			t.disk.Lock()
			defer t.disk.Unlock()
			err = errors.Join(err, t.segments.write(tile, data))
		})
		if err != nil {
			return err
		}
		if edge.Size() == first {
			break
		}
	}
	if edge.Root() != want {
		return fmt.Errorf("the store is damaged: its first %d entries do not have the root that its checkpoint has", first)
	}
	t.disk.Lock()
	defer t.disk.Unlock()
	if t.first != first { // it has skipped meanwhile
		return nil
	}
	if err := t.record(extent{0, t.recorded.size}); err != nil {
		return err
	}
	t.setFirst(0)
	return nil
}

// Tile is a [tiles.Source].
func (t *Tree) Tile(tile tiles.Tile) ([]byte, error) {
	if data, err := t.inMemory(tile); data != nil || err != nil {
		return data, err
	}
	data, err := t.Stored(tile)
	if err != nil {
		if _, gone := t.inMemory(tile); gone != nil { // it was trimmed meanwhile
			return nil, gone
		}
	}
	return data, err
}

// inMemory returns neither bytes nor an error for a tile that is on disk.
func (t *Tree) inMemory(tile tiles.Tile) ([]byte, error) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	switch {
	case t.err != nil:
		return nil, t.err
	case !tile.In(t.edge.Size()):
		return nil, ErrBeyond
	case tile.N < tiles.Over(tile.Level, t.first):
		return nil, ErrTrimmed
	}
	data, _ := t.edge.Tile(tile)
	return data, nil
}

// Root returns the root that the tree had at a size.
func (t *Tree) Root(size uint64) (tiles.Hash, error) {
	if size > t.size() {
		return tiles.Hash{}, ErrBeyond
	}
	return tiles.Root(size, t.Tile)
}
