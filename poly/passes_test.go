package poly_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/poly"
)

func TestPassesAgreesWithEvalInEveryLane(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for _, lanes := range []int{0, 1, 31, 128, 129} { // around where the scratch space moves
		coefficients, y := make([]byte, 3*lanes), make([]byte, lanes)
		_, _ = random.Read(coefficients)
		p := poly.New(2, coefficients)
		p.Eval(y, 7)
		require.True(t, p.Passes(7, y))
		require.False(t, p.Passes(7, make([]byte, lanes+1)))
		for lane := range y {
			y[lane] ^= 1
			require.False(t, p.Passes(7, y))
			y[lane] ^= 1
		}
	}
}
