package logs

import (
	"bytes"
	"crypto/sha256"
	"math"

	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/digestrb"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/rb"
	"github.com/shunbft/shun/actors/internal/scopes/kinds"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// digested carries a batch of version 2. It handles the broadcast's actor, which lasts as long as the
// batch, since peers may ask for the bytes.
type digested struct {
	kinds.PlainRole
	*arrival
	process *parts.Process
	part    *parts.Part
	peers   parts.Host
	origin  messages.ID
	actor   supervisor.Child[digestrb.Input, digestrb.Output]

	holding bool
	// The bytes in the origin's SEND, those once this process has echoed them, and those delivered.
	sentSize, echoSize, bundleSize int
	asked                          messages.Set
	// Whose message of each sort has been taken.
	echoed, readied, askers, suppliers messages.Set
}

// maxPadding is the most other bytes that a message may keep alive.
const maxPadding = 1024

func newDigested(b *batch, part *parts.Part) *digested {
	d := &digested{arrival: &b.arrival, process: b.Process, part: part, peers: b.Peers, origin: b.origin}
	d.actor.Init(part.Queue(), d)
	return d
}

func (d *digested) send(data []byte) {
	bundle := (&wire.Bundle{Payloads: [][]byte{data}}).Encode(math.MaxInt32)[0]
	d.peers.Said(bundle)
	d.Hear(d.origin, wire.Relay{Phase: wire.Send, Payload: bundle}, len(bundle))
}

func (d *digested) holdEcho(hold bool) {
	if d.holding = hold; !hold {
		d.actor.Wake()
	}
}

func (d *digested) fetch()          { d.actor.News().Fetch = true }
func (d *digested) size() int       { return d.bundleSize }
func (d *digested) echoedSize() int { return d.echoSize }

// Admit implements [parts.Carrier].
func (d *digested) Admit(from messages.ID, m wire.Relay) bool {
	switch m.Phase {
	case wire.Send:
		return !d.delivered && instance.First(&d.echoed, from)
	case wire.Want:
		return instance.First(&d.askers, from)
	case wire.Supply:
		return !d.delivered && d.asked.Has(from) && instance.First(&d.suppliers, from)
	case wire.Echo, wire.Ready:
		if len(m.Payload) != sha256.Size {
			d.process.Counters.Refused++
			return false
		}
	case wire.ReadyAsEchoed:
	}
	heard := &d.readied
	if m.Phase == wire.Echo {
		heard = &d.echoed
	}
	return !d.certified && instance.First(heard, from)
}

// Hear implements [parts.Carrier].
func (d *digested) Hear(from messages.ID, m wire.Relay, packetSize int) {
	if packetSize-len(m.Payload) > maxPadding {
		m.Payload = bytes.Clone(m.Payload)
	}
	if m.Phase == wire.Send {
		d.sentSize = len(m.Payload)
	}
	in := d.actor.News()
	in.Messages = append(in.Messages, rb.Message{From: from, Phase: m.Phase, Payload: m.Payload})
}

func (d *digested) Stop() { d.actor.End() }

var digestedProtocol = supervisor.Protocol[digestrb.Input, digestrb.Output]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.RB },
	Reset: func(in *digestrb.Input) { in.Messages, in.Fetch = lists.Emptied(in.Messages), false },
}

func (*digested) Protocol() *supervisor.Protocol[digestrb.Input, digestrb.Output] {
	return &digestedProtocol
}

func (d *digested) Prepare(in *digestrb.Input) bool {
	in.HoldEcho = d.holding
	return true
}

func (d *digested) Machine() instance.Machine[digestrb.Input, digestrb.Output] {
	return digestrb.New(d.process.Committee, d.process.Self, d.origin)
}

func (d *digested) Handle(out *digestrb.Output) {
	relay := func(phase wire.Phase, payload []byte) wire.Relay {
		return wire.Relay{Origin: d.origin, Seq: 1, Phase: phase, Payload: payload}
	}
	for _, m := range [...]rb.Message{out.Echo, out.Ready} {
		if m.Phase != 0 {
			d.peers.Relay(relay(m.Phase, m.Payload))
		}
	}
	if d.asked |= out.Want; out.Echo.Phase == wire.Echo {
		d.echoSize = d.sentSize
	}
	for peer := range out.Want.All() {
		d.peers.RelayTo(peer, relay(wire.Want, nil))
	}
	for peer := range out.Supply.All() {
		d.peers.RelayTo(peer, relay(wire.Supply, out.Bytes))
	}
	for liar := range out.Liars.Without(d.process.Self).All() {
		d.peers.Report(instance.Fault{Peer: liar, Kind: messages.FaultRelay, Detail: "it vouched for a batch other than the one certified"})
	}
	if out.Want != 0 {
		probe.Emit(d.part.Tracer(), probe.Crossed{Boundary: probe.BatchAsked})
	}
	if out.Certified {
		d.certify()
	}
	if out.Delivered {
		d.unpack(relay(wire.Send, out.Bytes))
	}
}

func (d *digested) unpack(m wire.Relay) {
	var bundle wire.Bundle
	probe.Emit(d.part.Tracer(), probe.Applied{Origin: m.Origin, Seq: m.Seq, Payload: m.Payload})
	if _, err := bundle.Decode(d.process.Committee, messages.KindBatch, m); err != nil {
		d.peers.Report(instance.Fault{Peer: m.Origin, Kind: messages.FaultBundle, Detail: err.Error()})
	}
	d.bundleSize = len(m.Payload)
	d.deliver(&bundle)
}
