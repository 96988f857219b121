// Package report turns a run of the lab into one self-contained page that explains
// it. A [Recorder] watches the run and keeps a bounded model of it. The page carries
// that model as JSON, and the scripts under web/ draw it and put it into words.
package report

import (
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/sim"
)

// Recorder is a [probe.Watcher] of one run.
type Recorder struct {
	scenario sim.Scenario
	faulty   messages.Set

	archive   archive
	holds     holds
	traffic   traffic
	shunnings []*shunning
	commits   []probe.Committed // the latest of each process, in a log
	threshold byte
	now       int64

	bundle wire.Bundle

	eras []*era // if the committee changes, they are told all events
}

// NewRecorder returns a recorder for a run of a valid scenario.
func NewRecorder(s sim.Scenario) *Recorder {
	r := &Recorder{
		scenario: s, faulty: s.Faulty(),
		archive: newArchive(s), holds: newHolds(), traffic: newTraffic(s.Committee),
		commits: make([]probe.Committed, s.Committee.N),
	}
	r.traffic.digests = s.Log.Version == 2
	return r
}

// Event implements [probe.Watcher].
func (r *Recorder) Event(at int64, e probe.Event) {
	r.now = at
	if !r.faulty.Has(e.Process) {
		r.honestEvent(e)
	}
	switch what := e.What.(type) {
	case probe.Cast:
		r.note(e, what.Round, ballotStages[what.Stage], step{Bit: &what.Bit, Set: what.Senders})
	case probe.CoinStarted:
		r.note(e, what.Round, stageDeal, step{})
	case probe.Stated:
		r.note(e, what.Round, coinStages[what.Stage], step{Set: what.Members})
	case probe.Opened:
		r.note(e, what.Round, stageOpen, step{Set: what.Heard, Cover: what.Cover})
	case probe.Flipped:
		r.threshold = what.Threshold
		r.note(e, what.Round, stageFlip, step{Bit: &what.Bit, Values: digits(what.Values)})
	case probe.Dealt:
		r.dealt(e, what)
	case probe.Completed:
		r.completed(e, what.Sharing)
	case probe.Reconstructed:
		r.reconstructed(e, what)
	case probe.Sure:
		if what.Sharing.Dealer == workload.Dealer {
			r.note(e, what.Sharing.Round, stageSure, step{Text: quote(what.Secret)})
		}
	case probe.Decided:
		r.decided(e, what)
	case probe.Retired:
		r.note(e, 0, stageRetire, step{})
	default:
		r.logEvent(e)
	}
}

// honestEvent takes what means nothing at a faulty process.
func (r *Recorder) honestEvent(e probe.Event) {
	switch what := e.What.(type) {
	case probe.Applied:
		r.applied(e, what)
	case probe.Holding:
		r.holds.set(r.now, holderOf(e), what.Held)
	case probe.Decided: // which drops the part's tables
		r.holds.set(r.now, holderOf(e), 0)
	case probe.Screened:
		r.holds.screened(r.now, e.Process, what)
	case probe.Caught:
		r.caught(e, what)
	}
}

// note records a step of the process's own, in a round or, for round 0, in the part.
func (r *Recorder) note(e probe.Event, number messages.Round, name stage, s step) {
	l := r.archive.lane(e.Scope, e.Part, number, e.Process)
	if l == nil {
		return
	}
	s.At = r.now
	if r.faulty.Has(e.Process) {
		l.Inside.add(name, s)
	} else {
		l.Did.add(name, s)
	}
}

func (r *Recorder) decided(e probe.Event, d probe.Decided) {
	s := step{Round: d.Round}
	switch {
	case e.Part.Votes(e.Scope.Kind):
		s.Bit = new(messages.Bit(d.Outcome[0]))
	case e.Scope.Kind == messages.KindEpoch:
		s.Text = r.vectorText(d.Outcome)
	default:
		s.Set = r.proposers(d.Outcome)
	}
	r.note(e, 0, stageDecide, s)
}

func (r *Recorder) proposers(outcome []byte) (set messages.Set) {
	subset, _ := wire.DecodeSubset(r.scenario.Committee, outcome) // a process or a packet has vouched for it
	for _, p := range subset {
		set = set.With(p.Proposer)
	}
	return set
}

func (r *Recorder) sharing(e probe.Event, id wire.Sharing) *sharing {
	round := r.archive.round(e.Scope, e.Part, id.Round)
	if round == nil {
		return nil
	}
	if round.Sharings == nil {
		round.Sharings = make([]sharing, r.scenario.Committee.N)
	}
	return &round.Sharings[id.Dealer-1]
}

func (r *Recorder) dealt(e probe.Event, d probe.Dealt) {
	r.note(e, d.Sharing.Round, stageDeal, step{})
	if s := r.sharing(e, d.Sharing); s != nil && !r.faulty.Has(e.Process) {
		s.Dealt = new(secretText(e.Scope, d.Secret))
	}
}

func (r *Recorder) completed(e probe.Event, id wire.Sharing) {
	if e.Scope.Kind == messages.KindSharing && id.Dealer == workload.Dealer {
		r.note(e, id.Round, stageComplete, step{})
	}
	if s := r.sharing(e, id); s != nil && !r.faulty.Has(e.Process) {
		s.CompleteAt = s.CompleteAt.With(e.Process)
	}
}

func (r *Recorder) reconstructed(e probe.Event, got probe.Reconstructed) {
	text := noSecret
	if got.Valid {
		text = secretText(e.Scope, got.Secret)
	}
	if e.Scope.Kind == messages.KindSharing && got.Sharing.Dealer == workload.Dealer {
		r.note(e, got.Sharing.Round, stageSecret, step{Text: text})
	}
	if s := r.sharing(e, got.Sharing); s != nil && !r.faulty.Has(e.Process) {
		s.Outcomes.add(text, e.Process)
	}
}

func (r *Recorder) caught(e probe.Event, c probe.Caught) {
	if !c.New {
		for _, s := range r.shunnings {
			if s.By == e.Process && s.Liar == c.Liar {
				s.Repeats++
			}
		}
		return
	}
	round := c.Session.Sharing.Round
	number := r.archive.number(e.Scope, round)
	r.archive.pin(number)
	r.holds.shun(r.now, e.Process, c.Liar)
	s := &shunning{
		At: r.now, By: e.Process, Liar: c.Liar, Instance: number, Part: e.Part, Round: round,
		Sharing: c.Session.Sharing.Dealer, Dealer: c.Session.Dealer, Moderator: c.Session.Moderator,
		Monitor: c.Monitor, AsDealer: c.AsDealer,
	}
	s.Expected, s.Revealed = contrast(c.Expected, c.Revealed)
	r.shunnings = append(r.shunnings, s)
}
