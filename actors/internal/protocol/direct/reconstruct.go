package direct

import (
	"bytes"
	"slices"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/poly"
)

type reconstruction struct {
	wanted, revealed, done, sure bool

	rows       []poly.Poly // the well-formed reveals, by sender
	wellFormed messages.Set
	// usable holds the members' reveals that were not held when they were first looked at,
	// as one set for each step in which any were added.
	usable []messages.Set
	used   messages.Set // all of those
	tried  int          // how many reveals the last search for a sure secret had
}

func (s *Sharing) reconstruct(in *Input, out *Output) {
	for _, r := range in.Reveals {
		if row, ok := s.Row(r.Data); ok {
			if s.rows == nil {
				s.rows = make([]poly.Poly, s.Committee.N)
			}
			s.rows[r.From-1], s.wellFormed = row, s.wellFormed.With(r.From)
		}
	}
	if !s.wanted || !s.complete {
		return
	}
	if !s.revealed && s.hasRow && (s.Sure || s.members.Has(s.Self)) { // step 1
		s.revealed, out.Reveal = true, append([]byte{}, s.row.Bytes()...)
	}
	// Reveals that came early have yet to meet the tuples, so in.Held may lack a liar.
	if out.Again = out.Complete && s.wellFormed&out.Debtors != 0; !s.done && !out.Again {
		s.rebuild(in.Held, out)
	}
	if count := s.wellFormed.Len(); s.Sure && !s.sure && count > s.tried && count >= s.Committee.Quorum() {
		s.tried, out.Sure = count, s.sureSecret()
		s.sure = out.Sure != nil
	}
	out.Over = s.done && (s.sure || !s.Sure)
}

// rebuild is steps 3 and 4.
func (s *Sharing) rebuild(held messages.Set, out *Output) {
	waiting := s.wellFormed & s.members &^ s.used
	if out.WaitsFor |= waiting & held; waiting&^held == 0 {
		return
	}
	s.usable, s.used = append(s.usable, waiting&^held), s.used|waiting&^held
	for j := range s.members.All() {
		if (s.group[j-1] & s.used).Len() <= s.Committee.T {
			return
		}
	}
	sources := make([]messages.Set, s.Committee.N) // the first t+1 for each member
	var all messages.Set
	for j := range s.members.All() {
		for _, step := range s.usable {
			sources[j-1] |= instance.Pick(step&s.group[j-1], s.Committee.T+1-sources[j-1].Len(), 1)
		}
		all |= sources[j-1]
	}
	s.done, out.Done, out.WaitsFor = true, true, 0
	if s.symmetric(all) { // the shortcut
		out.Secret, out.Valid = s.secretOf(s.constants(all)), true
	} else {
		out.Secret, out.Valid = s.fromRebuiltRows(sources)
	}
}

// symmetric reports whether some reveals, at least t+1, lie on one symmetric polynomial.
func (s *Sharing) symmetric(of messages.Set) bool {
	ids, terms := slices.Collect(of.All()), s.Committee.T+1
	lanes := s.rows[ids[0]-1].Lanes()
	width := len(ids) * lanes
	// The rows lie side by side in one polynomial, so that one evaluation gives a point of each.
	space := make([]byte, (terms+len(ids))*width)
	wide, values := poly.New(s.Committee.T, space[:terms*width]), space[terms*width:]
	for i, k := range ids {
		if s.rows[k-1].Lanes() != lanes {
			return false
		}
		for term := range terms {
			copy(wide.Coefficient(term)[i*lanes:], s.rows[k-1].Coefficient(term))
		}
	}
	for i, k := range ids {
		wide.Eval(values[i*width:][:width], byte(k))
		for j := range i {
			if !bytes.Equal(values[i*width+j*lanes:][:lanes], values[j*width+i*lanes:][:lanes]) {
				return false
			}
		}
	}
	return true
}

// constants returns the points f_k(0) of some reveals.
func (s *Sharing) constants(of messages.Set) []poly.Point {
	points := make([]poly.Point, 0, of.Len())
	for k := range of.All() {
		points = append(points, poly.Point{X: byte(k), Y: s.rows[k-1].Coefficient(0)})
	}
	return points
}

// secretOf returns the value at 0 of points that lie on one polynomial of degree t.
func (s *Sharing) secretOf(points []poly.Point) []byte {
	secret := make([]byte, len(points[0].Y))
	poly.Interpolate(secret, 0, points[:s.Committee.T+1])
	return secret
}

// fromRebuiltRows rebuilds every member's row, since f_j(k) = f_k(j). Any t+1 rows would
// not do: a dealer could bend one honest row, and reveal one of its own that fits it.
func (s *Sharing) fromRebuiltRows(sources []messages.Set) (secret []byte, valid bool) {
	rebuilt, lanes := make([][]poly.Point, s.Committee.N), -1
	for j := range s.members.All() {
		for k := range sources[j-1].All() {
			y := make([]byte, s.rows[k-1].Lanes())
			if lanes >= 0 && len(y) != lanes {
				return nil, false
			}
			s.rows[k-1].Eval(y, byte(j))
			rebuilt[j-1], lanes = append(rebuilt[j-1], poly.Point{X: byte(k), Y: y}), len(y)
		}
	}
	var constants []poly.Point
	one, other := make([]byte, lanes), make([]byte, lanes)
	for j := range s.members.All() {
		for _, earlier := range constants {
			poly.Interpolate(one, earlier.X, rebuilt[j-1])
			poly.Interpolate(other, byte(j), rebuilt[earlier.X-1])
			if !bytes.Equal(one, other) {
				return nil, false
			}
		}
		poly.Interpolate(one, 0, rebuilt[j-1])
		constants = append(constants, poly.Point{X: byte(j), Y: slices.Clone(one)})
	}
	return s.secretOf(constants), true
}

// sureSecret returns the value at 0 of a polynomial on which the constant terms of n−t
// reveals lie, or nil. Two such sets share t+1, so there is only one. Holds do not matter here.
func (s *Sharing) sureSecret() []byte {
	for k := range s.wellFormed.All() {
		points := slices.DeleteFunc(s.constants(s.wellFormed), func(p poly.Point) bool { return len(p.Y) != s.rows[k-1].Lanes() })
		if len(points) >= s.Committee.Quorum() { // true of one length at most
			if points = correct(s.Committee.T, points, s.Committee.Quorum()); points == nil {
				return nil
			}
			return s.secretOf(points)
		}
	}
	return nil
}
