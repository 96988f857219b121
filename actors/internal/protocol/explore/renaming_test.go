package explore

import (
	"fmt"
	"slices"

	"github.com/shunbft/shun/messages"
)

// row is one stage's sets, by sender. That of a sender who is not known is empty.
type row [n]messages.Set

// rows returns every row of some sets.
func rows(sets []messages.Set) []row {
	all := []row{{}}
	for j := range n {
		var longer []row
		for _, r := range all {
			for _, r[j] = range sets {
				longer = append(longer, r)
			}
		}
		all = longer
	}
	return all
}

// only returns the part of a row that some senders stated.
func (r row) only(senders messages.Set) row {
	for j := range (everyone &^ senders).All() {
		r[j-1] = 0
	}
	return r
}

// first reports whether no renaming of the processes gives a row that sorts lower.
func (r row) first() bool {
	return !slices.ContainsFunc(renamings, func(to *renaming) bool {
		renamed := to.row(r)
		return slices.Compare(renamed[:], r[:]) < 0
	})
}

// renaming is a permutation of the processes.
type renaming struct {
	id   [n + 1]messages.ID
	set  [everyone + 1]messages.Set
	back *renaming
}

// renamings has them all, the identity first.
var renamings = func() (all []*renaming) {
	for _, r := range rows([]messages.Set{1, 2, 4, 8}) {
		if r[0]|r[1]|r[2]|r[3] != everyone {
			continue
		}
		to := new(renaming)
		for j := range everyone.All() {
			k := messages.ID((r[j-1] - 1).Len() + 1)
			to.id[j] = k
			for s := range everyone + 1 {
				if s.Has(j) {
					to.set[s] = to.set[s].With(k)
				}
			}
		}
		all = append(all, to)
	}
	for _, to := range all {
		for _, back := range all {
			if !slices.ContainsFunc(to.id[:], func(j messages.ID) bool { return back.id[to.id[j]] != j }) {
				to.back = back
			}
		}
	}
	return all
}()

func (to *renaming) String() string {
	return fmt.Sprintf("with the processes renamed to %d", to.id[1:])
}

func (to *renaming) row(r row) (renamed row) {
	for j, set := range r {
		renamed[to.id[j+1]-1] = to.set[set]
	}
	return renamed
}
