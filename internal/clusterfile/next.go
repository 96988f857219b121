package clusterfile

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/proofs/notes"
)

// Next returns the file of the era after this one, with the same members and terms, and a log of
// version 2.
func (c File) Next() File {
	signers := c.Signers()
	before := c
	before.Era, before.Follows, before.Keep, before.Rate, before.UnaskedZero = signers.Era, nil, 0, 0, false
	c.Era, c.LogID, c.Previous, c.Follows = signers.Era+1, signers.Log(), signers.Hash(), &before
	c.LogVersion, c.Recovers, c.UnaskedZero, c.Members = 2, notes.Pin{}, false, slices.Clone(c.Members)
	return c
}

// ErrStale is wrapped by the error for a next file whose era has begun already, or has another committee.
var ErrStale = errors.New("the file is stale")

// CheckNext returns the reason why the file cannot follow the last committee of a chain, which
// begins with era 1.
func (c File) CheckNext(chain notes.Chain) error {
	present, next := chain.Last(), c.Signers()
	switch {
	case c.Follows == nil:
		return fmt.Errorf("it is the file of a first era, not a next file: %s", useMembers)
	case c.LogID != present.Log():
		return fmt.Errorf("it is for another log: its log_id is %v, and this log's is %v", c.LogID, present.Log())
	case chain.Has(next):
		return fmt.Errorf("%w: its committee has taken over already, in era %d, and this is era %d", ErrStale, c.Era, present.Era)
	case c.Era <= present.Era:
		return fmt.Errorf("%w: it would begin era %d, but this is era %d already: %s", ErrStale, c.Era, present.Era, useMembers)
	case c.Era > present.Era+1:
		return fmt.Errorf("it follows era %d, and this member is only in era %d: let it catch up first", c.Era-1, present.Era)
	case !next.Succeeds(present):
		return fmt.Errorf("the committee under [follows] is not the present one: %s, and leave that part as it is", useMembers)
	case chain.First.Era != 1:
		return errors.New("this member does not have all earlier committees yet, to check the ids and keys against")
	}
	earlier := chain.Committees()
	for _, m := range next.Members {
		if err := checkMember(m, earlier); err != nil {
			return err
		}
	}
	text := c.Text()
	if len(text) > notes.MaxFile {
		return fmt.Errorf("it has more than %d bytes", notes.MaxFile)
	}
	// Once it is certified, every member must be able to read it.
	read, err := Parse("the next file", text)
	if err == nil && !bytes.Equal(read.Text(), text) {
		return errors.New("its members must be in the order of their ids")
	}
	return err
}

// checkMember keeps ids and keys from returning. An id carries rights, and a key that has left may
// have lost the store that knew what it had said.
func checkMember(m notes.Member, earlier []notes.Committee) error {
	if m.Key == [ed25519.PublicKeySize]byte{} {
		return fmt.Errorf("member %d has no key", m.ID)
	}
	present, stays := earlier[len(earlier)-1].Member(m.ID)
	if present == m {
		return nil
	}
	for _, c := range slices.Backward(earlier) {
		if _, had := c.Member(m.ID); had && !stays {
			return fmt.Errorf("id %d left after era %d, and an id is never given again: make the newcomer's key with an id that has not been used", m.ID, c.Era)
		}
		if id, had := c.Find(m.Key); had {
			return fmt.Errorf("the key of member %d is the one that member %d had in era %d, and a key never returns or moves: make a new one with keygen", m.ID, id, c.Era)
		}
	}
	return nil
}
