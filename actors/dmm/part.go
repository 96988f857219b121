package dmm

import (
	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// part is one agreement, one series, or one set of broadcasts. It has its own
// bundles, tables and precedence order.
type part struct {
	dmm   *dmm
	scope *scope
	index wire.Part

	bundler
	dissent
	holds
	verdict
	series

	rounds  map[messages.Round]*round
	recent  *round         // spares most look-ups
	started messages.Round // the last coin round started here

	sessionsReady queue

	voter    *voter
	selector *selector
	payloads [][]byte // of a broadcast scope, by origin
	heard    messages.Set
}

func newPart(s *scope, index wire.Part) *part {
	p := &part{dmm: s.dmm, scope: s, index: index}
	p.streams = make([]stream, s.dmm.Committee.N)
	p.horizon = firstHorizon(s.id.Kind)
	p.advertised = p.horizon
	return p
}

func (p *part) kind() messages.Kind { return p.scope.id.Kind }

// route hands a bundle's statements to the actors that they are for.
func (p *part) route(origin messages.ID, b *wire.Bundle) {
	for _, payload := range b.Payloads {
		p.takePayload(origin, payload)
	}
	for _, ballot := range b.Ballots {
		p.vote().take(origin, ballot)
	}
	for _, set := range b.CoinSets {
		if r := p.round(set.Round); r != nil {
			r.take(origin, set)
		}
	}
	for _, g := range b.Groups {
		if s := p.sharing(g.Sharing); s != nil && !s.ended {
			in := s.news()
			in.Groups = append(in.Groups, g.Partners)
		}
	}
	for _, id := range b.Opens {
		if s := p.sharing(id); s != nil && !s.ended {
			s.news().Opens |= messages.SetOf(origin)
		}
	}
	p.routeSessions(origin, b)
}

// whisper sends private mail, which reaches this process itself without a link.
func (p *part) whisper(to messages.ID, kind wire.PrivateKind, session wire.Session, data []byte) {
	m := wire.Private{Part: p.index, Kind: kind, Session: session, Data: data}
	p.scope.witness(data)
	if to != p.dmm.Self {
		box := &p.scope.outbox.boxes[to-1]
		box.fresh = append(box.fresh, m)
	} else if p.firstPrivate(to, m) {
		p.routePrivate(to, m)
	}
}

// dropTables ends everything but the relaying of broadcasts.
func (p *part) dropTables() {
	for _, r := range p.rounds { // stopping an actor has no output, so any order will do
		r.stop()
	}
	if p.voter != nil {
		p.voter.end()
	}
	if p.selector != nil {
		p.selector.end()
	}
	p.rounds, p.recent, p.voter, p.selector = nil, nil, nil, nil
	p.say, p.unsent, p.holds, p.sessionsReady = wire.Bundle{}, nil, holds{}, queue{}
}

// stop ends all of the part's actors.
func (p *part) stop() {
	p.dropTables()
	for i := range p.streams {
		for b := p.streams[i].window; b != nil; b = b.later {
			b.end()
		}
	}
	p.retired, p.streams, p.rooms = true, nil, nil
}

func (p *part) report(faults instance.Faults) {
	for _, f := range faults {
		p.dmm.report(p.scope.id, f)
	}
}

// tracing spares building an event that nobody will see.
func (p *part) tracing() bool { return p.dmm.Probe.Trace != nil }

func trace[H probe.Happening](p *part, what H) {
	if p.tracing() {
		p.dmm.Probe.Trace(probe.Event{Process: p.dmm.Self, Scope: p.scope.id, Part: p.index, What: what})
	}
}
