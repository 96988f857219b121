package dmm

import (
	"bytes"
	"slices"

	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/actors/internal/rb"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// bundler sends a part's statements in bundles, and applies each origin's bundles
// in order.
//
// It also bounds what an origin can make this process store. Only a window of its
// bundles is under way, and its stream pauses at one that mentions a round past
// the horizon, or takes more bytes than an honest origin could need by then. The
// horizon grows with the bundles applied and with nothing else. So whatever one
// honest process applies, all do in the end, and an honest origin, which stays
// within its own horizon, is never paused for good.
type bundler struct {
	say    wire.Bundle // statements that wait for the next bundle
	unsent [][]byte    // bundles that wait for room in the window
	sent   wire.Seq

	streams []stream
	horizon messages.Round

	advertised messages.Round // the horizon that peers were last told
	roomDue    bool
	rooms      []wire.Room // what each peer last told this process; nil at first
}

// stream is one origin's bundles.
type stream struct {
	window              *broadcast // those not yet applied, linked by rising number
	applied, advertised wire.Seq
	reach               messages.Round // the last round that it has spoken of
	spent               uint64
	pausedUntil         messages.Round
}

// lookahead is how many rounds the horizon is past the last that t+1 origins, and
// so an honest one, have reached. One would do; more spares waiting for room.
const lookahead = 4

// bundleCost is what a bundle counts for beyond its bytes.
const bundleCost = 32

func firstHorizon(kind messages.Kind) messages.Round {
	if kind == messages.KindSharing {
		return messages.MaxUnopened
	}
	return lookahead
}

// allowance returns more than an honest origin can spend on one round: a bundle
// for each statement, and a reveal for every monitor of every session.
func (p *part) allowance() uint64 {
	n, width := uint64(p.dmm.Committee.N), 2*uint64(wire.MaxSecret(p.dmm.Committee, p.kind()))
	statements := 4*n*n*n + 2*n*n + 2*n + 7
	return statements*2*bundleCost + n*n*n*n*width
}

// maySeal reports whether this process's last bundle is delivered here. Waiting for
// that needs no timer, and the busier the network, the fuller it makes the bundles.
func (p *part) maySeal() bool { return p.sent <= p.streams[p.dmm.Self-1].applied && len(p.unsent) == 0 }

// seal starts the broadcast of what there is to say.
func (p *part) seal() {
	self := p.dmm.Self
	applied := p.streams[self-1].applied
	if p.maySeal() && p.say.Len() > 0 {
		p.unsent = p.say.Encode(wire.MaxBundle(p.dmm.Committee, p.kind(), p.index))
		p.say.Reset()
	}
	for len(p.unsent) > 0 && p.sent < applied+wire.Window {
		p.sent++
		p.scope.witness(p.unsent[0])
		if b := p.broadcast(self, p.sent); b != nil {
			b.take(self, wire.Send, p.unsent[0])
		}
		p.unsent[0], p.unsent = nil, p.unsent[1:]
	}
}

// broadcast returns a bundle's RB, or nil if it is over or outside the window.
func (p *part) broadcast(origin messages.ID, seq wire.Seq) *broadcast {
	s := &p.streams[origin-1]
	if seq > s.applied+wire.Window {
		p.dmm.counters.Refused++
		return nil
	}
	if seq <= s.applied {
		return nil
	}
	slot := &s.window
	for *slot != nil && (*slot).seq < seq {
		slot = &(*slot).later
	}
	if *slot == nil || (*slot).seq > seq {
		b := &broadcast{origin: origin, seq: seq, later: *slot}
		b.init(p, b)
		*slot = b
	}
	if (*slot).ended {
		return nil
	}
	return *slot
}

// drain applies an origin's delivered bundles, in order, as far as it may.
func (p *part) drain(origin messages.ID) {
	before := p.horizon
	for p.applyNext(origin) {
	}
	if p.horizon > before {
		p.horizonMoved()
	}
}

func (p *part) horizonMoved() {
	p.roomDue = p.roomDue || p.horizon >= p.advertised+lookahead/2
	for origin := range p.dmm.Committee.Everyone().All() {
		if p.streams[origin-1].pausedUntil != 0 {
			p.drain(origin)
		}
	}
}

func (p *part) applyNext(origin messages.ID) bool {
	d, s := p.dmm, &p.streams[origin-1]
	b := s.window
	if b == nil || b.seq != s.applied+1 || !b.ended || s.pausedUntil > p.horizon {
		return false
	}
	payload := b.payload
	reach, err := d.bundle.Decode(d.Committee, p.kind(), wire.Relay{Part: p.index, Origin: origin, Payload: payload})
	spent := s.spent + bundleCost + uint64(len(payload))
	if needs := max(reach, messages.Round(spent/p.allowance())+1); needs > p.horizon && !p.index.Carries(p.kind()) {
		s.pausedUntil = needs
		return false
	}
	s.window, s.spent, s.pausedUntil = b.later, spent, 0
	s.applied++
	p.roomDue = p.roomDue || s.applied >= s.advertised+wire.Window/4
	trace(p, probe.Applied{Origin: origin, Seq: s.applied, Payload: payload})
	if err != nil {
		d.report(p.scope.id, instance.Fault{Peer: origin, Kind: messages.FaultBundle, Detail: err.Error()})
	}
	if !p.decided {
		p.route(origin, &d.bundle)
	}
	d.bundle.Reset()
	if reach > s.reach && p.kind() != messages.KindSharing {
		s.reach = reach
		p.horizon = p.frontier() + lookahead
	}
	return true
}

// frontier returns the last round that t+1 origins have reached.
func (p *part) frontier() messages.Round {
	frontier := p.horizon - lookahead
	var space [messages.MaxProcesses]messages.Round
	ahead := space[:0]
	for i := range p.streams {
		if p.streams[i].reach > frontier {
			ahead = append(ahead, p.streams[i].reach)
		}
	}
	if len(ahead) <= p.dmm.Committee.T {
		return frontier
	}
	slices.Sort(ahead)
	return ahead[len(ahead)-1-p.dmm.Committee.T]
}

// broadcast is the DMM's side of one RB.
type broadcast struct {
	child[rb.Input, rb.Output]
	origin          messages.ID
	seq             wire.Seq
	echoed, readied messages.Set
	payload         []byte // the last one copied, and in the end the one delivered
	later           *broadcast
}

var rbProtocol = protocol[rb.Input, rb.Output]{
	count: func(c *messages.ActorCounts) *uint64 { return &c.RB },
	reset: func(in *rb.Input) { in.Messages = emptied(in.Messages) },
}

func (*broadcast) protocol() *protocol[rb.Input, rb.Output] { return &rbProtocol }
func (*broadcast) screen(*rb.Input) bool                    { return true } // RB is never delayed (A3)

func (b *broadcast) machine() instance.Machine[rb.Input, rb.Output] {
	return rb.New(b.part.dmm.Committee, b.part.dmm.Self, b.origin)
}

// first reports whether a peer has not yet sent this kind of message.
func (b *broadcast) first(from messages.ID, phase wire.Phase) bool {
	if phase == wire.Send || phase == wire.Echo {
		return first(&b.echoed, from)
	}
	return first(&b.readied, from)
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
	in := b.news()
	in.Messages = append(in.Messages, rb.Message{From: from, Phase: phase, Payload: payload})
}

func (b *broadcast) absorb(out *rb.Output) {
	p := b.part
	for _, m := range [...]rb.Message{out.Echo, out.Ready} {
		if m.Phase != 0 {
			p.dmm.relays = append(p.dmm.relays, wire.Relay{Part: p.index, Origin: b.origin, Seq: b.seq, Phase: m.Phase, Payload: m.Payload})
		}
	}
	if out.Delivered {
		b.payload = out.Payload
		b.end()
		p.countDissent(b.origin, out.Dissenters)
		p.drain(b.origin)
	}
}

// first adds a process to a set, and reports whether it was new there.
func first(seen *messages.Set, id messages.ID) bool {
	before := *seen
	*seen = before.With(id)
	return *seen != before
}
