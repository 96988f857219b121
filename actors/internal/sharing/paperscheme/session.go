package paperscheme

import (
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/mwsvss"
	"github.com/shunbft/shun/actors/internal/protocol/svss"
	"github.com/shunbft/shun/actors/internal/protocol/tables"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// session handles the actor of one MW-SVSS session. Its tuples outlive the actor.
type session struct {
	supervisor.Child[mwsvss.Input, mwsvss.Output]
	complete bool
	wants    mwsvss.News
	pair     svss.Pair

	wrote    [wire.Share - wire.Deal + 1]messages.Set // who has sent each kind of private mail
	revealed messages.Set
	input    mwsvss.Input

	sharing *record
	sharing.Wait
	delayed []mwsvss.Letter
	tuples  tables.Tuples
	early   []tables.Reveal // those that came while a tuple could still follow them
}

var mwsvssProtocol = supervisor.Protocol[mwsvss.Input, mwsvss.Output]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.MWSVSS },
	Reset: func(in *mwsvss.Input) {
		*in = mwsvss.Input{Letters: lists.Emptied(in.Letters), Confirmers: in.Confirmers[:0], Monitors: in.Monitors[:0]}
	},
}

func (s *session) init(r *record, pair svss.Pair) *session {
	s.Init(r.part.cfg.Deferred, s)
	s.Reserve(&s.input)
	s.sharing, s.pair = r, pair
	return s
}

func (*session) Protocol() *supervisor.Protocol[mwsvss.Input, mwsvss.Output] { return &mwsvssProtocol }

func (s *session) Machine() instance.Machine[mwsvss.Input, mwsvss.Output] {
	cfg := &s.sharing.part.cfg
	return mwsvss.New(mwsvss.Config{
		Committee: cfg.Committee, Self: cfg.Self, Dealer: s.pair.Dealer, Moderator: s.pair.Moderator, MaxWidth: 2 * cfg.MaxSecret,
	})
}

func (s *session) id() wire.Session {
	return wire.Session{Sharing: s.sharing.id, Dealer: s.pair.Dealer, Moderator: s.pair.Moderator}
}

// incomplete reports whether there is a session, and its S′ is still under way.
func (s *session) incomplete() bool { return s != nil && !s.complete }

func (s *session) takeReveal(from messages.ID, r wire.Reveal) {
	reveal := tables.Reveal{From: from, Monitors: r.Monitors, Points: r.Points}
	if !s.complete {
		s.early = append(s.early, reveal)
	}
	s.check(reveal)
	if !s.Ended() {
		s.post(mwsvss.Letter{From: from, Kind: mwsvss.Reveal, Monitors: r.Monitors, Data: r.Points})
	}
}

func (s *session) check(reveal tables.Reveal) {
	if r := s.sharing; s.tuples.Debtors().Has(reveal.From) && r.part.filter.Check(s.id(), &s.tuples, reveal) {
		r.owed--
		r.finishIfPaid()
	}
}

// newsOf is News, but brings a job about only if the session could use it now. That
// halves the jobs of a coin.
func (s *session) newsOf(kind mwsvss.News) *mwsvss.Input {
	if s.wants&kind != 0 {
		return s.News()
	}
	return s.Pending()
}

func (s *session) post(letter mwsvss.Letter) {
	var in *mwsvss.Input
	switch {
	case letter.Kind == wire.Deal:
		in = s.News()
	case letter.Kind == mwsvss.Reveal:
		in = s.newsOf(mwsvss.Reveals)
	case letter.From == s.sharing.part.cfg.Self:
		in = s.Pending() // of no use before this process's ack or L is back
	case letter.Kind == wire.Point:
		in = s.newsOf(mwsvss.Points)
	default:
		in = s.newsOf(mwsvss.Vouchers)
	}
	in.Letters = append(in.Letters, letter)
}

// Prepare forwards, delays or discards each letter, by who is held at this moment.
func (s *session) Prepare(in *mwsvss.Input) bool {
	if !s.sharing.started {
		return false // A7
	}
	filter := &s.sharing.part.filter
	in.Held, s.WaitsFor = filter.Held(), 0
	if in.Held == 0 && len(s.delayed) == 0 {
		return true
	}
	s.delayed, in.Letters = sharing.Sift(filter, s, s.delayed, in.Letters, func(l mwsvss.Letter) messages.ID { return l.From })
	return true
}

func (s *session) Handle(out *mwsvss.Output) {
	r, p := s.sharing, s.sharing.part
	p.cfg.Report(out.Faults)
	s.wants = out.Wants
	s.send(out)
	s.addTuples(out)
	if out.Complete {
		s.complete, s.early = true, nil
		in := r.News()
		in.Completed = append(in.Completed, s.pair)
	}
	if out.Done {
		s.End()
		if s.delayed = nil; p.filter.Reconstructed(&s.tuples) {
			r.owed++
		}
		in := r.News()
		in.Results = append(in.Results, svss.Result{Pair: s.pair, Valid: out.Valid, Secret: out.Secret})
		if p.cfg.TraceSessions {
			probe.Emit(p.cfg.Tracer, probe.SessionEnded{Session: s.id(), Valid: out.Valid, Secret: out.Secret})
		}
		return
	}
	p.filter.WaitFor(s, out.WaitsFor)
	if s.WaitsFor&^p.filter.Held() != 0 {
		s.News() // a hold lifted while the job was out
	}
}

// addTuples takes the tuples of a step, and holds the earlier reveals against them.
func (s *session) addTuples(out *mwsvss.Output) {
	cfg := &s.sharing.part.cfg
	if out.Confirmed != 0 {
		s.tuples.AddDeal(out.Confirmed.Without(cfg.Self), out.Expected)
	}
	if out.Excused {
		s.tuples.DropDeals()
	}
	if out.OK {
		dealt := out.Dealt
		s.tuples.AddAcks(cfg.Committee.Everyone().Without(cfg.Self), out.Owed, func(k, l messages.ID) []byte { return dealt[k-1].At(l) })
	}
	if out.Confirmed != 0 || out.OK {
		for _, reveal := range s.early {
			s.check(reveal)
		}
	}
}

func (s *session) send(out *mwsvss.Output) {
	cfg := &s.sharing.part.cfg
	host, id := cfg.Host, s.id()
	say := host.Statements()
	for i, deal := range out.Deals {
		host.Send(messages.ID(i+1), wire.Deal, id, deal)
	}
	if out.Ack {
		say.Acks = append(say.Acks, id)
		for l := range cfg.Committee.Everyone().All() {
			host.Send(l, wire.Point, id, out.Points.At(l))
		}
	}
	if out.Admit != 0 {
		say.Admits = append(say.Admits, wire.SessionSet{Session: id, Members: out.Admit})
	}
	if out.Confirmers != 0 {
		say.Confirmers = append(say.Confirmers, wire.SessionSet{Session: id, Members: out.Confirmers})
		host.Send(id.Moderator, wire.Share, id, out.Share)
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
