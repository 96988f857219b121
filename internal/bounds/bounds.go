// Package bounds works out what the coin promises, for the lab to hold runs against. It
// shares no code with the coin, and uses floating point where that uses exact arithmetic.
package bounds

import (
	"math"

	"github.com/shunbft/shun/messages"
)

// Spoiled returns the most coin rounds of one binary agreement or series that faulty processes can spoil.
func Spoiled(sharing messages.SharingScheme, c messages.Committee) int {
	if sharing == messages.SharingDirect {
		return c.T * (c.T + 1)
	}
	return c.T * c.Quorum()
}

// Coin returns θ, and the least chance of each unanimous outcome in an unspoiled round.
func Coin(sharing messages.SharingScheme, c messages.Committee) (threshold int, odds float64) {
	n, t := float64(c.N), float64(c.T)
	core := math.Ceil(((n-t)*(n-t) - n*t) / (n - 2*t))
	for theta := 1; theta < 256; theta++ {
		p := float64(theta) / 256
		ones, zeros := math.Pow(1-p, n), 1-math.Pow(1-p, core)
		if sharing == messages.SharingDirect && c.N > 4 { // only any four values are independent
			ones = 1 - term(n, 1, p) + term(n, 2, p) - term(n, 3, p)
			zeros = term(core, 1, p) - term(core, 2, p) + term(core, 3, p) - term(core, 4, p)
		}
		if min(ones, zeros) > odds {
			threshold, odds = theta, min(ones, zeros)
		}
	}
	return threshold, odds
}

// term returns C(m,k)·pᵏ.
func term(m float64, k int, p float64) float64 {
	product := 1.0
	for i := range k {
		product *= p * (m - float64(i)) / float64(i+1)
	}
	return product
}
