package paperscheme

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/mwsvss"
	"github.com/shunbft/shun/actors/internal/protocol/svss"
	"github.com/shunbft/shun/actors/internal/protocol/tables"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// record handles the actor of one SVSS session. It stays after that has ended, for as
// long as one of its sessions is owed a reveal.
type record struct {
	supervisor.Child[svss.Input, svss.Output]
	part *part
	id   wire.Sharing

	started, wanted bool
	gotRows         messages.Set
	tookRows        bool // later than gotRows, which looks ahead in a packet that a replay may split
	delayedRows     [][]byte
	earlyDeals      []earlyDeal

	sessions []*session     // n×n, by dealer and then moderator
	needed   []messages.Set // nil until S is complete
	owed     int            // sessions with an overdue tuple
}

type earlyDeal struct {
	from messages.ID
	wire.Private
}

var svssProtocol = supervisor.Protocol[svss.Input, svss.Output]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.SVSS },
	Reset: func(in *svss.Input) {
		*in = svss.Input{Completed: in.Completed[:0], Results: lists.Emptied(in.Results)}
	},
}

func (*record) Protocol() *supervisor.Protocol[svss.Input, svss.Output] { return &svssProtocol }

func (r *record) Machine() instance.Machine[svss.Input, svss.Output] {
	cfg := &r.part.cfg
	return svss.New(svss.Config{Committee: cfg.Committee, Self: cfg.Self, Dealer: r.id.Dealer, MaxSecret: cfg.MaxSecret})
}

func (r *record) Start() {
	r.started = true
	r.Retry()
	for _, s := range r.sessions {
		if s != nil {
			s.Retry()
		}
	}
}

func (r *record) Deal(secret []byte) {
	if cfg := &r.part.cfg; !r.Ended() {
		r.News().Deal = &svss.Dealing{Secret: secret, Random: cfg.Host.Random(svss.Entropy(cfg.Committee, len(secret)))}
		probe.Emit(cfg.Tracer, probe.Dealt{Sharing: r.id, Secret: secret})
	}
}

func (r *record) Reconstruct() {
	r.wanted = true
	r.News()
}

func (r *record) Admit(from messages.ID, m wire.Private) bool {
	switch m.Kind {
	case wire.Rows:
		return r.needed == nil && instance.First(&r.gotRows, from)
	case wire.Deal, wire.Point, wire.Share:
		s := r.session(pairOf(m.Session))
		return s.incomplete() && instance.First(&s.wrote[m.Kind-wire.Deal], from)
	default:
		return false
	}
}

// Take holds a session's deal in a series until the rows have arrived (A7). Otherwise a liar
// could be confirmed, while it is still trusted, in sharings that are not even dealt.
func (r *record) Take(from messages.ID, m wire.Private) {
	switch cfg := &r.part.cfg; {
	case m.Kind == wire.Rows:
		in, early := r.News(), r.earlyDeals
		in.Rows, r.earlyDeals, r.tookRows = append(in.Rows, m.Data), nil, true
		for _, deal := range early {
			r.Take(deal.from, deal.Private)
		}
	case m.Kind == wire.Deal && !r.tookRows && cfg.Series && cfg.Rules > instance.FirstRules:
		r.earlyDeals = append(r.earlyDeals, earlyDeal{from, m})
	default:
		r.session(pairOf(m.Session)).post(mwsvss.Letter{From: from, Kind: m.Kind, Data: m.Data})
	}
}

func (r *record) Stop() {
	r.End()
	for _, s := range r.sessions {
		if s != nil {
			s.End()
		}
	}
}

func pairOf(s wire.Session) svss.Pair { return svss.Pair{Dealer: s.Dealer, Moderator: s.Moderator} }

// session returns a session's record, or nil if it no longer matters.
func (r *record) session(pair svss.Pair) *session {
	n := r.part.cfg.Committee.N
	row := r.sessions[int(pair.Dealer-1)*n:][:n]
	switch {
	case row[pair.Moderator-1] != nil || r.needed != nil:
	case r.started && !r.part.cfg.Series:
		r.newSessions(pair.Dealer, row)
	default: // on a peer's word alone, spend no more than it asks for
		row[pair.Moderator-1] = new(session).init(r, pair)
	}
	return row[pair.Moderator-1]
}

// newSessions makes the missing records of one dealer's sessions. Bundles list sessions
// in order, so routing is much faster if the records and their inputs lie side by side.
func (r *record) newSessions(dealer messages.ID, into []*session) {
	n := len(into)
	row, letters, confirmers := make([]session, n), make([]mwsvss.Letter, n*(n+1)), make([]mwsvss.Confirmers, n*n)
	monitors := make([]messages.Set, n)
	for i := range row {
		if into[i] != nil {
			continue
		}
		s := row[i].init(r, svss.Pair{Dealer: dealer, Moderator: messages.ID(i + 1)})
		s.input.Letters = letters[i*(n+1):][: 0 : n+1] // a point from each process, and the deal
		s.input.Confirmers, s.input.Monitors = confirmers[i*n:][:0:n], monitors[i:][:0:1]
		into[i] = s
	}
}

// Prepare forwards, delays or discards the rows, by whether their dealer is held now.
func (r *record) Prepare(in *svss.Input) bool {
	if !r.started {
		return false // A7
	}
	in.Reconstruct = r.wanted
	again := r.delayedRows != nil
	if again {
		in.Rows, r.delayedRows = r.delayedRows, nil
	}
	if in.Rows == nil {
		return true
	}
	switch p := r.part; p.filter.Screen(r.id.Dealer, again) {
	case tables.Forward:
	case tables.Delay:
		r.delayedRows, in.Rows = in.Rows, nil
		if !slices.Contains(p.rowsWaiting, r) {
			p.rowsWaiting = append(p.rowsWaiting, r)
		}
	case tables.Discard:
		in.Rows = nil
	}
	return true
}

func (r *record) Handle(out *svss.Output) {
	cfg, owner := &r.part.cfg, r.part.owner
	cfg.Report(out.Faults)
	for i, rows := range out.Rows {
		cfg.Host.Send(messages.ID(i+1), wire.Rows, wire.Session{Sharing: r.id}, rows)
	}
	if out.Group != nil {
		say := cfg.Host.Statements()
		say.Groups = append(say.Groups, wire.Group{Sharing: r.id, Partners: out.Group})
	}
	if out.Complete != nil {
		r.dropSessionsOutside(out.Complete)
		owner.Completed(r.id)
	}
	if out.Deals != nil && r.needed == nil {
		r.startSessions(out.Deals, out.Expected)
	}
	if out.Reconstruct {
		for _, s := range r.sessions {
			if s != nil {
				s.News().Reconstruct = true
			}
		}
	}
	if out.Opened {
		owner.Opened(r.id)
	}
	if out.Done {
		r.End()
		owner.Reconstructed(r.id, out.Secret, out.Valid)
		r.finishIfPaid()
	}
}

func (r *record) startSessions(deals, expected [][]byte) {
	cfg := &r.part.cfg
	size := mwsvss.Entropy(cfg.Committee, len(deals[0]))
	random := cfg.Host.Random(cfg.Committee.N * size)
	for l := range cfg.Committee.Everyone().All() {
		dealing := &mwsvss.Dealing{Secret: deals[l-1], Random: random[int(l-1)*size:][:size]}
		r.session(svss.Pair{Dealer: cfg.Self, Moderator: l}).News().Deal = dealing
		in := r.session(svss.Pair{Dealer: l, Moderator: cfg.Self}).News()
		in.Moderate, in.Expected = true, expected[l-1]
	}
}

// dropSessionsOutside frees the sessions outside G. Completion rests on broadcasts
// alone, so no peer needs more of them, and nobody will reconstruct them.
func (r *record) dropSessionsOutside(needed []messages.Set) {
	r.needed, r.earlyDeals = needed, nil
	for i, s := range r.sessions {
		if s != nil && !needed[s.pair.Dealer-1].Has(s.pair.Moderator) {
			s.End()
			s.tuples, s.early, s.delayed, r.sessions[i] = tables.Tuples{}, nil, nil, nil
		}
	}
}

func (r *record) finishIfPaid() {
	if r.Ended() && r.owed == 0 {
		r.part.finish(r)
	}
}
