// Package bundles carries the statements of one part. It owns the bundles under way: it
// seals this process's, runs an RB for each of anyone's, and applies each origin's in
// order. It does not know what a statement means.
//
// It also bounds what an origin can make this process store. Only a window of its
// bundles is under way, and its stream pauses at one that mentions a round past the
// horizon, or takes more bytes than an honest origin could need by then. The horizon
// grows with the bundles applied and with nothing else. So whatever one honest process
// applies, all do in the end, and an honest origin, which stays within its own horizon,
// is never paused for good.
package bundles

import (
	"github.com/shunbft/shun/actors/internal/process/space"
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Host takes what comes of a part's bundles.
type Host interface {
	// Sealed is told each of this process's bundles as its broadcast starts.
	Sealed(bundle []byte)
	// Relay sends an RB message to all peers.
	Relay(wire.Relay)
	// Apply takes an origin's next bundle, which is empty if it was malformed. It must
	// not keep the bundle's lists.
	Apply(origin messages.ID, b *wire.Bundle)
	Report(instance.Fault)
}

// Space counts the payloads that are kept.
type Space interface {
	// Admit reports whether to keep a message that is its sender's first for an open slot.
	Admit(space.Offer) bool
	// Delivered says that a broadcast is over.
	Delivered(space.Place)
}

// Config places the streams of a part.
type Config struct {
	Committee messages.Committee
	Self      messages.ID
	// Kind and Part select the wire format's rules for a bundle.
	Kind   messages.Kind
	Part   wire.Part
	Bounds Bounds
	// Check, unless nil, can find a bundle malformed that the wire format allows.
	Check func(*wire.Bundle) error
	// Shortcut lets an RB deliver on n echoes.
	Shortcut bool
	// Sent, unless nil, lets the bundles have inputs, and is told those in each SEND, this process's
	// own included. It must not keep the list. Such bundles are few, and wait for no earlier one.
	Sent func(origin messages.ID, inputs []wire.Inputs)

	// Space, unless nil, bounds what is kept of the peers' relays.
	Space Space

	Host     Host
	Queue    *supervisor.Queue
	Counters *messages.Counters
	Tracer   probe.Tracer
	// Scratch is space to decode in, which the parts of a process may share.
	Scratch *wire.Bundle
}

// Streams is every origin's bundles in one part.
type Streams struct {
	cfg Config

	next   wire.Bundle // statements that wait for the next bundle
	unsent [][]byte    // bundles that wait for room in the window
	sent   wire.Seq

	streams          []stream
	horizon          messages.Round
	advertised       messages.Round // the horizon that peers were last told
	roomDue, cleared bool
	holding          bool // its echoes

	forgeries forgeries
}

// stream is one origin's bundles.
type stream struct {
	window              *broadcast // those not yet applied, linked by rising number
	applied, advertised wire.Seq
	reach               messages.Round // the last round that it has spoken of
	spent               uint64
	pausedUntil         messages.Round
}

// Init readies streams in which nothing has been said.
func (s *Streams) Init(cfg Config) {
	s.cfg, s.streams = cfg, make([]stream, cfg.Committee.N)
	s.horizon, s.advertised = cfg.Bounds.Horizon, cfg.Bounds.Horizon
}

// Next returns the statements of this process's next bundle, for the caller to add to.
func (s *Streams) Next() *wire.Bundle { return &s.next }

// Applied returns the bytes of an origin's bundles that have been applied, or none after Stop.
func (s *Streams) Applied(origin messages.ID) int {
	if s.streams == nil {
		return 0
	}
	from := &s.streams[origin-1]
	return int(from.spent - Overhead*uint64(from.applied))
}

// MaySeal reports whether this process's last bundle is delivered here. Waiting for
// that needs no timer, and the busier the network, the fuller it makes the bundles.
func (s *Streams) MaySeal() bool {
	return s.sent <= s.streams[s.cfg.Self-1].applied && len(s.unsent) == 0
}

// Seal starts the broadcast of what there is to say, if it may.
func (s *Streams) Seal() {
	self := s.cfg.Self
	if (s.MaySeal() || s.cfg.Sent != nil && len(s.unsent) == 0) && s.next.Len() > 0 {
		s.unsent = s.next.Encode(wire.MaxBundle(s.cfg.Committee, s.cfg.Kind, s.cfg.Part))
		s.next.Reset()
	}
	for len(s.unsent) > 0 && s.sent < s.streams[self-1].applied+wire.Window {
		s.sent++
		s.cfg.Host.Sealed(s.unsent[0])
		if b := s.broadcast(self, s.sent); b != nil {
			b.take(self, wire.Send, s.unsent[0])
		}
		s.unsent[0], s.unsent = nil, s.unsent[1:]
	}
}

// Mute drops all that this process has yet to send. It goes on relaying.
func (s *Streams) Mute() { s.next, s.unsent = wire.Bundle{}, nil }

// Stop ends every RB. The streams are not used again.
func (s *Streams) Stop() {
	for i := range s.streams {
		for b := s.streams[i].window; b != nil; b = b.later {
			b.End()
		}
	}
	s.Mute()
	s.streams = nil
}

// drain applies an origin's delivered bundles, in order, as far as it may.
func (s *Streams) drain(origin messages.ID) {
	before := s.horizon
	for s.applyNext(origin) {
	}
	if s.horizon > before {
		s.horizonMoved()
	}
}

func (s *Streams) applyNext(origin messages.ID) bool {
	cfg, from := &s.cfg, &s.streams[origin-1]
	b := from.window
	if b == nil || b.seq != from.applied+1 || !b.Ended() || from.pausedUntil > s.horizon {
		return false
	}
	reach, err := s.decode(origin, b.payload)
	defer cfg.Scratch.Reset()
	spent := from.spent + Overhead + uint64(len(b.payload))
	if needs := cfg.Bounds.needs(reach, spent); needs > s.horizon {
		from.pausedUntil = needs
		return false
	}
	from.window, from.spent, from.pausedUntil = b.later, spent, 0
	from.applied++
	s.roomDue = s.roomDue || from.applied >= from.advertised+wire.Window/4
	probe.Emit(cfg.Tracer, probe.Applied{Origin: origin, Seq: from.applied, Payload: b.payload})
	if err != nil {
		cfg.Host.Report(instance.Fault{Peer: origin, Kind: messages.FaultBundle, Detail: err.Error()})
	}
	cfg.Host.Apply(origin, cfg.Scratch)
	if reach > from.reach && !cfg.Bounds.Manual {
		from.reach = reach
		s.horizon = s.frontier() + Lookahead
	}
	return true
}
