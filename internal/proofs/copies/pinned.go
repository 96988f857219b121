package copies

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// A log that recovers another begins with data in the form of a copy. Its head has no signatures:
// the new cluster file pins it.

// Salvage is [Update] into an empty folder, up to a head that the caller takes for true. It leaves
// out all before the source's last gap.
func Salvage(ctx context.Context, to files.Folder, trust notes.Trust, from Source, head notes.Head) (Summary, error) {
	if head.Log != trust[0].Log() {
		return Summary{}, fmt.Errorf("the source is of another cluster than the file: its log_id is %v", head.Log)
	}
	return (&update{Options: Options{Gap: true}, to: to, from: from, trust: trust, pinned: &head}).run(ctx)
}

// Pin returns what names the data that [Salvage] has written.
func (s Summary) Pin() notes.Pin {
	pin := notes.Pin{Head: s.Head.Statement, First: s.Head.Statement.Start, Chain: sha256.Sum256(s.Chain.Text())}
	for _, gap := range s.Gaps {
		pin.First = gap.Last + 1
	}
	if s.State != nil {
		pin.State = s.State.Statement
	}
	return pin
}

// OpenPinned is [Open] for what [Salvage] has written, and fails unless that is what a pin names.
func OpenPinned(in files.Reader, pin notes.Pin) (*Copy, error) {
	c := &Copy{in: in, split: map[uint64]bool{}, Summary: Summary{Head: notes.SignedHead{Statement: pin.Head}}}
	text, err := read(in, headFile, notes.MaxNote)
	if err != nil {
		return nil, err
	}
	if head, _, err := notes.PeekHead(text); err != nil {
		return nil, fmt.Errorf("%s: %w", headFile, err)
	} else if head != pin.Head {
		return nil, fmt.Errorf("they end with entry %d and the root %v, and the file has entry %d and %v", head.Last(), head.Root, pin.Head.Last(), pin.Head.Root)
	}
	if c.Chain, err = readChain(in, pin.Head.Log); err != nil {
		return nil, err
	}
	m, err := readManifest(in, pin.Head)
	if err != nil {
		return nil, err
	} else if m.Handovers > len(c.Chain.Handovers) {
		return nil, missingError(handoverFile(c.Chain.Last().Era))
	}
	if err := c.takeManifest(manifest{First: m.First}, nil); err != nil {
		return nil, err
	}
	if got := c.Pin(); got.Chain != pin.Chain {
		return nil, errors.New("their hand-overs are not those that the file pins")
	} else if got.First != pin.First {
		return nil, fmt.Errorf("they begin with entry %d, and the file has entry %d", got.First, pin.First)
	}
	if pin.State != (notes.State{}) {
		c.State = &notes.SignedState{Statement: pin.State}
		if err := c.checkState(); err != nil {
			return nil, err
		}
	}
	return c, c.readEdge()
}

// Edge returns the partial tiles of the copy's tree.
func (c *Copy) Edge() (*tiles.Edge, error) { return tiles.EdgeOf(c.last().size(), c.tree.Tile) }

// Checkpoint returns the copy's, which it must have.
func (c *Copy) Checkpoint() (messages.Checkpoint, error) {
	state := c.State.Statement
	data, err := read(c.in, stateFile(state), int(state.Length))
	if err != nil {
		return messages.Checkpoint{}, err
	}
	r := codec.NewReader(data[min(1, len(data)):])
	checkpoint := messages.Checkpoint{Index: messages.Index(r.Within("the index", 0, tiles.MaxSize))}
	checkpoint.Snapshot = r.Bytes("the snapshot", messages.MaxSnapshot)
	checkpoint.Keys = r.Rest()
	if again, _ := StateOf(state.Log, checkpoint); r.Err() != nil || again != state {
		return messages.Checkpoint{}, fmt.Errorf("%s does not match its signed note", stateFile(state))
	}
	return checkpoint, nil
}

// Source returns the copy's last run of entries. Only its Tile is for several goroutines.
func (c *Copy) Source() Source { return source{c} }

type source struct{ *Copy }

func (s source) Head(context.Context) ([]byte, error)      { return s.Copy.Head.Text(), nil }
func (s source) Handovers(context.Context) ([]byte, error) { return s.Chain.Text(), nil }

func (s source) First(context.Context) (messages.Index, error) {
	return s.last().index(s.last().first), nil
}

func (s source) Tile(_ context.Context, t tiles.Tile) ([]byte, error) { return s.tile(t) }

func (s source) Entries(ctx context.Context, first, _ messages.Index) iter.Seq2[messages.Entry, error] {
	return s.Copy.Entries(ctx, first)
}

func (s source) StateNote(context.Context) ([]byte, error) {
	if s.Copy.State == nil {
		return nil, nil
	}
	return s.Copy.State.Text(), nil
}

func (s source) State(context.Context, notes.Digest) (io.ReadCloser, error) {
	return s.in.Open(stateFile(s.Copy.State.Statement))
}
