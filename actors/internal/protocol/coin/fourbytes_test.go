package coin_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/coin"
	"github.com/shunbft/shun/field"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestFourBytesThresholdsAndTheirOdds(t *testing.T) {
	for n, want := range map[int]struct {
		theta byte
		odds  float64
	}{4: {46, 0.448}, 7: {31, 0.398}, 10: {23, 0.375}, 16: {15, 0.345}, 31: {8, 0.317}, 64: {4, 0.304}} {
		c := messages.CommitteeOf(n)
		assert.Equal(t, want.theta, coin.FourBytes.Threshold(c), "n = %d", n)
		odds, _ := coin.FourBytes.Odds(c, want.theta).Float64()
		assert.InDelta(t, want.odds, odds, 0.001, "n = %d", n)
	}
}

func TestFourBytesOddsAreBonferronisBounds(t *testing.T) {
	sum := func(values, terms int, p float64) (s float64) { // S₁ − S₂ + …
		for k, term := 1, -1.0; k <= terms; k++ {
			term *= -p * float64(values-k+1) / float64(k)
			s += term
		}
		return s
	}
	for n := 5; n <= messages.MaxProcesses; n++ {
		c := messages.CommitteeOf(n)
		core := int(math.Ceil(float64(c.Quorum()*c.Quorum()-n*c.T) / float64(n-2*c.T)))
		for theta := range byte(50) {
			p := float64(theta) / 256
			odds, _ := coin.FourBytes.Odds(c, theta).Float64()
			require.InDelta(t, min(1-sum(n, 3, p), sum(core, 4, p)), odds, 1e-9, "n = %d, θ = %d", n, theta)
		}
	}
}

// openFourBytes opens a round in which some have attached to the t+1 lowest dealers.
func openFourBytes(c messages.Committee, attached messages.Set) (*coin.Round, coin.Output) {
	r := coin.New(c, coin.FourBytes, 1)
	return r, testkit.Step(r, coin.Input{Completed: testkit.First(c.N - 1), Statements: slices.Concat(
		stated(attached, wire.Attach, least(c, wire.Attach)), stated(attached, wire.Accept, attached), stated(attached, wire.Support, attached),
	)})
}

// values returns every v_j, if the lowest dealers have some secrets and the others ⊥.
func values(c messages.Committee, dealt ...[]byte) []byte {
	r, _ := openFourBytes(c, c.Everyone())
	in := coin.Input{Secrets: make([]coin.Secret, c.T+1)}
	for i := range in.Secrets {
		if in.Secrets[i].Dealer = messages.ID(i + 1); i < len(dealt) {
			in.Secrets[i].Bytes = dealt[i]
		}
	}
	return testkit.Step(r, in).Values
}

// The values are linear in one honest dealer's bytes. If that map is one to one on any four,
// those four are uniform and independent.
func TestAnyFourValuesAreIndependent(t *testing.T) {
	c := messages.CommitteeOf(messages.MaxProcesses)
	require.Equal(t, 4, coin.FourBytes.SecretSize(c))
	var effects [messages.MaxProcesses][4]byte
	secret, other := []byte{0x53, 0xca, 0x01, 0xf0}, []byte("liar")
	want := values(c, nil, other)
	for i := range 4 {
		unit := make([]byte, 4)
		unit[i] = 1
		column := values(c, unit)
		field.MulAdd(want, secret[i], column)
		for j := range effects {
			effects[j][i] = column[j]
		}
	}
	require.Equal(t, want, values(c, secret, other), "linearity")
	assert.True(t, independent(effects[:], 4))
}

// independent reports whether every choice of count vectors is linearly independent.
func independent(vectors [][4]byte, count int) bool {
	for i, v := range vectors {
		pivot := slices.IndexFunc(v[:], func(b byte) bool { return b != 0 })
		if pivot < 0 {
			return false
		}
		if count == 1 {
			continue
		}
		rest, inverse := slices.Clone(vectors[i+1:]), field.Inv(v[pivot])
		for j := range rest {
			factor := field.Mul(rest[j][pivot], inverse)
			for k := range v {
				rest[j][k] ^= field.Mul(factor, v[k])
			}
		}
		if !independent(rest, count-1) {
			return false
		}
	}
	return true
}

func TestASecretThatIsNotFourBytesLongCountsAsZeros(t *testing.T) {
	c := messages.CommitteeOf(7)
	for _, secret := range []string{"", "abc", "abcde", "abcdefg"} {
		assert.Equal(t, make([]byte, c.N), values(c, []byte(secret)))
	}
}

func TestFourBytesPrefersTheSameDealersInRotationButWaitsForNone(t *testing.T) {
	c := messages.CommitteeOf(4)
	attach := func(round messages.Round, completed messages.Set) messages.Set {
		return testkit.Step(coin.New(c, coin.FourBytes, round), coin.Input{Completed: completed}).State[wire.Attach]
	}
	assert.Equal(t, messages.SetOf(2, 3), attach(1, c.Everyone()))
	assert.Equal(t, messages.SetOf(4, 1), attach(3, c.Everyone()))
	assert.Equal(t, messages.SetOf(4, 1), attach(1, messages.SetOf(1, 4)))
	assert.Zero(t, attach(1, messages.SetOf(2)))
}

func TestFourBytesOpensWhatAttachedProcessesNameEvenAfterItsOutput(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		last := messages.SetOf(messages.ID(c.N))
		r, out := openFourBytes(c, c.Everyone()&^last)
		require.Equal(t, least(c, wire.Attach), out.Reconstruct)
		out = testkit.Step(r, coin.Input{Secrets: secrets(c, make([]byte, c.N))})
		require.True(t, out.Done)
		require.False(t, out.Over, "one has yet to attach")

		named := testkit.Last(c, c.T+1)
		require.Zero(t, testkit.Step(r, coin.Input{Statements: stated(last, wire.Attach, named)}), "its T is not complete")
		require.Equal(t, coin.Output{Reconstruct: named, Over: true}, testkit.Step(r, coin.Input{Completed: last}))
	})
}
