package svss

import (
	"bytes"

	"github.com/shunbft/shun/actors/internal/protocol/group"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/poly"
)

// reconstruct is R step 1.
func (s *Sharing) reconstruct(results []Result, out *Output) {
	if !s.started {
		s.started, out.Reconstruct = true, true
		s.results = make([]Result, s.Committee.N*s.Committee.N)
	}
	for _, r := range results {
		s.finished[r.Dealer-1] = s.finished[r.Dealer-1].With(r.Moderator)
		*s.result(r.Dealer, r.Moderator) = r
	}
	if !s.done && group.Covers(s.finished, s.needed) {
		s.done, out.Done = true, true
		out.Secret, out.Valid = s.interpolate()
	}
}

func (s *Sharing) result(dealer, moderator messages.ID) *Result {
	return &s.results[int(dealer-1)*s.Committee.N+int(moderator-1)]
}

// rows are a member's g_k and h_k side by side, as t+1 of their points.
type rows struct {
	member messages.ID
	points []poly.Point
}

func (r rows) at(x messages.ID) (g, h []byte) {
	both := make([]byte, len(r.points[0].Y))
	poly.Interpolate(both, byte(x), r.points)
	return both[:len(both)/2], both[len(both)/2:]
}

// rowsOf is R step 2. It fails for those in the paper's I.
func (s *Sharing) rowsOf(k messages.ID) (rows, bool) {
	points := make([]poly.Point, 0, s.Committee.N)
	for l := range s.group[k-1].All() {
		r := s.result(k, l)
		if !r.Valid || len(r.Secret)%2 != 0 {
			return rows{}, false
		}
		points = append(points, poly.Point{X: byte(l), Y: r.Secret})
	}
	return rows{k, points[:s.Committee.T+1]}, poly.Fits(s.Committee.T, points)
}

// interpolate is R step 3.
func (s *Sharing) interpolate() (secret []byte, valid bool) {
	var kept []rows
	for k := range group.Members(s.group).All() {
		if r, ok := s.rowsOf(k); ok {
			kept = append(kept, r)
		}
	}
	if len(kept) <= s.Committee.T {
		return nil, false // many polynomials would fit
	}
	for i, k := range kept {
		for _, l := range kept[:i+1] {
			gk, hk := k.at(l.member)
			gl, hl := l.at(k.member)
			if !bytes.Equal(hk, gl) || !bytes.Equal(hl, gk) {
				return nil, false
			}
		}
	}
	// Rows that agree pairwise lie on one f, and g_k(0) = f(k,0).
	points := make([]poly.Point, s.Committee.T+1)
	for i := range points {
		g, _ := kept[i].at(0)
		points[i] = poly.Point{X: byte(kept[i].member), Y: g}
	}
	secret = make([]byte, len(points[0].Y))
	poly.Interpolate(secret, 0, points)
	return secret, true
}
