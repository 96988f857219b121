package witness

import (
	"cmp"
	"slices"

	"github.com/shunbft/shun/messages/wire"
)

// maxLives is how many earlier lives a history lists. It bounds a record that each life writes once.
const maxLives = 1024

// history says which life made each of a track's commits.
type history struct {
	// unlisted counts the first commits, whose lives are no longer listed.
	unlisted uint64
	// past holds the last commit of each earlier life that made any, oldest first.
	past []wire.Mark
	last wire.Mark
}

// add counts a commit, and reports whether the list of earlier lives has changed.
func (h *history) add(life wire.Life) (listed bool) {
	if listed = h.last.Count > 0 && h.last.Life != life; listed {
		if h.past = append(h.past, h.last); len(h.past) > maxLives {
			h.unlisted, h.past = h.past[0].Count, h.past[1:]
		}
	}
	h.last = wire.Mark{Count: h.last.Count + 1, Life: life}
	return listed
}

// find returns the last commit of a mark's life, unless the mark is no commit of this history.
// One that is too old to tell passes.
func (h *history) find(m wire.Mark) (end wire.Mark, found bool) {
	if m.Count <= h.unlisted {
		return m, true
	}
	end = h.last
	i, _ := slices.BinarySearchFunc(h.past, m.Count, func(e wire.Mark, count uint64) int { return cmp.Compare(e.Count, count) })
	if i < len(h.past) {
		end = h.past[i]
	}
	return end, end.Life == m.Life && m.Count <= end.Count
}
