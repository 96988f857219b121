package direct

import (
	"slices"

	"github.com/shunbft/shun/field"
	"github.com/shunbft/shun/poly"
)

// correct returns at least need of some points of one length that lie on one polynomial of a
// degree, or nil if there are not so many. It takes len(points) − need < need − degree.
//
// It decodes a lane that does not fit, drops the points that this exposes, and repeats. So it
// decodes at most once for each wrong point, however many lanes there are.
func correct(degree int, points []poly.Point, need int) []poly.Point {
	for len(points) >= need {
		lane := misfit(degree, points)
		if lane < 0 {
			return points
		}
		wrong := locator(degree, points, lane, len(points)-need)
		before := len(points)
		if points = slices.DeleteFunc(points, func(p poly.Point) bool { return wrong(p) }); len(points) == before {
			break
		}
	}
	return nil
}

// misfit returns a lane in which the points lie on no polynomial of a degree, or −1.
func misfit(degree int, points []poly.Point) int {
	want := make([]byte, len(points[0].Y))
	for _, p := range points[degree+1:] {
		poly.Interpolate(want, p.X, points[:degree+1])
		for lane := range want {
			if want[lane] != p.Y[lane] {
				return lane
			}
		}
	}
	return -1
}

// locator decodes one lane after Berlekamp and Welch, and returns the test for a wrong point.
// If more than errors are wrong, the test means nothing.
//
// With E of degree errors and leading coefficient 1, and Q of degree degree+errors, it solves
// Q(x) = y·E(x) for all points. The polynomial is then Q/E.
func locator(degree int, points []poly.Point, lane, errors int) func(poly.Point) bool {
	terms := degree + errors + 1 // of Q
	system := make([][]byte, len(points))
	for i, p := range points {
		row, power := make([]byte, terms+errors+1), byte(1)
		for j := range terms {
			if row[j] = power; j <= errors {
				row[terms+j] = field.Mul(p.Y[lane], power)
			}
			power = field.Mul(power, p.X)
		}
		system[i] = row
	}
	solution := solve(system)
	q, e := solution[:terms], slices.Concat(solution[terms:], []byte{1})
	quotient := make([]byte, degree+1)
	for i := degree; i >= 0; i-- {
		quotient[i] = q[i+errors]
		field.MulAdd(q[i:][:len(e)], quotient[i], e)
	}
	f := poly.New(degree, quotient)
	return func(p poly.Point) bool { return !f.Passes(p.X, p.Y[lane:lane+1]) }
}

// solve returns a solution of linear equations, if they have one. Each row ends with its
// constant, and is changed.
func solve(rows [][]byte) []byte {
	unknowns := len(rows[0]) - 1
	var pivots []int
	for column := range unknowns {
		rank := len(pivots)
		i := slices.IndexFunc(rows[rank:], func(row []byte) bool { return row[column] != 0 })
		if i < 0 {
			continue
		}
		rows[rank], rows[rank+i] = rows[rank+i], rows[rank]
		inverse := field.Inv(rows[rank][column])
		for other, row := range rows {
			if other != rank {
				field.MulAdd(row, field.Mul(row[column], inverse), rows[rank])
			}
		}
		pivots = append(pivots, column)
	}
	solution := make([]byte, unknowns)
	for rank, column := range pivots {
		solution[column] = field.Mul(rows[rank][unknowns], field.Inv(rows[rank][column]))
	}
	return solution
}
