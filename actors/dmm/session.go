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

// session is the DMM's side of one MW-SVSS session. Its tuples outlive the actor.
type session struct {
	child[mwsvss.Input, mwsvss.Output]
	complete bool
	listed   bool // in the part's waiting list
	wants    mwsvss.News
	pair     svss.Pair

	wrote    [wire.Share - wire.Deal + 1]messages.Set // who has sent each kind of private mail
	revealed messages.Set
	input    mwsvss.Input

	sharing  *sharing
	waitsFor messages.Set // whose hold matters to it
	delayed  []mwsvss.Letter
	tuples   tuples
}

var mwsvssProtocol = protocol[mwsvss.Input, mwsvss.Output]{
	count: func(c *messages.ActorCounts) *uint64 { return &c.MWSVSS },
	reset: func(in *mwsvss.Input) {
		*in = mwsvss.Input{Letters: emptied(in.Letters), Confirmers: in.Confirmers[:0], Monitors: in.Monitors[:0]}
	},
}

func (*session) protocol() *protocol[mwsvss.Input, mwsvss.Output] { return &mwsvssProtocol }

func (s *session) machine() instance.Machine[mwsvss.Input, mwsvss.Output] {
	d := s.part.dmm
	return mwsvss.New(mwsvss.Config{
		Committee: d.Committee, Self: d.Self, Dealer: s.pair.Dealer, Moderator: s.pair.Moderator,
		MaxWidth: 2 * wire.MaxSecret(d.Committee, s.part.kind()),
	})
}

// newSessions makes the missing records of one dealer's sessions. Bundles list sessions
// in order, so routing is much faster if the records and their inputs lie side by side.
func (s *sharing) newSessions(dealer messages.ID, into []*session) {
	n := len(into)
	row, letters, confirmers := make([]session, n), make([]mwsvss.Letter, n*(n+1)), make([]mwsvss.Confirmers, n*n)
	monitors := make([]messages.Set, n)
	for i := range row {
		if into[i] != nil {
			continue
		}
		m := s.adopt(&row[i], dealer, messages.ID(i+1))
		m.input.Letters = letters[i*(n+1):][: 0 : n+1] // a point from each process, and the deal
		m.input.Confirmers, m.input.Monitors = confirmers[i*n:][:0:n], monitors[i:][:0:1]
		into[i] = m
	}
}

func (s *sharing) adopt(m *session, dealer, moderator messages.ID) *session {
	m.init(s.part, m)
	m.queue, m.own = &s.part.sessionsReady, &m.input
	m.sharing, m.pair = s, svss.Pair{Dealer: dealer, Moderator: moderator}
	return m
}

func (s *session) id() wire.Session {
	return wire.Session{Sharing: s.sharing.id, Dealer: s.pair.Dealer, Moderator: s.pair.Moderator}
}

// session returns a session's record, or nil if it no longer matters.
func (p *part) session(id wire.Session) *session {
	if s := p.sharing(id.Sharing); s != nil {
		return s.session(id.Dealer, id.Moderator)
	}
	return nil
}

// routeSessions hands on the statements about sessions. All but reveals count
// whoever made them: other processes may have completed on their word (A3).
func (p *part) routeSessions(origin messages.ID, b *wire.Bundle) {
	for _, m := range b.Admits {
		if s := p.session(m.Session); s.sharingOn() {
			s.newsOf(mwsvss.Acks).Admitted |= m.Members
		}
	}
	for _, id := range b.Acks {
		if s := p.session(id); s.sharingOn() {
			s.newsOf(mwsvss.Acks).Acks |= messages.SetOf(origin)
		}
	}
	for _, m := range b.Confirmers {
		if s := p.session(m.Session); s.sharingOn() {
			in := s.newsOf(mwsvss.Vouchers)
			in.Confirmers = append(in.Confirmers, mwsvss.Confirmers{Monitor: origin, Members: m.Members})
		}
	}
	for _, m := range b.Monitors {
		if s := p.session(m.Session); s.sharingOn() {
			in := s.newsOf(mwsvss.Vouchers)
			in.Monitors = append(in.Monitors, m.Members)
		}
	}
	for _, id := range b.OKs {
		if s := p.session(id); s.sharingOn() {
			s.news().OK = true
		}
	}
	for _, r := range b.Reveals {
		if s := p.session(r.Session); s != nil && first(&s.revealed, origin) {
			s.takeReveal(origin, r)
		}
	}
}

// sharingOn reports whether there is a session, and its S′ is still under way.
func (s *session) sharingOn() bool { return s != nil && !s.complete }

func (s *session) takeReveal(from messages.ID, r wire.Reveal) {
	if !s.complete {
		s.tuples.early = append(s.tuples.early, earlyReveal{from, r})
	}
	s.check(from, r)
	if !s.ended {
		s.post(mwsvss.Letter{From: from, Kind: mwsvss.Reveal, Monitors: r.Monitors, Data: r.Points})
	}
}

// newsOf is news, but brings a job about only if the session could use it now. That
// halves the jobs of a coin.
func (s *session) newsOf(kind mwsvss.News) *mwsvss.Input {
	if s.wants&kind != 0 {
		return s.news()
	}
	return s.aside()
}

func (s *session) post(letter mwsvss.Letter) {
	var in *mwsvss.Input
	switch {
	case letter.Kind == wire.Deal:
		in = s.news()
	case letter.Kind == mwsvss.Reveal:
		in = s.newsOf(mwsvss.Reveals)
	case letter.From == s.part.dmm.Self:
		in = s.aside() // of no use before this process's ack or L is back
	case letter.Kind == wire.Point:
		in = s.newsOf(mwsvss.Points)
	default:
		in = s.newsOf(mwsvss.Vouchers)
	}
	in.Letters = append(in.Letters, letter)
}

// screen forwards, delays or discards each letter, by who is held at this moment.
func (s *session) screen(in *mwsvss.Input) bool {
	if !s.sharing.round.started {
		return false // A7
	}
	in.Held, s.waitsFor = s.part.held(), 0
	if in.Held == 0 && len(s.delayed) == 0 {
		return true
	}
	old := len(s.delayed)
	in.Letters, s.delayed = slices.Insert(in.Letters, 0, s.delayed...), emptied(s.delayed)
	in.Letters = slices.DeleteFunc(in.Letters, func(letter mwsvss.Letter) bool {
		old--
		held := in.Held.Has(letter.From)
		if held && s.part.keepBack(letter.From, old >= 0) {
			s.delayed = append(s.delayed, letter)
			s.waitFor(messages.SetOf(letter.From))
		}
		return held
	})
	return true
}

func (s *session) waitFor(who messages.Set) {
	p := s.part
	if s.waitsFor |= who &^ p.scope.liars; s.waitsFor != 0 && !s.listed {
		s.listed, p.waiting = true, append(p.waiting, s)
	}
}

func (s *session) absorb(out *mwsvss.Output) {
	p := s.part
	p.report(out.Faults)
	s.wants = out.Wants
	s.speak(out)
	s.addTuples(out)
	if out.Complete {
		s.complete, s.tuples.early = true, nil
		in := s.sharing.news()
		in.Completed = append(in.Completed, s.pair)
	}
	if out.Done {
		s.end()
		s.delayed = nil
		s.fallDue()
		in := s.sharing.news()
		in.Results = append(in.Results, svss.Result{Pair: s.pair, Valid: out.Valid, Secret: out.Secret})
		if p.dmm.Probe.Sessions {
			trace(p, probe.SessionEnded{Session: s.id(), Valid: out.Valid, Secret: out.Secret})
		}
		return
	}
	s.waitFor(out.WaitsFor)
	if s.waitsFor&^p.held() != 0 {
		s.news() // a hold lifted while the job was out
	}
}

func (s *session) speak(out *mwsvss.Output) {
	p, id, say := s.part, s.id(), &s.part.say
	for i, deal := range out.Deals {
		p.whisper(messages.ID(i+1), wire.Deal, id, deal)
	}
	if out.Ack {
		say.Acks = append(say.Acks, id)
		for l := range p.dmm.Committee.Everyone().All() {
			p.whisper(l, wire.Point, id, out.Points.At(l))
		}
	}
	if out.Admit != 0 {
		say.Admits = append(say.Admits, wire.SessionSet{Session: id, Members: out.Admit})
	}
	if out.Confirmers != 0 {
		say.Confirmers = append(say.Confirmers, wire.SessionSet{Session: id, Members: out.Confirmers})
		p.whisper(id.Moderator, wire.Share, id, out.Share)
	}
	if out.Monitors != 0 {
		say.Monitors = append(say.Monitors, wire.SessionSet{Session: id, Members: out.Monitors})
	}
	if out.OK {
		say.OKs = append(say.OKs, id)
	}
	if out.Reveal.Monitors != 0 {
		out.Reveal.Session = id
		say.Reveals = append(say.Reveals, out.Reveal)
	}
}
