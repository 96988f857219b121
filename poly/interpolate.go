package poly

import (
	"bytes"

	"github.com/shunbft/shun/field"
)

// Point is a polynomial's value Y at X.
type Point struct {
	X byte
	Y []byte
}

// Interpolate writes to dst the value at x of the one polynomial of degree
// len(points)−1 through the points. It panics if two points share an X.
func Interpolate(dst []byte, x byte, points []Point) {
	clear(dst)
	for i, p := range points {
		above, below := byte(1), byte(1)
		for j, other := range points {
			if j != i {
				above = field.Mul(above, x^other.X)
				below = field.Mul(below, p.X^other.X)
			}
		}
		field.MulAdd(dst, field.Mul(above, field.Inv(below)), p.Y)
	}
}

// Fits reports whether the points all have one length and lie on one polynomial
// of the given degree, in every lane.
func Fits(degree int, points []Point) bool {
	for _, p := range points {
		if len(p.Y) != len(points[0].Y) {
			return false
		}
	}
	if len(points) <= degree+1 {
		return true
	}
	var space [shortLanes]byte
	want := append(space[:0], points[0].Y...)
	for _, p := range points[degree+1:] {
		Interpolate(want, p.X, points[:degree+1])
		if !bytes.Equal(want, p.Y) {
			return false
		}
	}
	return true
}
