package field_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/field"
	"github.com/shunbft/shun/internal/testkit"
)

// naiveMul is long multiplication modulo 0x11d.
func naiveMul(a, b byte) (product byte) {
	for ; b != 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ 0x1d*(a>>7)
	}
	return product
}

func TestLawsOfPairs(t *testing.T) {
	for i := range 1 << 16 {
		a, b := byte(i>>8), byte(i)
		if p := field.Mul(a, b); p != naiveMul(a, b) || p != field.Mul(b, a) || (p == 0) != (a == 0 || b == 0) {
			require.Failf(t, "wrong product", "%d·%d = %d", a, b, p)
		}
	}
}

// The race detector would make 16 million table look-ups take many seconds.
//
//go:norace
func TestLawsOfTriples(t *testing.T) {
	var mul [256][256]byte
	for i := range 1 << 16 {
		mul[i>>8][i&255] = field.Mul(byte(i>>8), byte(i))
	}
	for i := range 1 << 24 {
		a, b, c := byte(i>>16), byte(i>>8), byte(i)
		if mul[mul[a][b]][c] != mul[a][mul[b][c]] || mul[a][b^c] != mul[a][b]^mul[a][c] {
			require.Failf(t, "not associative and distributive", "at %d, %d, %d", a, b, c)
		}
	}
}

func TestIdentityAndInverse(t *testing.T) {
	for a := byte(255); a > 0; a-- {
		require.Equal(t, a, field.Mul(a, 1))
		require.Equal(t, byte(1), field.Mul(a, field.Inv(a)), "the inverse of %d", a)
	}
	assert.Panics(t, func() { field.Inv(0) })
}

// checkMulAdd compares whole buffers, so a kernel that strays from its slice fails.
func checkMulAdd(t *testing.T, dst, src []byte, c byte, dstAt, srcAt, length int) {
	t.Helper()
	got, want, source := bytes.Clone(dst), bytes.Clone(dst), bytes.Clone(src)
	for i := range length {
		want[dstAt+i] ^= naiveMul(c, src[srcAt+i])
	}
	field.MulAdd(got[dstAt:dstAt+length], c, source[srcAt:srcAt+length])
	if !bytes.Equal(want, got) || !bytes.Equal(src, source) {
		require.Failf(t, "MulAdd differs from its naive twin", "factor %d, length %d, offsets %d and %d", c, length, dstAt, srcAt)
	}
}

func TestMulAddAtEveryLengthAndOffset(t *testing.T) {
	chance := testkit.NewChance(1)
	dst, src := chance.Bytes(400), chance.Bytes(400)
	for length := range 300 {
		for offset := range 64 {
			checkMulAdd(t, dst, src, byte(chance.Uint32()), offset, chance.IntN(64), length)
		}
	}
}

func TestMulAddWithEveryFactor(t *testing.T) {
	chance := testkit.NewChance(2)
	dst, src := chance.Bytes(1200), chance.Bytes(1200)
	for c := range 256 {
		for _, length := range []int{1, 15, 16, 17, 64, 1151} {
			checkMulAdd(t, dst, src, byte(c), 3, 5, length)
		}
	}
}

func TestMulAddRefusesUnequalLengths(t *testing.T) {
	assert.Panics(t, func() { field.MulAdd(make([]byte, 3), 2, make([]byte, 2)) })
	assert.Panics(t, func() { field.MulAdd(make([]byte, 32), 2, make([]byte, 64)) })
}
