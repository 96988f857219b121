package tokens

import (
	"fmt"
	"slices"
	"strings"
)

// Rights is a set of things that a token may do. None implies another.
type Rights uint8

// The rights.
const (
	Read Rights = 1 << iota
	Append
	Metrics
	All = Read | Append | Metrics
)

// words names the rights, lowest bit first.
var words = []string{"read", "append", "metrics"}

// Has reports that r holds every one of some rights.
func (r Rights) Has(some Rights) bool { return r&some == some }

// String returns the rights' names, with commas between them.
func (r Rights) String() string {
	var held []string
	for i, word := range words {
		if r.Has(1 << i) {
			held = append(held, word)
		}
	}
	return strings.Join(held, ",")
}

// UnmarshalText reads what String returns.
func (r *Rights) UnmarshalText(text []byte) error {
	var rights Rights
	for word := range strings.SplitSeq(string(text), ",") {
		i := slices.Index(words, strings.ToLower(strings.TrimSpace(word)))
		if i < 0 {
			return fmt.Errorf("unknown right %q: use read, append or metrics, or several with commas between them", word)
		}
		rights |= 1 << i
	}
	*r = rights
	return nil
}
