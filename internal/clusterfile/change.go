package clusterfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// Change is how one committee differs from another.
type Change struct {
	// Add replaces a member that has the same id, and keeps its name unless it has one.
	Add    []Entry
	Remove []messages.ID
	// Sharing and T stay if they are nil, but t follows the number of members if it was the
	// most that there could be, or would be too many.
	Sharing *messages.SharingScheme
	T       *int
}

// Changed returns the next file with a change. It is left to call [File.CheckNext].
func (c File) Changed(change Change) (File, error) {
	next := c.Next()
	for _, id := range change.Remove {
		if _, ok := c.Member(id); !ok {
			return File{}, fmt.Errorf("there is no member %d to remove", id)
		}
	}
	next.Members = slices.DeleteFunc(next.Members, func(e Entry) bool { return slices.Contains(change.Remove, e.ID) })
	for i, e := range change.Add {
		sameID := func(other Entry) bool { return other.ID == e.ID }
		if slices.Contains(change.Remove, e.ID) {
			return File{}, fmt.Errorf("member %d is both added and removed: to replace it, only add it", e.ID)
		} else if slices.ContainsFunc(change.Add[:i], sameID) {
			return File{}, fmt.Errorf("two entries have the id %d", e.ID)
		}
		old, _ := c.Member(e.ID)
		e.Name = cmp.Or(e.Name, old.Name)
		next.Members = append(slices.DeleteFunc(next.Members, sameID), e)
	}
	sortByID(next.Members)
	next.Committee = messages.CommitteeOf(len(next.Members))
	if change.T != nil {
		next.Committee.T = *change.T
	} else if c.Committee != messages.CommitteeOf(c.Committee.N) {
		next.Committee.T = min(next.Committee.T, c.Committee.T)
	}
	next.Sharing = *cmp.Or(change.Sharing, &c.Sharing)
	return next, cmp.Or(next.Committee.Validate(), distinct(next.Members))
}

func distinct(members []Entry) error {
	for i, b := range members {
		for _, a := range members[:i] {
			switch {
			case a.ID == b.ID:
				return fmt.Errorf("two entries have the id %d", a.ID)
			case a.Key == b.Key:
				return fmt.Errorf("members %d and %d have the same key", a.ID, b.ID)
			case strings.EqualFold(a.Address, b.Address):
				return fmt.Errorf("members %d and %d have the same address, %s", a.ID, b.ID, a.Address)
			case a.Name != "" && a.Name == b.Name:
				return fmt.Errorf("members %d and %d have the same name, %q", a.ID, b.ID, a.Name)
			}
		}
	}
	return nil
}

// Recovering returns the first file of a log that goes on from this one's, whose committees are in a
// chain. Its terms are the last committee's, with the most t. Its members must have new keys.
func (c File) Recovering(chain notes.Chain, pin notes.Pin, members []Entry) (File, error) {
	last := chain.Last()
	next := File{
		Era: 1, Recovers: pin, Committee: messages.CommitteeOf(len(members)), Members: slices.Clone(members),
		Coin: last.Coin, Sharing: last.Sharing, LogVersion: 2, Keep: c.Keep, Rate: c.Rate,
	}
	sortByID(next.Members)
	for _, m := range next.Signers().Members {
		if old, _ := last.Member(m.ID); old == m {
			return File{}, fmt.Errorf("member %d has its old key, and a new log takes new keys: make one with keygen, in a new folder", m.ID)
		}
		if err := checkMember(m, chain.Committees()); err != nil {
			return File{}, err
		}
	}
	return next, cmp.Or(next.Committee.Validate(), distinct(next.Members))
}
