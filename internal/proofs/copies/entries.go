package copies

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// Entries yields the entries from an index on, each once it is checked, and passes over gaps. It
// ends at the first thing that is wrong. From 0, it checks all that [Open] has not.
func (c *Copy) Entries(ctx context.Context, from messages.Index) iter.Seq2[messages.Entry, error] {
	return func(yield func(messages.Entry, error) bool) {
		first := uint64(max(from, c.Head.Statement.Start) - c.Head.Statement.Start)
		for _, r := range c.runs {
			err := c.walk(ctx, r, max(first, r.first), func(e messages.Entry) bool { return yield(e, nil) })
			if err != nil {
				if !errors.Is(err, errStopped) {
					yield(messages.Entry{}, err)
				}
				return
			}
		}
	}
}

var errStopped = errors.New("the reader has stopped")

func (c *Copy) treeOf(r run) (*tiles.Checked, error) {
	if r.size() == c.last().size() {
		return c.tree, nil
	}
	return tiles.Check(r.size(), r.head.Statement.Root, c.tile)
}

func (c *Copy) walk(ctx context.Context, r run, first uint64, yield func(messages.Entry) bool) error {
	if first >= r.size() {
		return nil
	}
	tree, err := c.treeOf(r)
	if err != nil {
		return err
	}
	for t := range tiles.Span(0, first, r.size()) {
		leaves, err := tree.Leaves(t.N)
		if err == nil && t.W == tiles.Width { // the bundle has stood in for this file
			err = c.compare(t, tree)
		}
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		pieces := r.pieces(t.N, leaves)
		if len(pieces) > 1 {
			c.split[t.N] = true
		}
		for _, p := range pieces {
			if p.to() <= first {
				continue
			}
			data, err := c.values(r, p)
			if err != nil {
				return err
			}
			for i, leaf := range p.leaves {
				at, n := p.from+uint64(i), leaf.Length()
				if at >= first && !yield(messages.Entry{Index: r.index(at), Origin: leaf.Origin(), Value: data[:n:n]}) {
					return errStopped
				}
				data = data[n:]
			}
		}
	}
	return nil
}

// Check checks a whole copy. Its error names the first thing that is wrong.
func Check(ctx context.Context, in files.Reader, trust notes.Trust) (Summary, error) {
	c, err := Open(in, trust)
	if err != nil {
		return Summary{}, err
	}
	for _, err := range c.Entries(ctx, 0) {
		if err != nil {
			return Summary{}, err
		}
	}
	if err := findLink(in); err != nil {
		return Summary{}, fmt.Errorf("%w: put what it leads to in its place, or remove it", err)
	}
	for name, err := range c.strays(ctx) {
		if err != nil {
			return Summary{}, err
		}
		if c.Strays++; c.Strays == 1 {
			c.Stray = name
		}
	}
	return c.Summary, nil
}
