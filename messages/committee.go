package messages

import "fmt"

// Committee is N processes, of which at most T may be faulty.
type Committee struct {
	N, T int
}

// CommitteeOf returns the committee of n processes that tolerates the most
// faults: t = ⌊(n−1)/3⌋.
func CommitteeOf(n int) Committee { return Committee{N: n, T: max(n-1, 0) / 3} }

// Validate returns an [ErrCommittee] unless 1 ≤ n ≤ 64 and 0 ≤ 3t < n.
func (c Committee) Validate() error {
	switch {
	case c.N < 1:
		return fmt.Errorf("%w: n = %d, but it takes at least 1 process", ErrCommittee, c.N)
	case c.N > MaxProcesses:
		return fmt.Errorf("%w: n = %d, but the most is %d", ErrCommittee, c.N, MaxProcesses)
	case c.T < 0:
		return fmt.Errorf("%w: t = %d is negative", ErrCommittee, c.T)
	case c.T > (c.N-1)/3:
		return fmt.Errorf("%w: n must exceed 3t, but n = %d and t = %d", ErrCommittee, c.N, c.T)
	}
	return nil
}

// Check returns an [ErrUnknownProcess] unless id is a member.
func (c Committee) Check(id ID) error {
	if !c.Everyone().Has(id) {
		return fmt.Errorf("%w: %d is not among 1 to %d", ErrUnknownProcess, id, c.N)
	}
	return nil
}

// Quorum returns n−t, the most processes that one can wait for.
func (c Committee) Quorum() int { return c.N - c.T }

// Everyone returns the set of all members.
func (c Committee) Everyone() Set { return 1<<uint(c.N) - 1 }

// CoinSchedule says in which rounds a binary agreement runs the coin. All
// members of a committee must use the same one.
type CoinSchedule uint8

const (
	// CoinOptimistic uses the fixed values 1 and 0 in rounds 1 and 2, and the
	// coin from round 3. It spares a calm network the coin almost always.
	CoinOptimistic CoinSchedule = iota
	// CoinAlways runs the coin in every round.
	CoinAlways
)

// Fixed returns the value that stands in for the coin of a round, if any does.
func (s CoinSchedule) Fixed(r Round) (Bit, bool) {
	if s == CoinOptimistic && r <= 2 {
		return Bit(r % 2), true
	}
	return 0, false
}

// String returns "optimistic" or "always".
func (s CoinSchedule) String() string {
	if s == CoinAlways {
		return "always"
	}
	return "optimistic"
}

// UnmarshalText reads what String returns.
func (s *CoinSchedule) UnmarshalText(text []byte) error {
	for _, known := range []CoinSchedule{CoinOptimistic, CoinAlways} {
		if string(text) == known.String() {
			*s = known
			return nil
		}
	}
	return fmt.Errorf("unknown coin schedule %q: use optimistic or always", text)
}
