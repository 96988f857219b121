package notes

import (
	"fmt"
	"strings"

	"golang.org/x/mod/sumdb/note"
)

// StoredHandover reads one that a member has checked, and kept under a checksum. It checks no
// signature, so that a start or a command does not pay again for every change that was ever made.
func StoredHandover(text []byte) (signed SignedHandover, err error) {
	body, lines, _ := strings.Cut(string(text), "\n\n")
	if signed.Statement, err = parseHandover(body + "\n"); err != nil {
		return signed, err
	}
	for line := range strings.Lines(lines) {
		words := strings.Fields(line)
		if len(words) != 3 {
			return signed, errNoHandover
		}
		s := Signature{line: note.Signature{Name: words[1], Base64: words[2]}}
		if _, err := fmt.Sscan(words[1][strings.LastIndexByte(words[1], '/')+1:], &s.ID); err != nil {
			return signed, errNoHandover
		}
		signed.Signatures = append(signed.Signatures, s)
	}
	return signed, nil
}

// StoredChain is [ParseChain] for a chain of such hand-overs, from the caller's own folder.
func StoredChain(text []byte) (c Chain, err error) {
	first, _ := cutHandover(text)
	if c.First, err = ParseCommittee(first); err != nil {
		return c, err
	}
	for one := range handovers(text) {
		signed, err := StoredHandover(one)
		if err != nil {
			return c, err
		}
		c.Handovers = append(c.Handovers, signed)
	}
	return c, nil
}
