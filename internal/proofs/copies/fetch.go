package copies

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// fetchLog adds the tiles and values up to the source's head.
func (u *update) fetchLog(ctx context.Context) error {
	head, err := u.fetchHead(ctx)
	if err != nil {
		return err
	}
	r := run{head: head}
	var had uint64
	if u.old != nil {
		if start := u.old.Head.Statement.Start; start != head.Statement.Start {
			return fmt.Errorf("%w: one begins at index %d, and one at %d", ErrFork, head.Statement.Start, start)
		}
		if had = u.old.last().size(); r.size() <= had {
			// The same head is worth having from a later committee, for verifiers with its file.
			if _, err := (notes.Trust{u.trust.Last()}).OpenHead(u.Head.Text()); err != nil && head.Statement == u.Head.Statement {
				u.Head = head
			}
			return u.checkBehind(head.Statement)
		}
		r.first, u.runs = u.old.last().first, u.runs[:len(u.runs)-1]
	}
	first, err := u.from.First(ctx)
	if err != nil {
		return err
	}
	next := had
	if first = min(first, r.index(r.size())); first > r.index(had) {
		if !u.Gap {
			return fmt.Errorf("%w: %d to %d", ErrGap, r.index(had), first-1)
		}
		if r.first < had {
			u.runs = append(u.runs, u.old.last())
		}
		next = uint64(first - r.index(0))
		r.first = next
	}
	u.Head, u.runs = head, append(u.runs, r)
	u.Gaps = gaps(u.runs)

	tree, err := tiles.Check(r.size(), head.Statement.Root, func(t tiles.Tile) ([]byte, error) { return u.ahead.tile(ctx, u.from, t) })
	if err != nil {
		return fmt.Errorf("from the source: %w", err)
	}
	if u.old != nil {
		if err := u.checkExtends(r, tree); err != nil {
			return err
		}
	}
	if err := u.begin(); err != nil {
		return err
	}
	return u.fetchRun(ctx, r, tree, had, next)
}

func (u *update) fetchHead(ctx context.Context) (none notes.SignedHead, err error) {
	if u.pinned != nil {
		return notes.SignedHead{Statement: *u.pinned}, u.fetchChain(ctx)
	}
	text, err := u.from.Head(ctx)
	if err == nil {
		err = u.fetchChain(ctx)
	}
	if err != nil {
		return none, err
	}
	head, err := u.trust.OpenLeanHead(text)
	if err != nil {
		return none, fmt.Errorf("the source has a %w", err)
	}
	return head, nil
}

// fetchRun adds a run's entries from the leaf next on, to a copy whose head had a size.
func (u *update) fetchRun(ctx context.Context, r run, tree *tiles.Checked, had, next uint64) error {
	addTile := func(t tiles.Tile) error {
		if t.In(had) { // it is one of the old head's, whose file must not be touched
			return nil
		}
		data, err := tree.Tile(t)
		if err != nil {
			return fmt.Errorf("from the source: %w", err)
		}
		return u.batch.Add(t.Path(), data)
	}
	pull, stop := iter.Pull2(u.from.Entries(ctx, r.index(next), r.head.Statement.Last()))
	defer stop()
	u.ahead.end = r.size() / tiles.Width
	for bundle := range tiles.Span(tiles.Entries, next, r.size()) {
		leaves, err := tree.Leaves(bundle.N)
		if err != nil {
			return fmt.Errorf("from the source: %w", err)
		}
		if err := errors.Join(addTile(bundle), addTile(tiles.Tile{N: bundle.N, W: bundle.W}), ctx.Err()); err != nil {
			return err
		}
		for _, p := range r.pieces(bundle.N, leaves) {
			if err := u.addPiece(r, p, next, pull); err != nil {
				return err
			}
		}
		// The tiles that this bundle fills are at hand, since they were needed to check it.
		end := bundle.N*tiles.Width + uint64(bundle.W)
		for level := 1; level < tiles.Levels; level++ {
			if t := tiles.At(level, tiles.Over(level, end-1), end); t.W == tiles.Width {
				if err := addTile(t); err != nil {
					return err
				}
			}
		}
		if u.Progress != nil {
			u.Progress(end-next, r.size()-next)
		}
	}
	for t := range tiles.Partial(r.size()) {
		if t.Level > 0 {
			if err := addTile(t); err != nil {
				return err
			}
		}
	}
	return nil
}

// addPiece writes a file of values. The copy has those before the leaf next.
func (u *update) addPiece(r run, p piece, next uint64, pull func() (messages.Entry, error, bool)) error {
	if p.to() <= next {
		return nil
	}
	data := make([]byte, 0, p.length())
	if p.from < next {
		data, u.replaced = append(data, u.old.tail...), u.old.tailName
	}
	for at := max(p.from, next); at < p.to(); at++ {
		e, err, more := pull()
		switch leaf := p.leaves[at-p.from]; {
		case err != nil:
			return err
		case !more:
			return fmt.Errorf("the source's entries end before %d, which its head covers", r.index(at))
		case e.Index != r.index(at) || e.Origin != leaf.Origin() || !leaf.Holds(e.Value):
			return fmt.Errorf("from the source: entry %d %w", r.index(at), tiles.ErrFalse)
		}
		data = append(data, e.Value...)
	}
	return u.batch.Add(p.name(), data)
}

// bundlesAhead is how many bundles are asked for at once, so that a distant source costs few round trips.
const bundlesAhead = 8

// readAhead fetches the full bundles that come after the one that is asked for.
type readAhead struct {
	end      uint64 // the first bundle that it must not ask for
	coming   []*fetched
	fetching sync.WaitGroup
}

type fetched struct {
	tile tiles.Tile
	done chan struct{}
	data []byte
	err  error
}

func (a *readAhead) tile(ctx context.Context, from Source, t tiles.Tile) ([]byte, error) {
	if t.Level != tiles.Entries || t.N >= a.end {
		return from.Tile(ctx, t)
	}
	a.coming = slices.DeleteFunc(a.coming, func(f *fetched) bool { return f.tile.N < t.N })
	for n := t.N + uint64(len(a.coming)); n < min(t.N+bundlesAhead, a.end); n++ {
		f := &fetched{tile: tiles.Tile{Level: tiles.Entries, N: n, W: tiles.Width}, done: make(chan struct{})}
		a.coming = append(a.coming, f)
		a.fetching.Go(func() {
			defer close(f.done)
			f.data, f.err = from.Tile(ctx, f.tile)
		})
	}
	<-a.coming[0].done
	return a.coming[0].data, a.coming[0].err
}

func (a *readAhead) wait() { a.fetching.Wait() }
