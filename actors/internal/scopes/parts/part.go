package parts

import (
	"github.com/shunbft/shun/actors/internal/process/bundles"
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/actors/internal/sharing/rounds"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Role is what a part is for.
type Role interface {
	// Bounds says how far ahead an origin may be.
	Bounds() bundles.Bounds
	// Take takes the payloads and ballots of an origin's next bundle, which is empty if
	// it was malformed.
	Take(origin messages.ID, b *wire.Bundle)
	// Rounds is called once, when the part first needs its coins or sharings. The wire
	// format lets that happen only in a part that has them.
	Rounds(rounds.Config) rounds.Rounds
	// Stop ends the role's own actors.
	Stop()
	// Decided is told the part's outcome, after Stop.
	Decided(outcome []byte)
}

// Carrier is a role that runs its part's broadcast itself, and so takes the relays.
type Carrier interface {
	// Admit reports whether a relay is its sender's first for a slot that is open, and marks the slot as taken.
	Admit(from messages.ID, m wire.Relay) bool
	// Hear takes an admitted relay, whose payload lies in a packet of some size.
	Hear(from messages.ID, m wire.Relay, packetSize int)
}

// InputRole is a role whose part's bundles may have inputs.
type InputRole interface {
	// Sent is [bundles.Config.Sent].
	Sent(origin messages.ID, inputs []wire.Inputs)
}

// Part is one agreement, one series, or one set of broadcasts.
type Part struct {
	scope  *Scope
	index  wire.Part
	role   Role
	tracer probe.Tracer

	streams  bundles.Streams
	rounds   rounds.Rounds // nil until it is needed, and once the part has decided
	deferred supervisor.Queue
	echoed   int // bytes
	closed   bool
	extends  int // rounds that a closed part has yet to add to its horizon
	ending
}

func newPart(s *Scope, index wire.Part) *Part {
	process := s.process
	p := &Part{scope: s, index: index, deferred: s.cfg.Actors.Queue()}
	if trace := process.Probe.Trace; trace != nil {
		p.tracer = func(what probe.Happening) {
			trace(probe.Event{Process: process.Self, Scope: s.cfg.ID, Part: index, What: what})
		}
	}
	p.role = s.cast(p)
	var sent func(messages.ID, []wire.Inputs)
	if role, ok := p.role.(InputRole); ok {
		sent = role.Sent
	}
	p.streams.Init(bundles.Config{
		Committee: process.Committee, Self: process.Self, Kind: s.cfg.ID.Kind, Part: index, Bounds: p.role.Bounds(),
		Check: process.Scheme.Check, Shortcut: s.cfg.Rules > instance.FirstRules, Sent: sent,
		Space: s.cfg.Space, Host: host{p}, Queue: &s.queue, Counters: process.Counters, Tracer: p.tracer, Scratch: &process.scratch,
	})
	return p
}

// Index returns the part's number.
func (p *Part) Index() wire.Part { return p.index }

// Role returns what the part was cast as.
func (p *Part) Role() Role { return p.role }

// Queue returns the queue for the role's actors.
func (p *Part) Queue() *supervisor.Queue { return &p.scope.queue }

// Tracer returns the part's tracer.
func (p *Part) Tracer() probe.Tracer { return p.tracer }

// Statements returns this process's next bundle, for the caller to add to.
func (p *Part) Statements() *wire.Bundle { return p.streams.Next() }

// HoldEchoes is [bundles.Streams.HoldEchoes].
func (p *Part) HoldEchoes(hold bool) { p.streams.HoldEchoes(hold) }

// Applied is [bundles.Streams.Applied].
func (p *Part) Applied(origin messages.ID) int { return p.streams.Applied(origin) }

// Echoed returns the bytes of the bundles that this process has echoed.
func (p *Part) Echoed() int { return p.echoed }

// Horizon returns the last round for which the part takes mail.
func (p *Part) Horizon() messages.Round { return p.streams.Horizon() }

// Extend moves a manual horizon on by one round. A closed part is told so in the middle of a
// bundle, and waits until that is applied, since it may resume other streams.
func (p *Part) Extend() {
	if p.closed {
		p.extends++
	} else {
		p.streams.Extend()
	}
}

// Rounds returns the coins or sharings of a part that has not decided.
func (p *Part) Rounds() rounds.Rounds {
	if s, process := p.scope, p.scope.process; p.rounds == nil {
		p.rounds = p.role.Rounds(rounds.Config{Scheme: process.Scheme, Horizon: p.Horizon, Config: sharing.Config{
			Committee: process.Committee, Self: process.Self, MaxSecret: wire.MaxSecret(process.Committee, s.cfg.ID.Kind),
			Rules: s.cfg.Rules, Shunned: s.cfg.Shunned, Host: host{p}, Queue: &s.queue, Deferred: &p.deferred,
			Counters: process.Counters, Tracer: p.tracer, TraceSessions: process.Probe.Sessions,
		}})
	}
	return p.rounds
}

func (p *Part) admitRelay(from messages.ID, m wire.Relay) bool {
	if c, ok := p.role.(Carrier); ok {
		return c.Admit(from, m)
	}
	return !m.Phase.Directed() && p.streams.Admit(from, m)
}

func (p *Part) takeRelay(from messages.ID, m wire.Relay, packetSize int) {
	if c, ok := p.role.(Carrier); ok {
		c.Hear(from, m, packetSize)
	} else {
		p.streams.Take(from, m, packetSize)
	}
}

// admit reports whether private mail is the first for an open slot.
func (p *Part) admit(from messages.ID, m wire.Private) bool {
	if p.decided || p.closed {
		return false
	}
	s := p.Rounds().Find(m.Session.Sharing)
	return s != nil && s.Admit(from, m)
}

// Close ends the actors of a series' rounds. The part makes no more statements, but sends those
// that it has made, relays, and checks reveals.
func (p *Part) Close() {
	p.closed = true
	p.Rounds().Stop()
	p.scope.cfg.Host.Void(p.index)
}

// Closed reports whether the part is closed, and if so, who still owes it a reveal.
func (p *Part) Closed() (owing messages.Set, closed bool) {
	if !p.closed || p.retired {
		return 0, false
	}
	return p.rounds.Filter().Owing(), true
}

// onlyRelay ends everything but the relaying of broadcasts.
func (p *Part) onlyRelay() {
	if p.rounds != nil {
		p.rounds.Filter().TraceScreened()
		p.rounds.Stop()
	}
	p.role.Stop()
	p.streams.Mute()
	p.rounds, p.deferred = nil, p.scope.cfg.Actors.Queue()
}

// stop ends all of the part's actors.
func (p *Part) stop() {
	p.onlyRelay()
	p.streams.Stop()
	p.retired = true
}

// host is a part, as its bundles and sharings see it.
type host struct{ part *Part }

func (h host) Sealed(bundle []byte)       { h.part.scope.cfg.Host.Said(bundle) }
func (h host) Report(f instance.Fault)    { h.part.scope.cfg.Host.Report(f) }
func (h host) Random(size int) []byte     { return h.part.scope.cfg.Host.Random(size) }
func (h host) Shun(liar messages.ID) bool { return h.part.scope.cfg.Host.Shun(liar) }
func (h host) Statements() *wire.Bundle   { return h.part.Statements() }

func (h host) Relay(m wire.Relay) {
	if m.Phase == wire.Echo {
		h.part.echoed += len(m.Payload)
	}
	h.part.scope.cfg.Host.Relay(m)
}

func (h host) Apply(origin messages.ID, b *wire.Bundle) {
	p := h.part
	if p.decided {
		return
	}
	if p.closed {
		p.rounds.Route(origin, &wire.Bundle{Opens: b.Opens, Reveals: b.Reveals, Rows: b.Rows})
		return
	}
	p.role.Take(origin, b)
	if b.Len() > len(b.Payloads)+len(b.Ballots)+len(b.Inputs) {
		p.Rounds().Route(origin, b)
	}
}

// Send reaches this process itself without a link.
func (h host) Send(to messages.ID, kind wire.PrivateKind, session wire.Session, data []byte) {
	p, m := h.part, wire.Private{Part: h.part.index, Kind: kind, Session: session, Data: data}
	p.scope.cfg.Host.Said(data)
	if to != p.scope.process.Self {
		p.scope.cfg.Host.Send(to, m)
	} else if p.admit(to, m) {
		p.rounds.Find(session.Sharing).Take(to, m)
	}
}
