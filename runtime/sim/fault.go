package sim

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Fault is a named way to misbehave.
type Fault struct {
	Name string
	// New is called once for each faulty process of a run. The faults of a run are
	// all called on one goroutine, so they may share state to collude.
	New func(*Puppet) Behaviour
}

// Behaviour stands between a process's honest insides and the network. Each hook
// is optional, and gets a copy that it may change or keep.
type Behaviour struct {
	// Start is called when the run begins.
	Start func()
	// Say may change a bundle before it is broadcast: once, for all recipients.
	Say func(scope messages.Scope, part wire.Part, b *wire.Bundle)
	// Send may change a packet on its way out, and returns false to drop it.
	Send func(to messages.ID, p *wire.Packet) bool
	// Hear is shown each well-formed packet that arrives.
	Hear func(from messages.ID, p *wire.Packet)
}

// The faults that follow the general ones are a log's, and change nothing in the other protocols.
var faults = slices.Concat(generalFaults, logFaults, supplyFaults, changeFaults)

var logFaults = []Fault{
	badVectorFault, badClaimFault, badPageFault, badCheckpointFault,
	badDigestFault, badBatchFault, bigBatchFault, repeatBatchFault, badKeysFault, fetcherFault, deserterFault,
}

var generalFaults = []Fault{
	silentFault, crashFault, equivocateFault, liarFault, slyLiarFault,
	badDealerFault, garbageFault, replayFault, earlyFault, floodFault,
	runAheadFault, copycatFault, twinsFault, corruptedFault,
}

// Faults returns the built-in faults.
func Faults() []Fault { return slices.Clone(faults) }

// FaultNamed returns a built-in fault.
func FaultNamed(name string) (Fault, error) {
	return named("fault", name, faults, func(f Fault) string { return f.Name })
}

// Puppet is a faulty process, as its fault sees it.
type Puppet struct {
	Self      messages.ID
	Committee messages.Committee
	Sharing   messages.SharingScheme
	// Faulty is the whole coalition.
	Faulty messages.Set
	// Rand is this process's, seeded by the run. Plot starts from the same seed at
	// every faulty process: draw from it, in New, what they must agree on.
	Rand, Plot *rand.Rand

	harness   *harness
	id        messages.ID // Self, where a fault cannot change it
	behaviour Behaviour
	added     additions
	twin      *twin       // nil in all faults but one
	arriving  wire.Packet // reused, since no hook sees it
}

func newPuppet(h *harness, id messages.ID) *Puppet {
	p := &Puppet{
		Self: id, Committee: h.Committee, Sharing: h.Sharing, Faulty: h.faulty,
		Rand: rand.New(seeded(h.Seed, streamFault, id)), Plot: rand.New(seeded(h.Seed, streamCoalition, 0)),
		harness: h, id: id, added: newAdditions(),
	}
	p.behaviour = h.Faults[id].New(p)
	return p
}

// Send sends a packet of the fault's own making, past its hooks.
func (p *Puppet) Send(to messages.ID, packet *wire.Packet) {
	for _, data := range packet.Encode() {
		p.SendBytes(to, data)
	}
}

// SendBytes sends anything at all. Mail for itself or for no member goes nowhere.
func (p *Puppet) SendBytes(to messages.ID, data []byte) {
	if h := p.harness; p.peers().Has(to) {
		data = bytes.Clone(data)
		h.chores.add(func() { h.send(p.id, to, data) })
	}
}

func (p *Puppet) peers() messages.Set { return p.harness.Committee.Everyone().Without(p.id) }

func (p *Puppet) honest() messages.Set { return p.Committee.Everyone() &^ p.Faulty }

func (p *Puppet) direct() bool { return p.Sharing == messages.SharingDirect }

func (p *Puppet) start() {
	if p.behaviour.Start != nil {
		p.behaviour.Start()
	}
}

// deliver shows a packet to the fault, and hands it to the honest insides.
func (p *Puppet) deliver(from messages.ID, data []byte, done func()) {
	h, packet := p.harness, &p.arriving
	if packet.Decode(h.Committee, from, p.id, data) != nil {
		p.handOver(from, data, done)
		return
	}
	p.notePeer(from, packet)
	if p.behaviour.Hear != nil {
		heard := new(wire.Packet)
		_ = heard.Decode(h.Committee, from, p.id, bytes.Clone(data))
		p.behaviour.Hear(from, heard)
	}
	if !p.hideAdded(packet) {
		p.handOver(from, data, done)
		return
	}
	if !packet.Empty() {
		for _, piece := range packet.Encode() {
			p.handOver(from, piece, nil)
		}
	}
	if l, ok := h.engine.(*live); ok {
		l.await(h.processes[p.id-1])
	}
	if done != nil {
		done()
	}
}

func (p *Puppet) handOver(from messages.ID, data []byte, done func()) {
	if p.twin != nil {
		p.twin.deliver(from, data, done)
	} else {
		p.harness.processes[p.id-1].Deliver(from, data, done)
	}
}

// called is told each call of the process's caller.
func (p *Puppet) called(request messages.Request) {
	if p != nil && p.twin != nil {
		p.twin.mirror(request)
	}
}

// spawn starts whatever the fault runs beside the honest insides, and stop ends it.
func (p *Puppet) spawn(system *actor.ActorSystem) error {
	if p.twin == nil {
		return nil
	}
	return p.twin.spawn(system)
}

func (p *Puppet) stop() {
	if p != nil && p.twin != nil && p.twin.process != nil {
		_ = p.twin.process.Close() // a faulty process may fail
	}
}

// intercept passes the honest insides' packet through the hooks.
func (p *Puppet) intercept(to messages.ID, data []byte) {
	packet := new(wire.Packet)
	if err := packet.Decode(p.harness.Committee, p.id, to, bytes.Clone(data)); err != nil {
		p.SendBytes(to, data)
		return
	}
	moved := p.renumber(packet)
	for i, m := range packet.Relays {
		if m.Phase == wire.Send && p.behaviour.Say != nil {
			packet.Relays[i].Payload = bytes.Clone(p.say(bundleOf(packet.Scope, m), m.Payload))
		}
	}
	switch {
	case p.behaviour.Send != nil && !p.behaviour.Send(to, packet):
	case moved:
		p.postMoved(to, packet)
	default:
		p.Send(to, packet)
	}
}

// say returns what the fault makes of a bundle. The honest insides then deliver
// that version, on the others' word, like everyone else.
func (p *Puppet) say(id bundleID, payload []byte) []byte {
	h := p.harness
	if known := h.bundles[id]; known != nil {
		return known.payload
	}
	said := decodeBundle(h.Committee, id, payload)
	p.behaviour.Say(id.scope, id.part, said)
	known := h.bundles.note(id, encodeWhole(said))
	truth, said := decodeBundle(h.Committee, id, payload), decodeBundle(h.Committee, id, known.payload)
	known.catchers = catchers(truth, said) | h.history.rowCatchers(id, truth.Rows, said.Rows)
	return known.payload
}

func encodeWhole(b *wire.Bundle) []byte { return slices.Concat(b.Encode(math.MaxInt)...) }

// catchers returns who could hold a tuple against the points that were changed.
func catchers(truth, said *wire.Bundle) (who messages.Set) {
	honest := map[wire.Session]wire.Reveal{}
	for _, r := range truth.Reveals {
		honest[r.Session] = r
	}
	for _, r := range said.Reveals {
		for l := range (r.Monitors & honest[r.Session].Monitors).All() {
			if !bytes.Equal(r.Point(l), honest[r.Session].Point(l)) {
				who |= messages.SetOf(l, r.Session.Dealer)
			}
		}
	}
	return who
}

// scrambleReveals changes every byte that a bundle reveals.
func scrambleReveals(r *rand.Rand, b *wire.Bundle) {
	for _, reveal := range b.Reveals {
		scramble(r, reveal.Points)
	}
	for _, reveal := range b.Rows {
		scramble(r, reveal.Row)
	}
}

// scramble changes every byte.
func scramble(r *rand.Rand, data []byte) {
	for i := range data {
		data[i] ^= byte(1 + r.IntN(255))
	}
}
