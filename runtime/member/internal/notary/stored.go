package notary

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"

	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/internal/proofs/tree"
	"github.com/shunbft/shun/messages"
)

// StoredLog is what a stopped member's store holds.
type StoredLog struct {
	// Chain has its committees, and Base is the index of its tree's first leaf.
	Chain      notes.Chain
	Base       messages.Index
	Status     messages.LogStatus
	Checkpoint messages.Checkpoint
	// Tree is the tree's part of the checkpoint, or nil if there is none.
	Tree []byte
	// HasMachine says that the checkpoint has an application's state.
	HasMachine bool
	Read       func(ctx context.Context, from messages.Index) ([]messages.Entry, error)
}

// Stored is a [copies.Source] of a stopped member's folder, up to the last head that it stored.
type Stored struct {
	log   StoredLog
	dir   string
	disk  *files.Disk
	tree  *tree.Tree
	head  *notes.SignedHead // nil if it has stored none
	note  []byte
	state [][]byte
}

// OpenStored writes nothing. Nobody can be asked, so a checkpoint has only the member's own signature.
func OpenStored(ctx context.Context, dir string, signer notes.Signer, log StoredLog) (_ *Stored, err error) {
	s := &Stored{log: log, dir: dir}
	if s.disk, err = files.Open(filepath.Join(dir, treeDir), 0o700); err != nil {
		return nil, err
	}
	if err := s.load(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	if log.HasMachine && log.Tree != nil {
		var state notes.State
		state, s.state = copies.StateOf(log.Chain.First.Log(), log.Checkpoint)
		s.note = notes.Sign(state, signer).Text()
	}
	return s, nil
}

func (s *Stored) load(ctx context.Context) (err error) {
	if s.tree, err = tree.Open(s.disk); err != nil {
		return err
	}
	if err := s.tree.View(s.log.Tree); err != nil {
		return err
	}
	text, err := files.Read(s.disk, headFile, notes.MaxNote)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	head, err := s.log.Chain.Committees().OpenHead(text)
	if err != nil {
		return err
	}
	s.head = &head
	return s.grow(ctx, head.Statement.Last())
}

// grow takes the tree up to an index.
func (s *Stored) grow(ctx context.Context, last messages.Index) error {
	_, size := s.tree.Extent()
	for e, err := range s.Entries(ctx, s.log.Base+messages.Index(size), last) {
		if err != nil {
			return err
		}
		if err := s.tree.Append(e.Origin, e.Value); err != nil {
			return err
		}
	}
	return nil
}

// Whole returns the head over all the member's entries, which is only its word, and the one that it
// stored, if any, which the first extends.
func (s *Stored) Whole(ctx context.Context) (whole notes.Head, signed *notes.SignedHead, err error) {
	evidence := filepath.Join(s.dir, divergedFile)
	if _, err := os.Lstat(evidence); err == nil {
		return whole, nil, fmt.Errorf("%w: see %s", errDiverged, evidence)
	}
	if err := s.grow(ctx, s.log.Status.Last); err != nil {
		return whole, nil, err
	}
	if s.head != nil {
		if root, err := tiles.Root(s.head.Statement.Size, s.tree.Tile); err != nil {
			return whole, nil, err
		} else if root != s.head.Statement.Root || s.log.Base != s.head.Statement.Start {
			return whole, nil, errors.New("the member's entries are not those of the head that it stored")
		}
	}
	whole = notes.Head{Log: s.log.Chain.First.Log(), Start: s.log.Base}
	_, whole.Size = s.tree.Extent()
	whole.Root, err = tiles.Root(whole.Size, s.tree.Tile)
	return whole, s.head, err
}

// Last returns the member's last index.
func (s *Stored) Last() messages.Index { return s.log.Status.Last }

// Close lets go of the tree's folder.
func (s *Stored) Close() error { return s.disk.Close() }

// Head implements [copies.Source].
func (s *Stored) Head(context.Context) ([]byte, error) {
	if s.head == nil {
		return nil, errors.New("the member has stored no head, so nothing in its log can be proved: start it, or copy another")
	}
	return s.head.Text(), nil
}

// Handovers implements [copies.Source].
func (s *Stored) Handovers(context.Context) ([]byte, error) { return s.log.Chain.Text(), nil }

// First implements [copies.Source].
func (s *Stored) First(context.Context) (messages.Index, error) {
	first, _ := s.tree.Extent()
	return max(s.log.Status.First, s.log.Base+messages.Index(first)), nil
}

// Tile implements [copies.Source].
func (s *Stored) Tile(_ context.Context, t tiles.Tile) ([]byte, error) { return s.tree.Tile(t) }

// Entries implements [copies.Source].
func (s *Stored) Entries(ctx context.Context, first, last messages.Index) iter.Seq2[messages.Entry, error] {
	return func(yield func(messages.Entry, error) bool) {
		for next := first; next <= last; {
			page, err := s.log.Read(ctx, next)
			if err == nil && len(page) == 0 {
				err = fmt.Errorf("the store ends before entry %d, which its head covers", next)
			}
			if err != nil {
				yield(messages.Entry{}, err)
				return
			}
			for _, e := range page {
				if next = e.Index + 1; !yield(e, nil) {
					return
				}
			}
		}
	}
}

// StateNote implements [copies.Source].
func (s *Stored) StateNote(context.Context) ([]byte, error) { return s.note, nil }

// State implements [copies.Source].
func (s *Stored) State(context.Context, notes.Digest) (io.ReadCloser, error) {
	return io.NopCloser(bytes.NewReader(slices.Concat(s.state...))), nil
}
