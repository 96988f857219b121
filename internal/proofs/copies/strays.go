package copies

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
)

// dataDirs are the folders whose files come and go.
var dataDirs = []string{"manifest", "state", "tile", "values"}

// strays yields the files that lie among the copy's and are no part of it. Nothing vouches for
// those, yet a web server would publish them. It may miss one unless all entries have been read.
// A file that it cannot judge comes with an error.
func (c *Copy) strays(ctx context.Context) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		for _, dir := range dataDirs {
			for name, err := range c.in.Walk(dir) {
				var needed bool
				if err = cmp.Or(err, ctx.Err()); err == nil {
					needed, err = c.needs(name)
				}
				if !needed && !yield(name, err) {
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

// sweep removes what updates that were cut short have left. It spares what it cannot judge, which
// [Check] names: the files of a damaged bundle, or all if a link may lead to any.
func sweep(ctx context.Context, in files.Folder, trust notes.Trust) error {
	if errors.Is(findLink(in), files.ErrLink) {
		return nil
	}
	c, err := open(in, trust, always)
	if err != nil {
		return err
	}
	for name, doubt := range c.strays(ctx) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if doubt == nil && made(name) {
			if err := in.RemoveAll(name); err != nil {
				return err
			}
		}
	}
	return nil
}

// findLink returns the error for the first symbolic link among a copy's files.
func findLink(in files.Reader) error {
	for _, top := range append([]string{headFile, "committees", "handovers"}, dataDirs...) {
		for _, err := range in.Walk(top) {
			if errors.Is(err, files.ErrLink) {
				return err
			}
		}
	}
	return nil
}

// made reports whether an update makes files of this name in dataDirs. It removes no others.
func made(name string) bool {
	if n, ok := bundleOf(name); ok {
		var from, to uint64
		_, err := fmt.Sscanf(path.Ext(name), ".%d-%d", &from, &to)
		return err == nil && from < to && to <= tiles.Width && name == pieceFile(n*tiles.Width+from, n*tiles.Width+to)
	}
	whole := strings.TrimSuffix(name, ".new")
	size, _ := strconv.ParseUint(path.Base(whole), 10, 64)
	digest, _ := notes.ParseDigest(path.Base(name))
	_, notTile := tiles.ParsePath(name)
	return notTile == nil || whole == manifestFile(size) || name == stateFile(notes.State{Digest: digest}) || name == comingState
}

// remove removes a file or a folder of an update's, but for what others have put there.
func remove(in files.Folder, name string) error {
	spared := false
	for file, err := range in.Walk(name) {
		if err != nil && !errors.Is(err, files.ErrLink) {
			return err
		}
		if !made(file) {
			spared = true
		} else if err := in.RemoveAll(file); err != nil {
			return err
		}
	}
	if spared {
		return nil
	}
	return in.RemoveAll(name)
}
