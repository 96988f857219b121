package mwsvss

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/poly"
)

type reconstruction struct {
	wanted, started, done bool
	// reveals[:used] have been used, in that order; the rest wait.
	reveals []Letter
	used    int
}

func (r *reconstruction) take(reveal Letter, n int) {
	if r.reveals == nil {
		r.reveals = make([]Letter, 0, n)
	}
	r.reveals = append(r.reveals, reveal)
}

// reconstruct is R′.
func (s *Session) reconstruct(held messages.Set, out *Output) {
	r := &s.reconstruction
	if r.done {
		return
	}
	if !r.started {
		r.started, out.Reveal = true, s.reveal()
	}
	for i := r.used; i < len(r.reveals); i++ {
		reveal := r.reveals[i]
		if held.Has(reveal.From) {
			out.WaitsFor = out.WaitsFor.With(reveal.From)
			continue
		}
		r.reveals[i], r.reveals[r.used] = r.reveals[r.used], reveal
		r.used++
	}
	if r.used <= s.Committee.T {
		return
	}

	// R′ step 2: the paper's K_l is the first t+1 points from members of L_l.
	var sources [messages.MaxProcesses]messages.Set
	for l := range s.monitors.All() {
		need := s.Committee.T + 1
		for _, reveal := range r.reveals[:r.used] {
			if need > 0 && reveal.Monitors.Has(l) && s.confirmers[l-1].Has(reveal.From) {
				sources[l-1] = sources[l-1].With(reveal.From)
				need--
			}
		}
		if need > 0 {
			return
		}
	}
	r.done, out.Done = true, true
	out.Secret, out.Valid = s.interpolate(sources[:])
}

// interpolate is R′ steps 3 and 4, given whose points count for each monitor.
func (s *Session) interpolate(sources []messages.Set) (secret []byte, valid bool) {
	var (
		pointSpace, shareSpace [messages.MaxProcesses]poly.Point
		shares                 = shareSpace[:0]
		values                 Table
	)
	for l := range s.monitors.All() {
		points := pointSpace[:0]
		for _, letter := range s.reconstruction.reveals {
			if !sources[l-1].Has(letter.From) {
				continue
			}
			y := wire.Reveal{Monitors: letter.Monitors, Points: letter.Data}.Point(l)
			if !values.Present {
				values = Table{Data: make([]byte, s.Committee.N*len(y)), Width: len(y), Present: true}
			}
			if len(y) != values.Width {
				return nil, false
			}
			points = append(points, poly.Point{X: byte(letter.From), Y: y})
		}
		poly.Interpolate(values.At(l), 0, points)
		shares = append(shares, poly.Point{X: byte(l), Y: values.At(l)})
	}
	if !poly.Fits(s.Committee.T, shares) {
		return nil, false
	}
	secret = make([]byte, values.Width)
	poly.Interpolate(secret, 0, shares[:s.Committee.T+1])
	return secret, true
}
