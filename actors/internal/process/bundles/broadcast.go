package bundles

import (
	"bytes"

	"github.com/shunbft/shun/actors/internal/process/space"
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/rb"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Admit reports whether a relay is its sender's first for a slot that is open, and
// marks the slot as taken.
func (s *Streams) Admit(from messages.ID, m wire.Relay) bool {
	if s.forgeries.forgers.Has(from) {
		return false
	}
	b := s.broadcast(m.Origin, m.Seq)
	if b == nil {
		return false
	}
	heard := &b.readied
	if m.Phase == wire.Send || m.Phase == wire.Echo {
		heard = &b.echoed
	}
	if heard.Has(from) {
		return false
	}
	if s.cfg.Space != nil && !s.cfg.Space.Admit(space.Offer{Place: b.place(), From: from, Phase: m.Phase, Size: len(m.Payload)}) {
		return false
	}
	*heard = heard.With(from)
	return true
}

// maxPadding is the most other bytes that a relay may keep alive. It spares copying
// from honest packets, which hold a relay from each origin and are about this full.
const maxPadding = 256 << 10

// Take hands an admitted relay to its RB. The payload lies in a packet of some size.
func (s *Streams) Take(from messages.ID, m wire.Relay, packetSize int) {
	b := s.broadcast(m.Origin, m.Seq)
	padding := min(16*len(m.Payload)+1024, maxPadding)
	if s.cfg.Space != nil {
		padding = len(m.Payload) / 16 // what is counted must be what is kept
	}
	if packetSize-len(m.Payload) > padding {
		m.Payload = b.copyOf(m.Payload)
	}
	b.take(from, m.Phase, m.Payload)
}

// HoldEchoes stops this process from echoing its peers' bundles, or lets it go on.
func (s *Streams) HoldEchoes(hold bool) {
	s.holding = hold
	for i := range s.streams {
		for b := s.streams[i].window; b != nil && !hold; b = b.later {
			if !b.Ended() {
				b.News()
			}
		}
	}
}

// broadcast returns a bundle's RB, or nil if it is over or outside the window.
func (s *Streams) broadcast(origin messages.ID, seq wire.Seq) *broadcast {
	from := &s.streams[origin-1]
	if seq > from.applied+wire.Window || s.surplus(seq) {
		s.cfg.Counters.Refused++
		return nil
	}
	if seq <= from.applied {
		return nil
	}
	slot := &from.window
	for *slot != nil && (*slot).seq < seq {
		slot = &(*slot).later
	}
	if *slot == nil || (*slot).seq > seq {
		b := &broadcast{streams: s, origin: origin, seq: seq, later: *slot}
		b.Init(s.cfg.Queue, b)
		*slot = b
	}
	if (*slot).Ended() {
		return nil
	}
	return *slot
}

// broadcast handles the actor of one RB.
type broadcast struct {
	supervisor.Child[rb.Input, rb.Output]
	streams         *Streams
	origin          messages.ID
	seq             wire.Seq
	echoed, readied messages.Set
	payload         []byte // the last one copied, and in the end the one delivered
	later           *broadcast
}

var rbProtocol = supervisor.Protocol[rb.Input, rb.Output]{
	Count: func(c *messages.ActorCounts) *uint64 { return &c.RB },
	Reset: func(in *rb.Input) { in.Messages = lists.Emptied(in.Messages) },
}

func (*broadcast) Protocol() *supervisor.Protocol[rb.Input, rb.Output] { return &rbProtocol }

func (b *broadcast) place() space.Place {
	return space.Place{Part: b.streams.cfg.Part, Origin: b.origin, Seq: b.seq}
}

func (b *broadcast) Prepare(in *rb.Input) bool {
	in.HoldEcho = b.streams.holding
	return true // RB is never delayed (A3)
}

func (b *broadcast) Machine() instance.Machine[rb.Input, rb.Output] {
	cfg := &b.streams.cfg
	machine := rb.New(cfg.Committee, cfg.Self, b.origin)
	if cfg.Shortcut {
		machine.DeliverOnEchoes()
	}
	return machine
}

func (b *broadcast) Handle(out *rb.Output) {
	s := b.streams
	for _, m := range [...]rb.Message{out.Echo, out.Ready} {
		if m.Phase != 0 {
			s.cfg.Host.Relay(wire.Relay{Part: s.cfg.Part, Origin: b.origin, Seq: b.seq, Phase: m.Phase, Payload: m.Payload})
		}
	}
	if !out.Delivered {
		return
	}
	b.payload = out.Payload
	b.End()
	if s.cfg.Space != nil {
		s.cfg.Space.Delivered(b.place())
	}
	for forger := range s.forgeries.count(s.cfg.Committee, b.origin, out.Dissenters.Without(s.cfg.Self)).All() {
		s.cfg.Host.Report(instance.Fault{Peer: forger, Kind: messages.FaultRelay, Detail: "it vouched for a payload other than the one delivered"})
	}
	s.drain(b.origin)
}

// copyOf detaches a payload from its packet. Equal ones in a row share a copy.
func (b *broadcast) copyOf(payload []byte) []byte {
	if len(payload) == 0 {
		return nil
	}
	if !bytes.Equal(b.payload, payload) {
		b.payload = bytes.Clone(payload)
	}
	return b.payload
}

func (b *broadcast) take(from messages.ID, phase wire.Phase, payload []byte) {
	in := b.News()
	in.Messages = append(in.Messages, rb.Message{From: from, Phase: phase, Payload: payload})
	if phase == wire.Send {
		b.streams.sentBy(from, payload)
	}
}
