package clusterfile

import (
	"fmt"
	"strings"
	"unicode"
)

const maxName = 64

// Name is what people call a member. It is no part of the cluster's identity.
type Name string

// UnmarshalText checks and keeps a name, less the spaces around it. An empty one is none.
func (n *Name) UnmarshalText(text []byte) error {
	name := strings.TrimSpace(string(text))
	if len(name) > maxName {
		return fmt.Errorf("a member's name has at most %d bytes, not %d", maxName, len(name))
	}
	for _, r := range name {
		if r == unicode.ReplacementChar || !unicode.IsGraphic(r) && !unicode.Is(unicode.Join_Control, r) {
			return fmt.Errorf("the name %q must be visible text on one line, without %U", name, r)
		}
	}
	*n = Name(name)
	return nil
}

// Quoted returns a checked name as a TOML string, whose escapes are not all Go's.
func (n Name) Quoted() string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(string(n)) + `"`
}
