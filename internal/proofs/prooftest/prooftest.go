// Package prooftest makes committees and signed logs for tests.
package prooftest

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/shunbft/shun/internal/identity"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// Cluster is a committee with all its private keys.
type Cluster struct {
	notes.Committee
	Signers map[messages.ID]notes.Signer
}

// NewCluster returns a committee of these ids, whose keys follow from a name.
func NewCluster(name string, ids ...messages.ID) Cluster {
	c := Cluster{notes.Committee{Era: 1, T: (len(ids) - 1) / 3, LogVersion: 2}, map[messages.ID]notes.Signer{}}
	for _, id := range ids {
		seed := sha256.Sum256(fmt.Append(nil, name, id))
		key := ed25519.NewKeyFromSeed(seed[:])
		c.Signers[id] = notes.Signer{ID: id, Key: key}
		c.Members = append(c.Members, notes.Member{ID: id, Key: [ed25519.PublicKeySize]byte(key[ed25519.SeedSize:])})
	}
	return c
}

// Trust returns what a verifier with the cluster's file has.
func (c Cluster) Trust() notes.Trust { return notes.Trust{c.Committee} }

// File returns the path of the cluster's file. Its ids must have no gaps.
func (c Cluster) File(t testing.TB) string {
	text := "log_version = 2\n"
	for _, m := range c.Members {
		text += fmt.Sprintf("[[member]]\nid = %d\naddress = \"127.0.0.1:%[1]d\"\nkey = %q\n", m.ID, identity.KeyText(m.Key))
	}
	path := filepath.Join(t.TempDir(), "cluster.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Sign has some members sign a statement.
func Sign[S notes.Statement](c Cluster, statement S, by ...messages.ID) notes.Signed[S] {
	signed := notes.Signed[S]{Statement: statement}
	for _, id := range by {
		signed = signed.With(notes.Sign(statement, c.Signers[id]).Signatures...)
	}
	return signed
}

// Log is a log in memory, and a [copies.Source] of it.
type Log struct {
	Cluster
	Start messages.Index
	// Kept is the first index that it serves.
	Kept messages.Index
	All  []messages.Entry
	// Checkpoint, unless nil, is signed by Holders.
	Checkpoint *messages.Checkpoint
	Holders    []messages.ID
	Chain      notes.Chain

	edge tiles.Edge
	full map[tiles.Tile][]byte
}

// NewLog returns an empty log.
func NewLog(c Cluster) *Log {
	return &Log{Cluster: c, Start: 1, Kept: 1, Chain: notes.Chain{First: c.Committee}, full: map[tiles.Tile][]byte{}}
}

// Append adds an entry, whose origin goes round the members.
func (l *Log) Append(value []byte) {
	e := messages.Entry{Index: l.Start + messages.Index(len(l.All)), Origin: l.Members[len(l.All)%len(l.Members)].ID, Value: value}
	l.All = append(l.All, e)
	l.edge.Append(tiles.LeafOf(e.Origin, value), func(t tiles.Tile, data []byte) { l.full[t] = data })
}

// Grow adds small entries up to a size.
func (l *Log) Grow(size int) *Log {
	for len(l.All) < size {
		l.Append(fmt.Appendf(nil, "entry %d", len(l.All)+1))
	}
	return l
}

// Tiles is a [tiles.Source] of the whole log.
func (l *Log) Tiles(t tiles.Tile) ([]byte, error) {
	if data, ok := l.edge.Tile(t); ok {
		return data, nil
	}
	if data := l.full[tiles.Tile{Level: t.Level, N: t.N, W: tiles.Width}]; data != nil {
		return data[:t.Bytes()], nil
	}
	return nil, fmt.Errorf("there is no %s", t.Path())
}

// At returns the head at a size, signed by some members, or by the first t+1.
func (l *Log) At(size int, by ...messages.ID) notes.SignedHead {
	root, err := tiles.Root(uint64(size), l.Tiles)
	if err != nil {
		panic(err)
	}
	if by == nil {
		for _, m := range l.Members[:l.T+1] {
			by = append(by, m.ID)
		}
	}
	return Sign(l.Cluster, notes.Head{Log: l.Log(), Start: l.Start, Size: uint64(size), Root: root}, by...)
}

// Receipt returns an entry's receipt under the latest head.
func (l *Log) Receipt(index messages.Index) notes.Receipt {
	r, err := notes.NewReceipt(index, l.At(len(l.All)), l.Tiles)
	if err != nil {
		panic(err)
	}
	return r.Carrying(l.Chain, 1)
}

// Head implements [copies.Source].
func (l *Log) Head(context.Context) ([]byte, error) { return l.At(len(l.All)).Text(), nil }

// Handovers implements [copies.Source].
func (l *Log) Handovers(context.Context) ([]byte, error) { return l.Chain.Text(), nil }

// First implements [copies.Source].
func (l *Log) First(context.Context) (messages.Index, error) { return l.Kept, nil }

// Tile implements [copies.Source].
func (l *Log) Tile(_ context.Context, t tiles.Tile) ([]byte, error) {
	if t.N < tiles.Over(t.Level, uint64(max(l.Kept, l.Start)-l.Start)) {
		return nil, fmt.Errorf("%s is trimmed", t.Path())
	}
	return l.Tiles(t)
}

// Entries implements [copies.Source].
func (l *Log) Entries(_ context.Context, first, _ messages.Index) iter.Seq2[messages.Entry, error] {
	return func(yield func(messages.Entry, error) bool) {
		if first < l.Kept {
			yield(messages.Entry{}, &messages.TrimmedError{First: l.Kept})
			return
		}
		for _, e := range l.All[first-l.Start:] {
			if !yield(e, nil) {
				return
			}
		}
	}
}

// StateNote implements [copies.Source].
func (l *Log) StateNote(context.Context) ([]byte, error) {
	if l.Checkpoint == nil {
		return nil, nil
	}
	state, _ := copies.StateOf(l.Log(), *l.Checkpoint)
	return Sign(l.Cluster, state, l.Holders...).Text(), nil
}

// State implements [copies.Source].
func (l *Log) State(context.Context, notes.Digest) (io.ReadCloser, error) {
	_, parts := copies.StateOf(l.Log(), *l.Checkpoint)
	return io.NopCloser(bytes.NewReader(slices.Concat(parts...))), nil
}
