package tree

import "github.com/shunbft/shun/internal/proofs/tiles"

// Stored reads a full tile, or its beginning, from the folder. That may have tiles from before a
// skip, which the tree's own proofs do not reach.
func (t *Tree) Stored(tile tiles.Tile) ([]byte, error) {
	t.reading <- struct{}{}
	defer func() { <-t.reading }()
	return t.segments.read(tile)
}

// Extend stores the tiles that the leaves from first on need, and those from before on do not. The
// caller has checked them. The tree's proofs then begin with first, unless a skip lies between.
func (t *Tree) Extend(first, before uint64, from tiles.Source) error {
	had, _ := t.Extent()
	if first >= had {
		return nil
	}
	joins := had <= before
	var all []tiles.Tile
	data := map[tiles.Tile][]byte{}
	for level := tiles.Entries; level < tiles.Levels; level++ {
		for n := tiles.Over(level, first); n < tiles.Over(level, min(had, before)); n++ {
			tile := tiles.Tile{Level: level, N: n, W: tiles.Width}
			_, err := t.Stored(tile)
			if err == nil && !joins { // The extent may cover only what is known to be synced.
				continue
			}
			if data[tile], err = from(tile); err != nil {
				return err
			}
			all = append(all, tile)
		}
	}
	t.disk.Lock()
	defer t.disk.Unlock()
	for _, tile := range all {
		if err := t.segments.write(tile, data[tile]); err != nil {
			return err
		}
	}
	if !joins || t.first != had { // It may have skipped or trimmed meanwhile.
		return t.segments.sync()
	}
	if err := t.record(extent{first, t.recorded.size}); err != nil {
		return err
	}
	t.setFirst(first)
	return nil
}
