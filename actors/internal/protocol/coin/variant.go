package coin

import (
	"math/big"
	"sync"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/poly"
)

// Variant says what a coin's secrets are, and which of them are opened.
type Variant uint8

const (
	// NBytes has each dealer share one byte for each process, and opens every sharing.
	NBytes Variant = iota
	// FourBytes has each dealer d share the four coefficients of a polynomial p_d, and p_d(j)
	// stands for j's byte. Any four values are then independent, which is enough. It opens only
	// the sharings in some attached process's T, and all prefer the same dealers for theirs.
	FourBytes
)

// SecretSize returns how many random bytes each process shares.
func (v Variant) SecretSize(c messages.Committee) int {
	if v == FourBytes {
		return 4
	}
	return c.N
}

// share returns what a secret adds to a process's value. One of the wrong length adds nothing.
func (v Variant) share(c messages.Committee, secret []byte, j messages.ID) byte {
	switch {
	case len(secret) != v.SecretSize(c):
		return 0
	case v == NBytes:
		return secret[j-1]
	}
	var value [1]byte
	poly.New(len(secret)-1, secret).Eval(value[:], byte(j))
	return value[0]
}

type thresholdKey struct {
	Variant
	messages.Committee
}

var thresholds sync.Map // thresholdKey → byte

// Threshold returns θ, below which a value turns the coin to 0. It is the one that makes
// [Variant.Odds] largest. The arithmetic is exact, so that no two machines round differently.
func (v Variant) Threshold(c messages.Committee) byte {
	if theta, ok := thresholds.Load(thresholdKey{v, c}); ok {
		return theta.(byte)
	}
	var best byte
	bestOdds := new(big.Rat)
	for theta := 1; theta < 256; theta++ {
		if odds := v.Odds(c, byte(theta)); odds.Cmp(bestOdds) > 0 {
			best, bestOdds = byte(theta), odds
		}
	}
	thresholds.Store(thresholdKey{v, c}, best)
	return best
}

// Odds returns the least probability of each unanimous outcome at a threshold. All output 1
// if none of the n values is below it, and 0 if one is in the core that all honest H share.
func (v Variant) Odds(c messages.Committee, theta byte) *big.Rat {
	above, below := c.Quorum()*c.Quorum()-c.N*c.T, c.N-2*c.T
	core := (above + below - 1) / below
	least, most := c.N, core // terms, of which all give the exact chance
	if v == FourBytes && c.N > 4 {
		least, most = 3, 4
	}
	ones, zeros := noneBelow(c.N, theta, least), new(big.Rat).Sub(big.NewRat(1, 1), noneBelow(core, theta, most))
	if ones.Cmp(zeros) < 0 {
		return ones
	}
	return zeros
}

// noneBelow returns 1 − S₁ + S₂ − … up to S_terms, where S_k = C(values, k)·pᵏ and p = θ/256. If
// any so many values are independent, then by Bonferroni's inequalities the chance that none is
// below θ is at least that for an odd number of terms, and at most that for an even one.
func noneBelow(values int, theta byte, terms int) *big.Rat {
	terms = min(terms, values)
	sum, term := big.NewInt(1), big.NewInt(1)
	for k := int64(1); k <= int64(terms); k++ {
		term.Div(term.Mul(term, big.NewInt(-int64(theta)*(int64(values)-k+1))), big.NewInt(k))
		sum.Add(sum.Lsh(sum, 8), term)
	}
	return new(big.Rat).SetFrac(sum, new(big.Int).Lsh(big.NewInt(1), uint(8*terms)))
}
