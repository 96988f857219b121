package poly_test

import (
	"flag"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/shunbft/shun/field"
	"github.com/shunbft/shun/poly"
)

// TestMain fixes the seed. Pass -rapid.seed to try another.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func drawBytes(t *rapid.T, size int) []byte {
	return rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "bytes")
}

// drawPoly draws lanes on both sides of where the vector kernels take over.
func drawPoly(t *rapid.T, leastLanes int) (degree int, p poly.Poly) {
	degree, lanes := rapid.IntRange(0, 6).Draw(t, "degree"), rapid.IntRange(leastLanes, 40).Draw(t, "lanes")
	return degree, poly.New(degree, drawBytes(t, (degree+1)*lanes))
}

func drawPoints(t *rapid.T, p poly.Poly, count int) []poly.Point {
	var points []poly.Point
	for _, x := range rapid.SliceOfNDistinct(rapid.Byte(), count, count, rapid.ID).Draw(t, "xs") {
		points = append(points, poly.Point{X: x, Y: eval(p, x)})
	}
	return points
}

// eval starts from a dirty buffer, which Eval must overwrite.
func eval(p poly.Poly, x byte) []byte {
	y := make([]byte, p.Lanes())
	for i := range y {
		y[i] = 0xaa
	}
	p.Eval(y, x)
	return y
}

// horner is the naive twin of Eval: one lane at a time.
func horner(degree int, coefficients []byte, x byte) []byte {
	y := make([]byte, len(coefficients)/(degree+1))
	for lane := range y {
		for i := degree; i >= 0; i-- {
			y[lane] = field.Mul(y[lane], x) ^ coefficients[i*len(y)+lane]
		}
	}
	return y
}

func TestEvalMatchesHorner(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		degree, p := drawPoly(t, 0)
		x := rapid.Byte().Draw(t, "x")
		require.Equal(t, horner(degree, p.Bytes(), x), eval(p, x))
		require.Equal(t, p.Coefficient(0), eval(p, 0))
	})
}

func TestInterpolationRecoversEveryValue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		degree, p := drawPoly(t, 0)
		points := drawPoints(t, p, degree+rapid.IntRange(1, 3).Draw(t, "more"))
		for _, x := range []byte{0, points[0].X, rapid.Byte().Draw(t, "x")} {
			got := drawBytes(t, p.Lanes())
			poly.Interpolate(got, x, points)
			require.Equal(t, eval(p, x), got)
		}
	})
}

func TestFitsNoticesOneWrongLaneOfOnePoint(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		degree, p := drawPoly(t, 1)
		points := drawPoints(t, p, degree+rapid.IntRange(2, 4).Draw(t, "more"))
		require.True(t, poly.Fits(degree, points))
		require.True(t, poly.Fits(degree+1, points), "a degree is an upper bound")

		wrong := rapid.SampledFrom(points).Draw(t, "point")
		wrong.Y[rapid.IntRange(0, p.Lanes()-1).Draw(t, "lane")] ^= rapid.ByteMin(1).Draw(t, "error")
		require.False(t, poly.Fits(degree, points))
		require.True(t, poly.Fits(degree, points[:degree+1]), "any degree+1 points fit")
	})
}

func TestFitsWantsOneLength(t *testing.T) {
	assert.True(t, poly.Fits(1, nil))
	assert.True(t, poly.Fits(1, []poly.Point{{X: 1}, {X: 2}, {X: 3, Y: []byte{}}}))
	assert.False(t, poly.Fits(1, []poly.Point{{X: 1, Y: []byte{0}}, {X: 2}}))
	assert.False(t, poly.Fits(1, []poly.Point{{X: 1}, {X: 2}, {X: 3, Y: []byte{0}}}))
}

func TestRowsAndColumnsLieOnTheBivariate(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		degree, lanes := rapid.IntRange(0, 4).Draw(t, "degree"), rapid.IntRange(0, 20).Draw(t, "lanes")
		coefficients := drawBytes(t, (degree+1)*(degree+1)*lanes)
		x, y := rapid.Byte().Draw(t, "x"), rapid.Byte().Draw(t, "y")
		f, want := poly.NewBivariate(degree, coefficients), horner(degree, horner(degree, coefficients, x), y)
		require.Equal(t, want, eval(f.Row(x), y))
		require.Equal(t, want, eval(f.Column(y), x))
		require.Equal(t, coefficients[:lanes], eval(f.Row(0), 0))
	})
}

func TestMistakesPanic(t *testing.T) {
	assert.Panics(t, func() { poly.New(1, make([]byte, 3)) })
	assert.Panics(t, func() { poly.NewBivariate(1, make([]byte, 6)) })
	assert.Panics(t, func() { poly.New(0, make([]byte, 2)).Eval(make([]byte, 1), 1) })
	assert.Panics(t, func() { poly.Interpolate(nil, 0, []poly.Point{{X: 1}, {X: 1}}) })
}
