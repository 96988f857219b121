package tiles

import (
	"crypto/sha256"
	"math/bits"
	"slices"

	"golang.org/x/mod/sumdb/tlog"
)

// Source returns a tile, with just the bytes of its width. Its caller does not change them.
type Source func(Tile) ([]byte, error)

// subtree returns the hash over a run of hashes, whose number is a power of two.
func subtree(data []byte) Hash {
	if len(data) == tlog.HashSize {
		return Hash(data)
	}
	return tlog.NodeHash(subtree(data[:len(data)/2]), subtree(data[len(data)/2:]))
}

// Root returns the root of the tree of a size, from its partial tiles.
func Root(size uint64, from Source) (Hash, error) {
	var peaks []Hash // from the right
	for t := range Partial(size) {
		if t.Level == Entries {
			continue
		}
		data, err := from(t)
		if err != nil {
			return Hash{}, err
		}
		for w := uint(t.W); w > 0; {
			rest := w &^ (1 << bits.TrailingZeros(w))
			peaks = append(peaks, subtree(data[rest*tlog.HashSize:w*tlog.HashSize]))
			w = rest
		}
	}
	if len(peaks) == 0 {
		return sha256.Sum256(nil), nil
	}
	root := peaks[0]
	for _, left := range peaks[1:] {
		root = tlog.NodeHash(left, root)
	}
	return root, nil
}

// Prove returns a leaf, and the proof that it is in the tree of a size.
func Prove(leaf, size uint64, from Source) (Leaf, tlog.RecordProof, error) {
	read := map[Tile][]byte{}
	proof, err := tlog.ProveRecord(int64(size), int64(leaf), tlog.HashReaderFunc(func(indexes []int64) ([]Hash, error) {
		hashes := make([]Hash, len(indexes))
		for i, index := range indexes {
			needed := tlog.TileForIndex(height, index)
			t := At(needed.L, uint64(needed.N), size)
			var err error
			if read[t] == nil {
				if read[t], err = from(t); err != nil {
					return nil, err
				}
			}
			if hashes[i], err = tlog.HashFromTile(needed, read[t], index); err != nil {
				return nil, err
			}
		}
		return hashes, nil
	}))
	if err != nil {
		return Leaf{}, nil, err
	}
	bundle, err := from(At(Entries, leaf/Width, size))
	if err != nil {
		return Leaf{}, nil, err
	}
	found, err := ParseLeaf(bundle[leaf%Width*bundled+2:][:LeafSize])
	return found, slices.Clip(proof), err
}
