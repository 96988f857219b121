package notes

import (
	"fmt"
	"slices"
)

// Trust is the committees of one log that a verifier believes in: that of its cluster file, and
// then those that hand-overs have named.
type Trust []Committee

// Last returns the latest committee.
func (t Trust) Last() Committee { return t[len(t)-1] }

// Follow is [Chain.Follow] from the latest committee.
func (t Trust) Follow(handovers []byte) (Trust, error) {
	chain, err := Chain{First: t.Last()}.Follow(handovers)
	return slices.Concat(t, chain.Committees()[1:]), err
}

// count returns a note as the latest committee of which t+1 have signed it sees it, with t+1.
// Failing that, it is as the latest one that has signed it at all sees it. Signatures never add up
// across committees: each may have t liars.
func count[S Statement](text []byte, parse func(string) (S, error), trust Trust) (best Signed[S], needed int, err error) {
	err = ErrNoTree
	for _, c := range slices.Backward(trust) {
		if c.LogVersion < 2 {
			continue
		}
		signed, failure := open(text, parse, c.Log(), c.Members)
		if len(signed.Signatures) > c.T {
			return signed, c.T + 1, nil
		}
		if needed == 0 || err == nil && len(best.Signatures) == 0 && (failure != nil || len(signed.Signatures) > 0) {
			best, needed, err = signed, c.T+1, failure
		}
	}
	return best, needed, err
}

// tooFew is the error for a head with too few signatures.
func (t Trust) tooFew(signed, needed int) error {
	err := fmt.Errorf("too few members have signed it: %d, and it takes %d", signed, needed)
	if t[0].Era > 1 {
		return fmt.Errorf("%w; if it is from before era %d, it needs an earlier cluster file", err, t[0].Era)
	}
	return err
}
