package scopes

import (
	"fmt"
	"io"
	"slices"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/actors/internal/process/flow"
	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/actors/internal/process/space"
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// services are all that a scope can reach of its process.
type services struct {
	Config
	budget                *budget.Budget
	liars                 messages.Set // the paper's D
	stateStale, replaying bool
}

func (s *services) report(id messages.Scope, f instance.Fault) {
	s.Counters.Faults++
	s.Desk.Report(id, f)
}

func (s *services) recording() bool { return s.Durable && !s.replaying }

// scope is everything that is open under one name. It is the host of its kind and of
// that kind's parts: it leads their mail to the outbox, and their inputs to the step.
type scope struct {
	*services
	id     messages.Scope
	serial uint64
	rules  instance.Rules
	kind   kinds.Kind
	actors supervisor.Group
	outbox flow.Outbox
	parent *scope // nil but for a child, and during a replay
	// ungreeted are the peers that a child is to greet once its parent offers it to them.
	ungreeted messages.Set

	// claimed says that a local caller has asked. Until then, the scope may count
	// against the sponsor on whose word alone it was opened.
	claimed bool
	sponsor messages.ID

	// shunned is D as this scope knows it. It takes in what other scopes found only
	// between turns, so that it can be replayed without them.
	shunned messages.Set

	waiters  []waiter
	polled   int  // how many of them have been found not ready
	progress bool // some waiter may now have its answer

	arrivals      []arrival
	taken         weight // of a series' mail, since it was opened or else closed
	takenOpen     int    // that from before it was closed
	inTurn, ended bool

	share share
	space space.Scope

	step    records.Step
	echoes  records.Echoes
	unsaved bool // the step must be saved even if it has no input
	// replayed is the stored step that is being repeated, less the randomness drawn so far.
	replayed *records.Step
}

func (s *scope) main() *parts.Part { return s.kind.Parts().Part(0) }

// take hands a packet on, and records what was new in it.
func (s *scope) take(from messages.ID, packet *wire.Packet, size int) {
	if !s.replaying && !s.unoffered(from, packet) {
		s.outbox.Hear(from, packet)
	}
	if parts := s.kind.Parts(); parts.Sift(from, packet, size) {
		s.record(from, packet)
		s.chargeNews(from, packet)
		s.weigh(from, packet, size)
		parts.Take(from, packet, size)
	}
}

// record adds a packet to the step, or in a replay, restores what was left out of it.
func (s *scope) record(from messages.ID, packet *wire.Packet) {
	stored := *packet
	if s.Durable && s.kind.OnePayload() {
		if !s.replaying {
			stored.Relays = slices.Clone(stored.Relays)
		}
		s.echoes.Swap(stored.Relays)
	}
	if s.recording() {
		s.step.AddPacket(from, &stored)
	}
}

// greeting returns how the scope greets a peer. In a replay it waits.
func (s *scope) greeting() wire.Notice {
	switch {
	case s.replaying:
		return 0
	case s.claimed:
		return wire.Called
	}
	return wire.Joined
}

// saveStep stores what went into the scope in this turn, or checks it against the replay.
func (s *scope) saveStep() {
	switch was := s.replayed; {
	case was != nil && (s.step.Said != was.Said || len(was.Random) > 0):
		panic(s.diverged())
	case s.recording() && (s.unsaved || s.step.HasInputs()):
		s.step.Rules, s.step.Claimed, s.step.Sponsor = s.rules, s.claimed, s.sponsor
		s.Store.AddStep(s.id, &s.step)
	}
	s.step, s.unsaved, s.replayed = records.Step{}, false, nil
}

func (s *scope) diverged() error {
	return fmt.Errorf("replaying %v did not lead to what this node said before: the journal is damaged, or another program wrote it", s.id)
}

// The methods of [parts.Host].

func (s *scope) Relay(m wire.Relay) {
	if s.kind.OnePayload() {
		s.echoes.Meet(m.Payload)
	}
	if m.Phase == wire.Send && s.named() {
		s.space.Back(space.Place{Part: m.Part, Origin: m.Origin, Seq: m.Seq}, len(m.Payload))
	}
	s.outbox.Relay(m)
}

func (s *scope) RelayTo(to messages.ID, m wire.Relay) {
	if m.Phase == wire.Supply {
		s.charge(messages.SetOf(to), budget.Packet(len(m.Payload)))
	}
	s.outbox.RelayTo(to, m)
}

func (s *scope) Announce(m wire.Decided) {
	if s.named() {
		s.space.Back(space.Place{Part: m.Part}, len(m.Outcome))
	}
	s.outbox.Announce(m)
}

func (s *scope) Advertise(room wire.Room)            { s.outbox.Advertise(room) }
func (s *scope) Send(to messages.ID, m wire.Private) { s.outbox.Send(to, m) }
func (s *scope) Void(part wire.Part)                 { s.outbox.Void(part) }
func (s *scope) Retire(part wire.Part)               { s.outbox.Retire(part) }
func (s *scope) Report(f instance.Fault)             { s.report(s.id, f) }

func (s *scope) Said(data []byte) {
	if s.Durable {
		s.step.Said.Add(data)
	}
}

func (s *scope) Random(size int) []byte {
	data := make([]byte, size)
	if was := s.replayed; was != nil {
		if copy(data, was.Random) < size {
			panic(s.diverged())
		}
		was.Random = was.Random[size:]
		return data
	}
	_, err := io.ReadFull(s.Probe.Random, data)
	records.Must("drawing random bytes", err)
	if s.recording() {
		s.step.Random = append(s.step.Random, data...)
	}
	return data
}

func (s *scope) Shun(liar messages.ID) bool {
	isNew := instance.First(&s.liars, liar)
	if isNew {
		s.stateStale = true
		s.Desk.Publish(messages.Shunning{Liar: liar, Scope: s.id})
	}
	return isNew
}

// The methods of [kinds.Host] that need no other scope.

func (s *scope) Progress()                { s.progress = true }
func (s *scope) Publish(e messages.Event) { s.Desk.Publish(e) }

func (s *scope) perform(act kinds.Action) {
	if s.recording() {
		s.step.Add(records.Input{Op: uint8(act.Op), Process: act.Sharing.Dealer, Round: act.Sharing.Round, Data: act.Data})
	}
	s.kind.Perform(act)
}

func (s *scope) Decided(outcome []byte) {
	s.Counters.Decisions++
	if s.progress = true; s.Desk.Watched() {
		s.Desk.Publish(s.kind.Decision(outcome))
	}
}
