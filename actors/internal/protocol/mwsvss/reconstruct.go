package mwsvss

import (
	"slices"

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

// usualSize is the n up to which R′ keeps its scratch space on the stack.
const usualSize = 16

// reconstruct is R′.
func (s *Session) reconstruct(in *Input, out *Output) {
	r := &s.reconstruction
	r.wanted = r.wanted || in.Reconstruct
	if r.done || (!r.wanted && !slices.ContainsFunc(in.Letters, func(l Letter) bool { return l.Kind == Reveal })) {
		return
	}
	var space [usualSize]Letter
	reveals := append(space[:0], r.reveals...)
	for _, letter := range in.Letters {
		if letter.Kind == Reveal {
			reveals = append(reveals, letter)
		}
	}
	if r.wanted && s.complete {
		if !r.started {
			r.started, out.Reveal = true, s.reveal()
		}
		for i := r.used; i < len(reveals); i++ {
			if from := reveals[i].From; in.Held.Has(from) {
				out.WaitsFor = out.WaitsFor.With(from)
			} else {
				reveals[i], reveals[r.used] = reveals[r.used], reveals[i]
				r.used++
			}
		}
		if r.done = s.suffice(reveals[:r.used]); r.done {
			out.Done = true
			out.Secret, out.Valid = s.interpolate(reveals[:r.used])
			return
		}
	}
	r.reveals = append(r.reveals[:0], reveals...)
}

// counts reports whether a reveal has a point for a monitor that named its sender.
func (s *Session) counts(reveal *Letter, monitor messages.ID) bool {
	return reveal.Monitors.Has(monitor) && s.confirmers[monitor-1].Has(reveal.From)
}

// suffice is R′ step 2: every monitor's K_l needs t+1 points.
func (s *Session) suffice(reveals []Letter) bool {
	for l := range s.monitors.All() {
		points := 0
		for i := range reveals {
			if s.counts(&reveals[i], l) {
				points++
			}
		}
		if points <= s.Committee.T {
			return false
		}
	}
	return true
}

// interpolate is R′ steps 3 and 4, on the first t+1 points for each monitor.
func (s *Session) interpolate(reveals []Letter) (secret []byte, valid bool) {
	var pointSpace, shareSpace [usualSize]poly.Point
	var values []byte // space for f_l(0) of each monitor, and then for the secret
	shares, width := shareSpace[:0], 0
	for l := range s.monitors.All() {
		points := pointSpace[:0]
		for i := 0; len(points) <= s.Committee.T; i++ {
			if r := &reveals[i]; s.counts(r, l) {
				points = append(points, poly.Point{X: byte(r.From), Y: wire.Reveal{Monitors: r.Monitors, Points: r.Data}.Point(l)})
			}
		}
		if len(shares) == 0 {
			width = len(points[0].Y)
			values = make([]byte, (s.monitors.Len()+1)*width)
		}
		if slices.ContainsFunc(points, func(p poly.Point) bool { return len(p.Y) != width }) {
			return nil, false
		}
		poly.Interpolate(values[:width], 0, points)
		shares, values = append(shares, poly.Point{X: byte(l), Y: values[:width]}), values[width:]
	}
	if !poly.Fits(s.Committee.T, shares) {
		return nil, false
	}
	poly.Interpolate(values, 0, shares[:s.Committee.T+1])
	return values, true
}
