package directscheme

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/direct"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/tables"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// record handles the actor of one sharing. It stays after that has ended, for as long as it
// is owed a reveal.
type record struct {
	supervisor.Child[direct.Input, direct.Output]
	part  *part
	id    wire.Sharing
	stage sharing.Stage
	input direct.Input

	gotGroup, complete        bool
	gotRow, pointed, revealed messages.Set
	tookRow                   bool // later than gotRow, which looks ahead in a packet that a replay may split

	sharing.Wait
	delayedRows   [][]byte
	delayedPoints []direct.Letter

	tuples tables.Tuples
	whole  bool            // they are the dealer's, of whole rows
	due    bool            // those that remain are overdue
	early  []direct.Letter // the reveals that came before completion
}

var protocol = supervisor.Protocol[direct.Input, direct.Output]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.SVSS },
	Reset: func(in *direct.Input) {
		*in = direct.Input{Points: lists.Emptied(in.Points), Confirms: in.Confirms[:0], Reveals: lists.Emptied(in.Reveals)}
	},
}

func (*record) Protocol() *supervisor.Protocol[direct.Input, direct.Output] { return &protocol }

func (r *record) config() direct.Config {
	cfg := &r.part.cfg
	return direct.Config{
		Committee: cfg.Committee, Self: cfg.Self, Dealer: r.id.Dealer, MaxSecret: cfg.MaxSecret,
		Sure: cfg.Series, DealerChecks: cfg.Series && cfg.Rules > instance.SecondRules,
	}
}

func (r *record) Machine() instance.Machine[direct.Input, direct.Output] {
	return direct.New(r.config())
}

// incomplete reports whether there is a sharing, and it is still under way.
func (r *record) incomplete() bool { return r != nil && !r.complete && !r.Ended() }

func (r *record) Start() {
	r.stage = sharing.Started
	r.Retry()
}

func (r *record) Deal(secret []byte) {
	if cfg := &r.part.cfg; !r.Ended() {
		r.News().Deal = &direct.Dealing{Secret: secret, Random: cfg.Host.Random(direct.Entropy(cfg.Committee, len(secret)))}
		probe.Emit(cfg.Tracer, probe.Dealt{Sharing: r.id, Secret: secret})
	}
}

func (r *record) Reconstruct() {
	r.stage = sharing.Wanted
	r.News()
}

func (r *record) Stop() { r.End() }

// Admit takes a row even after completion in a series, where it may make a secret sure.
func (r *record) Admit(from messages.ID, m wire.Private) bool {
	switch m.Kind {
	case wire.Rows:
		return !r.Ended() && (!r.complete || r.part.cfg.Series) && instance.First(&r.gotRow, from)
	case wire.RowPoint:
		return r.incomplete() && instance.First(&r.pointed, from)
	default:
		return false
	}
}

func (r *record) Take(from messages.ID, m wire.Private) {
	if m.Kind == wire.Rows {
		in := r.News()
		in.Rows, r.tookRow = append(in.Rows, m.Data), true
		return
	}
	in := r.Pending()
	if r.tookRow && r.pointed.Len() >= r.part.cfg.Committee.Quorum() { // fewer confirm nothing
		in = r.News()
	}
	in.Points = append(in.Points, direct.Letter{From: from, Data: m.Data})
}

func (r *record) takeReveal(reveal direct.Letter) {
	if !r.complete {
		r.early = append(r.early, reveal)
	}
	if r.check(reveal); r.Ended() {
		return
	}
	// The actor keeps a reveal that is held, and uses it once it is not.
	r.part.filter.Screen(reveal.From, false)
	in := r.Pending()
	if r.revealed.Len() > r.part.cfg.Committee.T { // fewer rebuild nothing
		in = r.News()
	}
	in.Reveals = append(in.Reveals, reveal)
}

// addTuples takes the tuples of a complete sharing, and holds the earlier reveals against them.
func (r *record) addTuples(out *direct.Output) {
	if f, cfg := out.Dealt, &r.part.cfg; f != nil {
		r.whole = true
		owed := slices.Repeat([]messages.Set{messages.SetOf(cfg.Self)}, cfg.Committee.N)
		r.tuples.AddAcks(out.Debtors, owed, func(k, _ messages.ID) []byte { return f.Row(byte(k)).Bytes() })
	} else {
		r.tuples.AddDeal(out.Debtors, out.Row)
	}
	for _, reveal := range r.early {
		r.check(reveal)
	}
	r.early = nil
}

// check holds a reveal against its tuple: its value at this process, or else all of it.
func (r *record) check(reveal direct.Letter) {
	if !r.tuples.Debtors().Has(reveal.From) {
		return
	}
	cfg := r.config()
	point := tables.Reveal{From: reveal.From, Monitors: messages.SetOf(cfg.Self), Points: reveal.Data}
	if !r.whole {
		row, ok := cfg.Row(reveal.Data)
		point.Points, point.Malformed = make([]byte, row.Lanes()), !ok
		row.Eval(point.Points, byte(cfg.Self))
	}
	if r.part.filter.Check(wire.Session{Sharing: r.id}, &r.tuples, point) {
		r.finishIfPaid()
	}
}

// Prepare forwards, delays or discards the row and each point, by who is held at this moment.
func (r *record) Prepare(in *direct.Input) bool {
	if r.stage == sharing.Waiting {
		return false // A7
	}
	filter := &r.part.filter
	in.Reconstruct, in.Held, r.WaitsFor = r.stage == sharing.Wanted, filter.Held(), 0
	if in.Held == 0 && r.delayedRows == nil && len(r.delayedPoints) == 0 {
		return true
	}
	again := r.delayedRows != nil
	if again {
		in.Rows, r.delayedRows = r.delayedRows, nil
	}
	if in.Rows != nil {
		verdict := filter.Screen(r.id.Dealer, again)
		if verdict == tables.Delay {
			r.delayedRows = in.Rows
			filter.WaitFor(r, messages.SetOf(r.id.Dealer))
		}
		if verdict != tables.Forward {
			in.Rows = nil
		}
	}
	r.delayedPoints, in.Points = sharing.Sift(filter, r, r.delayedPoints, in.Points, func(l direct.Letter) messages.ID { return l.From })
	return true
}

func (r *record) Handle(out *direct.Output) {
	p := r.part
	p.cfg.Report(out.Faults)
	if out.Complete {
		r.complete, r.delayedPoints = true, nil
		r.addTuples(out)
	}
	r.send(out)
	if out.Opened {
		p.owner.Opened(r.id)
	}
	if out.Complete {
		p.owner.Completed(r.id)
	}
	// A sure secret can come first, and its caller may close the series on it.
	if !r.due && (out.Done || (out.Sure != nil && p.cfg.Rules > instance.SecondRules)) {
		r.due = true
		p.filter.Reconstructed(&r.tuples)
	}
	if out.Done {
		p.owner.Reconstructed(r.id, out.Secret, out.Valid)
	}
	if out.Sure != nil {
		p.owner.Sure(r.id, out.Sure)
	}
	if out.Over {
		r.End()
		r.finishIfPaid()
	} else if p.filter.WaitFor(r, out.WaitsFor); !r.Ended() && (out.Again || r.WaitsFor&^p.filter.Held() != 0) {
		r.News() // it asks, or a hold lifted while the job was out
	}
}

func (r *record) send(out *direct.Output) {
	host, session := r.part.cfg.Host, wire.Session{Sharing: r.id}
	for i, row := range out.Rows {
		host.Send(messages.ID(i+1), wire.Rows, session, row)
	}
	for i, point := range out.Points {
		host.Send(messages.ID(i+1), wire.RowPoint, session, point)
	}
	say := host.Statements()
	if out.Confirm != 0 {
		// An earlier one that still waits for its bundle takes this in.
		if i := slices.IndexFunc(say.Confirms, func(c wire.SharingSet) bool { return c.Sharing == r.id }); i >= 0 {
			say.Confirms[i].Members |= out.Confirm
		} else {
			say.Confirms = append(say.Confirms, wire.SharingSet{Sharing: r.id, Members: out.Confirm})
		}
	}
	if out.Group != nil {
		say.Groups = append(say.Groups, wire.Group{Sharing: r.id, Partners: out.Group})
	}
	if out.Reveal != nil {
		say.Rows = append(say.Rows, wire.RowReveal{Sharing: r.id, Row: out.Reveal})
	}
}

func (r *record) finishIfPaid() {
	if p := r.part; r.Ended() && r.tuples.Debtors() == 0 {
		p.filter.DropEnded()
		p.owner.Finished(r.id)
	}
}
