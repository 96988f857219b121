package dmm

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/actors/internal/mwsvss"
	"github.com/shunbft/shun/actors/internal/svss"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// sharing is the DMM's side of one SVSS session. It stays after its actor has
// ended, for as long as one of its sessions is owed a reveal.
type sharing struct {
	child[svss.Input, svss.Output]
	round *round
	id    wire.Sharing

	gotRows     messages.Set
	delayedRows [][]byte

	sessions []*session     // n×n, by dealer and then moderator
	needed   []messages.Set // nil until S is complete
	owing    int
}

var svssProtocol = protocol[svss.Input, svss.Output]{
	count: func(c *messages.ActorCounts) *uint64 { return &c.SVSS },
	reset: func(in *svss.Input) { *in = svss.Input{Completed: in.Completed[:0], Results: emptied(in.Results)} },
}

func (*sharing) protocol() *protocol[svss.Input, svss.Output] { return &svssProtocol }

func (s *sharing) machine() instance.Machine[svss.Input, svss.Output] {
	d := s.part.dmm
	return svss.New(svss.Config{
		Committee: d.Committee, Self: d.Self, Dealer: s.id.Dealer, MaxSecret: wire.MaxSecret(d.Committee, s.part.kind()),
	})
}

// sharing returns a sharing's record, or nil if it is over or past the horizon.
func (p *part) sharing(id wire.Sharing) *sharing {
	r := p.round(id.Round)
	if r == nil || r.over.Has(id.Dealer) {
		return nil
	}
	if r.sharings[id.Dealer-1] == nil {
		n := p.dmm.Committee.N
		s := &sharing{round: r, id: id, sessions: make([]*session, n*n)}
		s.init(p, s)
		r.sharings[id.Dealer-1] = s
	}
	return r.sharings[id.Dealer-1]
}

func (s *sharing) session(dealer, moderator messages.ID) *session {
	n := s.part.dmm.Committee.N
	row := s.sessions[int(dealer-1)*n:][:n]
	switch {
	case row[moderator-1] != nil || s.needed != nil:
	case s.id.Round <= s.part.started:
		s.newSessions(dealer, row)
	default: // on a peer's word alone, spend no more than it asks for
		row[moderator-1] = s.adopt(new(session), dealer, moderator)
	}
	return row[moderator-1]
}

// deal starts this process's own sharing in a round.
func (p *part) deal(r messages.Round, secret []byte) {
	id := wire.Sharing{Round: r, Dealer: p.dmm.Self}
	if s := p.sharing(id); s != nil && !s.ended {
		s.news().Deal = &svss.Dealing{Secret: secret, Random: p.scope.random(svss.Entropy(p.dmm.Committee, len(secret)))}
		trace(p, probe.Dealt{Sharing: id, Secret: secret})
	}
}

func (s *sharing) screen(in *svss.Input) bool {
	if !s.round.started {
		return false // A7
	}
	in.Reconstruct = s.round.opened
	again := s.delayedRows != nil
	if again {
		in.Rows, s.delayedRows = s.delayedRows, nil
	}
	if p := s.part; in.Rows != nil && p.held().Has(s.id.Dealer) {
		if p.keepBack(s.id.Dealer, again) {
			s.delayedRows = in.Rows
			if !slices.Contains(p.rowsWaiting, s) {
				p.rowsWaiting = append(p.rowsWaiting, s)
			}
		}
		in.Rows = nil
	}
	return true
}

func (s *sharing) absorb(out *svss.Output) {
	p := s.part
	p.report(out.Faults)
	for i, rows := range out.Rows {
		p.whisper(messages.ID(i+1), wire.Rows, wire.Session{Sharing: s.id}, rows)
	}
	if out.Group != nil {
		p.say.Groups = append(p.say.Groups, wire.Group{Sharing: s.id, Partners: out.Group})
	}
	if out.Complete != nil {
		s.completed(out.Complete)
	}
	if out.Deals != nil && s.needed == nil {
		s.startSessions(out.Deals, out.Expected)
	}
	if out.Reconstruct {
		for _, m := range s.sessions {
			if m != nil {
				m.news().Reconstruct = true
			}
		}
	}
	if out.Opened {
		p.opened()
	}
	if out.Done {
		s.end()
		trace(p, probe.Reconstructed{Sharing: s.id, Valid: out.Valid, Secret: out.Secret})
		s.round.reconstructed(s.id.Dealer, out.Secret, out.Valid)
		s.freeIfOver()
	}
}

func (s *sharing) startSessions(deals, expected [][]byte) {
	d := s.part.dmm
	size := mwsvss.Entropy(d.Committee, len(deals[0]))
	random := s.part.scope.random(d.Committee.N * size)
	for l := range d.Committee.Everyone().All() {
		s.session(d.Self, l).news().Deal = &mwsvss.Dealing{Secret: deals[l-1], Random: random[int(l-1)*size:][:size]}
		in := s.session(l, d.Self).news()
		in.Moderate, in.Expected = true, expected[l-1]
	}
}

// completed frees the sessions outside G. Completion rests on broadcasts alone, so
// no peer needs more of them, and nobody will reconstruct them.
func (s *sharing) completed(needed []messages.Set) {
	s.needed = needed
	for i, m := range s.sessions {
		if m != nil && !needed[m.pair.Dealer-1].Has(m.pair.Moderator) {
			m.end()
			m.tuples, m.delayed, s.sessions[i] = tuples{}, nil, nil
		}
	}
	trace(s.part, probe.Completed{Sharing: s.id})
	s.round.completed(s.id.Dealer)
}

// paidUp counts off a session whose last overdue tuple has cleared.
func (s *sharing) paidUp() {
	s.owing--
	s.freeIfOver()
}

func (s *sharing) freeIfOver() {
	if s.ended && s.owing == 0 {
		s.round.free(s.id.Dealer)
	}
}

func (s *sharing) stop() {
	s.end()
	for _, m := range s.sessions {
		if m != nil {
			m.end()
		}
	}
}
