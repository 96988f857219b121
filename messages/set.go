package messages

import (
	"encoding/json"
	"fmt"
	"iter"
	"math/bits"
	"strconv"
	"strings"
)

// ID names a process. The processes of a committee are 1 to n.
type ID uint8

// Set is a set of processes. The zero value is empty, and the operators
// |, & and &^ give union, intersection and difference.
type Set uint64

// SetOf returns the set of the given processes.
func SetOf(ids ...ID) Set {
	var s Set
	for _, id := range ids {
		s = s.With(id)
	}
	return s
}

// Has reports whether id is in s.
func (s Set) Has(id ID) bool { return s>>(id-1)&1 != 0 }

// With returns s with id added.
func (s Set) With(id ID) Set { return s | 1<<(id-1) }

// Without returns s with id removed.
func (s Set) Without(id ID) Set { return s &^ (1 << (id - 1)) }

// Len returns the number of processes in s.
func (s Set) Len() int { return bits.OnesCount64(uint64(s)) }

// Covers reports whether every member of sub is in s.
func (s Set) Covers(sub Set) bool { return sub&^s == 0 }

// Rank returns the number of members of s that are below id.
func (s Set) Rank(id ID) int { return (s & (1<<(id-1) - 1)).Len() }

// All yields the members in rising order.
func (s Set) All() iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for rest := uint64(s); rest != 0; rest &= rest - 1 {
			if !yield(ID(bits.TrailingZeros64(rest) + 1)) {
				return
			}
		}
	}
}

// String returns the set in the form {1,2,4}.
func (s Set) String() string { return "{" + s.list() + "}" }

// MarshalJSON writes the set as an array of numbers.
func (s Set) MarshalJSON() ([]byte, error) { return []byte("[" + s.list() + "]"), nil }

// UnmarshalJSON reads an array of numbers.
func (s *Set) UnmarshalJSON(data []byte) error {
	var ids []int
	if err := json.Unmarshal(data, &ids); err != nil {
		return err
	}
	*s = 0
	for _, id := range ids {
		if id < 1 || id > MaxProcesses {
			return fmt.Errorf("%w: %d", ErrUnknownProcess, id)
		}
		*s = s.With(ID(id))
	}
	return nil
}

func (s Set) list() string {
	ids := make([]string, 0, s.Len())
	for id := range s.All() {
		ids = append(ids, strconv.Itoa(int(id)))
	}
	return strings.Join(ids, ",")
}
