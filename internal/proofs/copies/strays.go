package copies

import (
	"cmp"
	"context"
	"iter"
	"path"
	"slices"
	"strings"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
)

// strays yields the files that lie among the copy's and are no part of it. Nothing vouches for
// those, yet a web server would publish them. It may miss one unless all entries have been read.
func (c *Copy) strays(ctx context.Context) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		for _, dir := range []string{"manifest", "state", "tile", "values"} {
			for name, err := range c.in.Walk(dir) {
				var needed bool
				if err = cmp.Or(err, ctx.Err()); err == nil {
					needed, err = c.needs(name)
				}
				if !needed && !yield(name, err) || err != nil {
					return
				}
			}
		}
	}
}

func (c *Copy) needs(name string) (bool, error) {
	if t, err := tiles.ParsePath(name); err == nil {
		return c.needsTile(t), nil
	}
	if n, ok := bundleOf(name); ok {
		return c.needsPiece(n, name)
	}
	return name == manifestFile(c.last().size()) || c.State != nil && name == stateFile(c.State.Statement), nil
}

func (c *Copy) needsTile(t tiles.Tile) bool {
	return slices.Contains(c.older, t) || slices.ContainsFunc(c.runs, func(r run) bool {
		read := r.first < r.size() || r.size() == c.last().size()
		return read && t.N >= tiles.Over(t.Level, r.first) && t == tiles.At(t.Level, t.N, r.size())
	})
}

// bundleOf returns the bundle whose values a file is named for.
func bundleOf(name string) (n uint64, ok bool) {
	number, ok := strings.CutPrefix(strings.TrimSuffix(name, path.Ext(name)), "values/")
	t, err := tiles.ParsePath("tile/entries/" + number)
	return t.N, ok && err == nil
}

func (c *Copy) needsPiece(n uint64, name string) (bool, error) {
	from, to := n*tiles.Width, (n+1)*tiles.Width
	for _, r := range c.runs {
		if max(r.first, from) >= min(r.size(), to) {
			continue
		}
		if r.first <= from && to <= r.size() && !c.split[n] && name == pieceFile(from, to) {
			return true, nil // as for most, which spares reading the bundle
		}
		tree, err := c.treeOf(r)
		if err != nil {
			return false, err
		}
		leaves, err := tree.Leaves(n)
		if err != nil {
			return false, err
		}
		if slices.ContainsFunc(r.pieces(n, leaves), func(p piece) bool { return p.name() == name }) {
			return true, nil
		}
	}
	return false, nil
}

// sweep removes what updates that were cut short have left. It spares names that none makes.
func sweep(ctx context.Context, in files.Folder, trust notes.Trust) error {
	c, err := open(in, trust)
	if err != nil {
		return err
	}
	for name, err := range c.strays(ctx) {
		if err != nil {
			return err
		}
		_, notTile := tiles.ParsePath(name)
		_, isPiece := bundleOf(name)
		if dir := path.Dir(name); notTile == nil || isPiece && path.Ext(name) != "" || dir == "manifest" || dir == "state" {
			if err := in.RemoveAll(name); err != nil {
				return err
			}
		}
	}
	return nil
}
