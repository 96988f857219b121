package sim

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"math/rand/v2"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// simulation is the engine of [Run]. Its processes run inline, so each delivery is
// over before the next is picked.
type simulation struct {
	*harness
	view      *View
	scheduler Scheduler
	pending   int
	random    []*rand.ChaCha8 // by process; a restart does not rewind it
	crashes   *crashes
	onCrash   func(*life)
	links
	*trail

	// Mail for absent processes is parked. There are some only if the committee changes.
	absent messages.Set
	parked []*Mail

	packet wire.Packet
	cut    map[*byte][]*content // this step's packets, which recipients often share
}

// trail counts and identifies a run's steps.
type trail struct {
	steps, honestSteps int64
	digest             hash.Hash
}

func newTrail() *trail { return &trail{digest: sha256.New()} }

func (t *trail) note(from, to messages.ID, checksum uint32, honest bool) {
	if t.steps++; honest {
		t.honestSteps++
	}
	record := [6]byte{byte(from), byte(to)}
	binary.LittleEndian.PutUint32(record[2:], checksum)
	t.digest.Write(record[:])
}

func (t *trail) sign(r *Result) {
	r.Steps, r.Digest = t.steps, hex.EncodeToString(t.digest.Sum(nil)[:16])
}

// overrun returns an error if a run is to end short.
func (t *trail) overrun(ctx context.Context, picks int, limit int64) error {
	if picks%256 == 0 && ctx.Err() != nil {
		return fmt.Errorf("the run was cut short: %w", context.Cause(ctx))
	}
	if t.honestSteps >= limit {
		return fmt.Errorf("the run reached its limit of %d steps", limit)
	}
	return nil
}

func newSimulation(h *harness) engine {
	s := &simulation{harness: h, trail: newTrail(), cut: map[*byte][]*content{}}
	s.onCrash = s.restart
	s.view = &View{Committee: h.Committee, Faulty: h.faulty, Rand: rand.New(seeded(h.Seed, streamScheduler, 0)), harness: h}
	s.links = links{luck: rand.New(seeded(h.Seed, streamLinks, 0)), resyncing: make([]messages.Set, h.Committee.N)}
	s.crashes = &crashes{fate: rand.New(seeded(h.Seed, streamCrashes, 0)), left: h.Mishaps.Restarts}
	s.planCrash()
	for id := range h.Committee.Everyone().All() {
		s.random = append(s.random, seeded(s.Seed, streamProcess, id))
	}
	schedule := h.Schedule
	if schedule.New == nil {
		schedule = randomSchedule
	}
	s.scheduler = schedule.New(s.view)
	return s
}

func (s *simulation) hooks(id messages.ID) probe.Hooks {
	return probe.Hooks{Inline: true, Random: s.random[id-1]}
}

func (s *simulation) calm() { s.crashes.left = 0 }

func (s *simulation) now() int64 { return s.steps }

func (s *simulation) call(id messages.ID, request messages.Request) {
	s.add(&Mail{from: id, to: id, content: &content{request: request}})
}

func (s *simulation) carry(from, to messages.ID, p dmm.Packet) {
	data := p.Data
	var pieces []*content
	if len(data) > 0 && s.honest.Has(from) {
		if pieces = s.cut[&data[0]]; pieces == nil {
			pieces = s.split(from, to, data)
			s.cut[&data[0]] = pieces
		}
	} else {
		pieces = s.split(from, to, data)
	}
	for _, piece := range pieces {
		s.add(&Mail{from: from, to: to, content: piece, needed: p.Needed, life: s.lives[from-1]})
	}
}

func (s *simulation) add(m *Mail) {
	m.simulation, m.waiting = s, m
	s.pending++
	s.scheduler.Add(m)
}

// split gives each RB message a packet of its own, so that the scheduler has as
// much freedom as the model allows, however the sender batched them.
func (s *simulation) split(from, to messages.ID, data []byte) []*content {
	packet := s.tap(from, to, data, &s.packet)
	if packet == nil {
		return []*content{newContent(messages.Scope{}, data)}
	}
	relays := packet.Relays
	rest := *packet
	rest.Relays = nil
	whole := len(relays) == 0 || (len(relays) == 1 && rest.Empty())

	var pieces []*content
	piece := func(p *wire.Packet) *content {
		if !whole {
			data = p.Encode()[0]
		}
		c := newContent(p.Scope, data)
		pieces = append(pieces, c)
		return c
	}
	if !rest.Empty() || len(relays) == 0 {
		if !whole && len(rest.Encode()) > 1 {
			return []*content{newContent(packet.Scope, data)} // only a fault sends one so large
		}
		c := piece(&rest)
		c.decided = len(rest.Decided) > 0
		for _, m := range rest.Private {
			m.Data = nil
			c.private = append(c.private, m)
		}
	}
	for i, m := range relays {
		c := piece(&wire.Packet{Scope: packet.Scope, Relays: relays[i : i+1]})
		if m.Phase == wire.Send {
			s.bundles.note(bundleOf(packet.Scope, m), m.Payload)
		}
		c.relay = m
		c.relay.Payload = nil
	}
	return pieces
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func newContent(scope messages.Scope, data []byte) *content {
	return &content{scope: scope, data: data, checksum: crc32.Checksum(data, castagnoli)}
}

func (s *simulation) settle(ctx context.Context) error {
	limit := s.maxSteps()
	for picks := 0; ; picks++ {
		for s.chores.do() {
		}
		clear(s.cut)
		if s.pending == 0 {
			return nil
		}
		if err := s.overrun(ctx, picks, limit); err != nil {
			return err
		}
		if err := s.pick(); err != nil {
			return err
		}
		s.arrive(s.burst)
	}
}

// pick takes the next burst from the scheduler, less what is lost.
func (s *simulation) pick() error {
	size := 1
	if s.Mishaps.Burst > 1 {
		size += s.luck.IntN(s.Mishaps.Burst)
	}
	s.burst = s.burst[:0]
	for range min(size, s.pending) {
		m := s.scheduler.Next()
		switch {
		case m == nil:
			return fmt.Errorf("the scheduler withheld %d messages", s.pending)
		case m.simulation != s || m.waiting != m:
			return errors.New("the scheduler returned mail that was not waiting")
		}
		switch s.step(m); {
		case s.lost(m):
			s.result.Mishaps.Lost++
		case s.absent.Has(m.to):
			s.parked = append(s.parked, m)
		default:
			s.burst = append(s.burst, m)
		}
	}
	return nil
}

func (s *simulation) step(m *Mail) {
	m.waiting = nil
	s.pending--
	s.note(m.from, m.to, m.checksum, s.honest.Has(m.from))
}
