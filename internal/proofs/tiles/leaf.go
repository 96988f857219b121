// Package tiles is the Merkle tree of RFC 6962 over a log's entries, in the layout of C2SP
// tlog-tiles. It does no I/O.
package tiles

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/shunbft/shun/messages"
)

// Hash is the hash of a leaf or of a subtree.
type Hash = tlog.Hash

// Leaf stands for an entry in the tree: its kind, the origin, and the value's length and SHA-256.
type Leaf [LeafSize]byte

const (
	// LeafSize is the length of a leaf.
	LeafSize = 1 + 1 + 4 + sha256.Size
	leafKind = 1
	// bundled is a leaf's length in a bundle, where two bytes of length go before it.
	bundled = 2 + LeafSize
)

// LeafOf returns an entry's leaf.
func LeafOf(origin messages.ID, value []byte) Leaf {
	leaf := Leaf{leafKind, byte(origin)}
	binary.BigEndian.PutUint32(leaf[2:], uint32(len(value)))
	sum := sha256.Sum256(value)
	copy(leaf[6:], sum[:])
	return leaf
}

// ParseLeaf checks a leaf's form.
func ParseLeaf(data []byte) (Leaf, error) {
	if len(data) != LeafSize || data[0] != leafKind {
		return Leaf{}, errors.New("a leaf is not of the one kind that this program knows")
	}
	if length := binary.BigEndian.Uint32(data[2:]); length > messages.MaxPayload {
		return Leaf{}, fmt.Errorf("a leaf has a value of %d bytes, but the most is %d", length, messages.MaxPayload)
	}
	return Leaf(data), nil
}

// Origin returns the id of the member that appended the entry.
func (l Leaf) Origin() messages.ID { return messages.ID(l[1]) }

// Length returns the length of the entry's value.
func (l Leaf) Length() int { return int(binary.BigEndian.Uint32(l[2:])) }

// Holds reports whether this is the entry's value.
func (l Leaf) Holds(value []byte) bool {
	return len(value) == l.Length() && l == LeafOf(l.Origin(), value)
}

// Hash is [tlog.RecordHash], without its allocations.
func (l Leaf) Hash() Hash {
	var record [1 + LeafSize]byte
	copy(record[1:], l[:])
	return sha256.Sum256(record[:])
}

func appendBundled(bundle []byte, l Leaf) []byte { return append(append(bundle, 0, LeafSize), l[:]...) }

// ParseBundle returns the leaves of a tile of level [Entries].
func ParseBundle(bundle []byte) ([]Leaf, error) {
	leaves := make([]Leaf, 0, len(bundle)/bundled)
	for ; len(bundle) > 0; bundle = bundle[bundled:] {
		if len(bundle) < bundled || binary.BigEndian.Uint16(bundle) != LeafSize {
			return nil, errors.New("a leaf has the wrong length")
		}
		leaf, err := ParseLeaf(bundle[2:bundled])
		if err != nil {
			return nil, err
		}
		leaves = append(leaves, leaf)
	}
	return leaves, nil
}

// Hashes returns the tile of level 0 that goes with a bundle's leaves.
func Hashes(leaves []Leaf) []byte {
	data := make([]byte, 0, len(leaves)*tlog.HashSize)
	for _, leaf := range leaves {
		hash := leaf.Hash()
		data = append(data, hash[:]...)
	}
	return data
}
