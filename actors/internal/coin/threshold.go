package coin

import (
	"math/big"
	"sync"

	"github.com/shunbft/shun/messages"
)

var thresholds sync.Map // Committee → byte

// Threshold returns θ, below which a value turns the coin to 0.
//
// With p = θ/256, all honest processes output 1 with probability at least
// (1−p)ⁿ, and 0 with at least 1−(1−p)ᶜ, where c is the size of the core that all
// their H share. θ makes the smaller of the two largest. The arithmetic is exact,
// so that no two machines round differently.
func Threshold(c messages.Committee) byte {
	if theta, ok := thresholds.Load(c); ok {
		return theta.(byte)
	}
	var best byte
	bestOdds := new(big.Rat)
	for theta := 1; theta < 256; theta++ {
		if odds := Odds(c, byte(theta)); odds.Cmp(bestOdds) > 0 {
			best, bestOdds = byte(theta), odds
		}
	}
	thresholds.Store(c, best)
	return best
}

// Odds returns the least probability of each unanimous outcome at a threshold.
func Odds(c messages.Committee, theta byte) *big.Rat {
	noneBelow := func(values int) *big.Rat {
		k := big.NewInt(int64(values))
		return new(big.Rat).SetFrac(new(big.Int).Exp(big.NewInt(256-int64(theta)), k, nil), new(big.Int).Exp(big.NewInt(256), k, nil))
	}
	above, below := c.Quorum()*c.Quorum()-c.N*c.T, c.N-2*c.T
	core := (above + below - 1) / below
	ones, zeros := noneBelow(c.N), new(big.Rat).Sub(big.NewRat(1, 1), noneBelow(core))
	if ones.Cmp(zeros) < 0 {
		return ones
	}
	return zeros
}
