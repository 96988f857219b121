package mwsvss

import (
	"bytes"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/poly"
)

// Entropy returns the number of random bytes that dealing a secret takes: t
// coefficients for f and for each f_l.
func Entropy(c messages.Committee, width int) int { return (c.N + 1) * c.T * width }

// deal is S′ step 1.
func (s *Session) deal(d *Dealing, out *Output) {
	n, t, width := s.Committee.N, s.Committee.T, len(d.Secret)
	f := poly.New(t, append(append(make([]byte, 0, (t+1)*width), d.Secret...), d.Random[:t*width]...))

	// f_1 to f_n lie side by side in one polynomial, so that one evaluation
	// gives all of a confirmer's points.
	all := poly.New(t, append(make([]byte, n*width, (t+1)*n*width), d.Random[t*width:]...))
	term := func(i int) Table { return Table{Data: all.Coefficient(i), Width: width} }
	for l := range s.Committee.Everyone().All() {
		f.Eval(term(0).At(l), byte(l))
	}

	s.dealer, out.Deals = &dealer{dealt: make([]Table, n)}, make([][]byte, n)
	buffer := make([]byte, 0, (n*(n+t+1)+t+1)*width)
	for j := range s.Committee.Everyone().All() {
		deal := buffer[:n*width]
		all.Eval(deal, byte(j))
		for i := range t + 1 {
			deal = append(deal, term(i).At(j)...)
		}
		if j == s.Moderator {
			deal = append(deal, f.Bytes()...)
		}
		s.dealer.dealt[j-1] = Table{Data: deal[:n*width], Width: width, Present: true}
		out.Deals[j-1], buffer = deal[:len(deal):len(deal)], deal[len(deal):]
	}
}

// takeDeal is S′ step 2.
func (s *Session) takeDeal(data []byte, out *Output) {
	if s.points.Present {
		return
	}
	n, t := s.Committee.N, s.Committee.T
	parts := n + t + 1
	if s.moderator != nil {
		parts += t + 1
	}
	width := len(data) / parts
	if len(data)%parts != 0 || width > s.MaxWidth {
		out.Faults.Add(s.Dealer, messages.FaultDeal, "the parts of its deal do not have one permitted length")
		return
	}
	s.points = Table{Data: data[:n*width], Width: width, Present: true}
	s.monitor.poly = poly.New(t, data[n*width:(n+t+1)*width])
	if s.moderator != nil {
		s.moderator.poly = poly.New(t, data[(n+t+1)*width:])
	}
	out.Points, out.Ack = s.points, true

	early := s.monitor.unchecked
	s.monitor.unchecked = nil
	for _, point := range early {
		s.takePoint(point)
	}
}

func (s *Session) takePoint(point Letter) {
	m := &s.monitor
	switch {
	case m.frozen:
	case !s.points.Present:
		m.unchecked = append(m.unchecked, point)
	case m.poly.Passes(byte(point.From), point.Data):
		m.agreeing = m.agreeing.With(point.From)
	}
}

// confirm is the monitor's part: S′ steps 3 and 4.
func (s *Session) confirm(held messages.Set, out *Output) {
	m := &s.monitor
	if m.frozen {
		return
	}
	before := m.confirmed
	m.confirmed = s.grow(before, m.agreeing&s.acked(), held, out)
	out.Confirmed, out.Expected = m.confirmed&^before, m.poly
	if m.confirmed.Len() >= s.Committee.Quorum() {
		// A confirmer outside L never reveals, so it must get no tuple (A1).
		m.frozen = true
		out.Confirmers, out.Share = m.confirmed, m.poly.Coefficient(0)
	}
}

// moderate is S′ steps 5 and 6.
func (s *Session) moderate(held messages.Set, out *Output) {
	m := s.moderator
	if m == nil || !m.started || !s.points.Present || m.accepted.Len() >= s.Committee.Quorum() {
		return
	}
	if !bytes.Equal(m.poly.Coefficient(0), m.expected) {
		return // the fault may be the dealer's, or that of whoever dealt s′
	}
	for _, share := range m.unchecked {
		if m.poly.Passes(byte(share.From), share.Data) {
			m.agreeing = m.agreeing.With(share.From)
		}
	}
	m.unchecked = nil
	var candidates messages.Set
	for l := range m.agreeing.All() {
		if s.backed(l) {
			candidates = candidates.With(l)
		}
	}
	if m.accepted = s.grow(m.accepted, candidates, held, out); m.accepted.Len() >= s.Committee.Quorum() {
		out.Monitors = m.accepted
	}
}

// approve is the dealer's part: admission (A4), and S′ step 7.
func (s *Session) approve(held messages.Set, out *Output) {
	d := s.dealer
	if d == nil || d.okSent {
		return
	}
	if !s.vouched() {
		out.Admit = s.Committee.Everyone() &^ held &^ d.admitted
		d.admitted |= out.Admit
		out.WaitsFor |= s.Committee.Everyone() &^ d.admitted
		return
	}
	out.OK, out.Dealt, out.Owed = true, d.dealt, make([]messages.Set, s.Committee.N)
	for k := range s.Committee.Everyone().All() {
		out.Owed[k-1] = s.owedBy(k)
	}
	d.okSent, d.dealt = true, nil
}

// reveal is R′ step 1.
func (s *Session) reveal() wire.Reveal {
	owed := s.owedBy(s.Self)
	points := make([]byte, 0, owed.Len()*s.points.Width)
	for l := range owed.All() {
		points = append(points, s.points.At(l)...)
	}
	return wire.Reveal{Monitors: owed, Points: points}
}
