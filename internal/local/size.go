// Package local holds what it takes to run a whole committee in one program: a
// quiet actor system, and estimates of what will fit.
package local

import (
	"fmt"
	"math"

	"github.com/shunbft/shun/messages"
)

// Cost is an estimate, in bytes, of the memory that all n processes need.
type Cost float64

const (
	gib    = 1 << 30
	budget = 8 * gib
)

// Sharing is the cost of one sharing: n² sessions at each process, and every
// process's reveals echoed by every other.
func Sharing(c messages.Committee, secretBytes int) Cost {
	n := float64(c.N)
	return Cost(n * n * n * (4000 + 300*n + n*float64(secretBytes)*(8+n/2)))
}

// Coin is the cost of one coin round.
func Coin(c messages.Committee) Cost { return Cost(c.N) * Sharing(c, c.N) }

// Broadcast is the cost of one broadcast, which every process echoes.
func Broadcast(c messages.Committee, payloadBytes int) Cost {
	return Cost(c.N) * Cost(4000+3*payloadBytes)
}

// Values is the cost of an agreement on values that needs no coin.
func Values(c messages.Committee, valueBytes int) Cost {
	return Cost(c.N) * (2*Broadcast(c, valueBytes) + Cost(c.N)*Broadcast(c, 0))
}

// Check returns a [messages.ErrTooLarge] if the cost is over the budget.
func (cost Cost) Check(what string, c messages.Committee) error {
	if cost <= budget {
		return nil
	}
	return fmt.Errorf("%w for one machine: %s at n = %d would take about %.0f GiB, and the limit is %d GiB",
		messages.ErrTooLarge, what, c.N, math.Ceil(float64(cost/gib)), budget/gib)
}
