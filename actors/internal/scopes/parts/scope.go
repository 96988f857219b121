// Package parts runs the parts of one scope. A part is one agreement, one series, or one
// set of broadcasts. It owns its bundles, its rounds and its DECIDEDs, and so has its own
// tables and precedence order. What the statements are for is up to its [Role].
package parts

import (
	"bytes"
	"iter"
	"slices"

	"github.com/shunbft/shun/actors/internal/process/bundles"
	"github.com/shunbft/shun/actors/internal/process/space"
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Process is what all scopes of a process share.
type Process struct {
	Committee messages.Committee
	Self      messages.ID
	Coins     messages.CoinSchedule
	Scheme    sharing.Scheme
	// Colocated says that all n processes share this machine.
	Colocated bool
	// EndsLog, unless nil, is the test for an entry that ends a log.
	EndsLog func(value []byte) bool

	Counters *messages.Counters
	Probe    probe.Hooks

	scratch wire.Bundle
}

// Host is a scope's way to its peers and its journal.
type Host interface {
	// Relay, Announce and Advertise send to all peers, and RelayTo and Send to one.
	Relay(wire.Relay)
	Announce(wire.Decided)
	Advertise(wire.Room)
	RelayTo(to messages.ID, m wire.Relay)
	Send(to messages.ID, m wire.Private)
	// Void says that none of a part's private mail is needed any more.
	Void(wire.Part)
	// Retire says that none of a part's mail is needed any more, but its DECIDED.
	Retire(wire.Part)

	// Said is told all that the scope says, so that a replay can be checked against it.
	Said([]byte)
	// Random returns secret random bytes: the same ones again in a replay.
	Random(size int) []byte

	Report(instance.Fault)
	// Shun is told of every lie, and reports whether the liar is new to this process.
	Shun(liar messages.ID) bool
}

// Config places the parts of a scope.
type Config struct {
	ID   messages.Scope
	Host Host
	// Actors is the group that the scope's actors belong to.
	Actors *supervisor.Group
	// Shunned is D, as the scope knows it.
	Shunned *messages.Set
	// Rules are those that the scope was opened under.
	Rules instance.Rules
	// Space, unless nil, bounds what is kept of the peers' relays and DECIDEDs.
	Space bundles.Space
}

// Scope is all the parts under one name.
type Scope struct {
	process *Process
	cfg     Config
	cast    func(*Part) Role
	parts   []*Part // made on first use
	queue   supervisor.Queue
}

// Init readies a scope. It calls cast when a part is first used.
func (s *Scope) Init(process *Process, cfg Config, cast func(*Part) Role) {
	s.process, s.cfg, s.cast = process, cfg, cast
	s.parts, s.queue = make([]*Part, wire.Parts(process.Committee, cfg.ID.Kind)), cfg.Actors.Queue()
}

// Part returns a part, and makes it on first use.
func (s *Scope) Part(index wire.Part) *Part {
	if s.parts[index] == nil {
		s.parts[index] = newPart(s, index)
	}
	return s.parts[index]
}

// live yields the parts that have begun and not retired.
func (s *Scope) live() iter.Seq[*Part] {
	return func(yield func(*Part) bool) {
		for _, p := range s.parts {
			if p != nil && !p.retired && !yield(p) {
				return
			}
		}
	}
}

// Sift keeps only the messages that are the sender's first for an open slot, and
// reports whether there are any. All that a peer can have stored passes here.
func (s *Scope) Sift(from messages.ID, packet *wire.Packet, size int) bool {
	kept := 0
	packet.Private = slices.DeleteFunc(packet.Private, func(m wire.Private) bool {
		keep := s.Part(m.Part).admit(from, m)
		if keep {
			kept += len(m.Data)
		}
		return !keep
	})
	packet.Relays = slices.DeleteFunc(packet.Relays, func(m wire.Relay) bool {
		p := s.Part(m.Part)
		return p.retired || !p.admitRelay(from, m)
	})
	packet.Decided = slices.DeleteFunc(packet.Decided, func(m wire.Decided) bool {
		p := s.Part(m.Part)
		if p.retired || p.announced.Has(from) {
			return true
		}
		if s.cfg.Space != nil && !s.cfg.Space.Admit(space.Offer{Place: space.Place{Part: m.Part}, From: from, Size: len(m.Outcome)}) {
			return true
		}
		p.announced = p.announced.With(from)
		return false
	})
	if size > 4*kept+1024 {
		detach(packet)
	}
	return len(packet.Private)+len(packet.Relays)+len(packet.Decided) > 0
}

// detach copies a packet's private mail, lest a few bytes keep all its padding alive.
// Other messages count as padding, and are judged one by one: each has a life of its own.
func detach(packet *wire.Packet) {
	for i := range packet.Private {
		packet.Private[i].Data = bytes.Clone(packet.Private[i].Data)
	}
}

// Take hands on the messages of a sifted packet.
func (s *Scope) Take(from messages.ID, packet *wire.Packet, size int) {
	for _, m := range packet.Private {
		s.parts[m.Part].rounds.Find(m.Session.Sharing).Take(from, m)
	}
	for _, m := range packet.Relays {
		s.parts[m.Part].takeRelay(from, m, size)
	}
	for _, m := range packet.Decided {
		s.parts[m.Part].countDecided(from, m.Outcome)
	}
}

// Advance sends the scope's next wave of jobs, and reports whether there was one. The
// order lets each actor, and then each bundle, gather as much news as it can.
func (s *Scope) Advance() bool {
	for p := range s.live() {
		for ; p.extends > 0; p.extends-- {
			p.streams.Extend()
		}
		if p.deferred.Begun() && p.deferred.Launch() {
			return true // finish a pass before the sharings hear of it
		}
	}
	if s.queue.Launch() {
		return true
	}
	for p := range s.live() {
		if p.streams.MaySeal() && p.deferred.Launch() {
			return true
		}
	}
	for p := range s.live() {
		p.streams.Seal()
	}
	return s.queue.Launch()
}

// Rest ends the scope's share of a turn, and offers the room that it has made.
func (s *Scope) Rest() {
	for p := range s.live() {
		if p.rounds != nil {
			p.rounds.Filter().TraceHolds()
			p.rounds.Filter().TraceScreened()
		}
		if owing, closed := p.Closed(); closed && owing == 0 {
			p.streams.Clear()
		}
		if room, due := p.streams.Room(); due {
			s.cfg.Host.Advertise(room)
		}
	}
}

// Held returns whose private mail and reveals are not used in some part.
func (s *Scope) Held() (held messages.Set) {
	for p := range s.live() {
		if p.rounds != nil && !p.closed {
			held |= p.rounds.Filter().Held()
		}
	}
	return held
}

// Stop ends all of the scope's actors.
func (s *Scope) Stop() {
	for p := range s.live() {
		p.stop()
	}
}
