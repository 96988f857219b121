package wire

import (
	"fmt"
	"math"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
)

// The tags of a packet's records. A stamp's is 16.
const (
	tagNotice byte = iota + 1
	tagRoom
	tagRelay
	tagPrivate
	tagDecided
	tagCatchUp
	tagClaim
	tagFetch
	tagPage
)

// packetSize is the size at which mail is split into further packets.
const packetSize = 256 << 10

// Encode returns the packet's bytes, as several packets if it is large.
func (p *Packet) Encode() [][]byte {
	c := chunker{packet: true, scope: p.Scope, limit: packetSize, left: p.usualSize()}
	if p.Notice != 0 {
		c.chunk = append(c.record(tagNotice, 0), byte(p.Notice))
	}
	for _, room := range p.Rooms {
		c.chunk = codec.AppendUint(append(c.record(tagRoom, 5*len(room.Applied)), byte(room.Part)), room.Horizon)
		for _, seq := range room.Applied {
			c.chunk = codec.AppendUint(c.chunk, seq)
		}
	}
	for _, m := range p.Private {
		c.chunk = appendSession(append(c.record(tagPrivate, len(m.Data)), byte(m.Part), byte(m.Kind)), m.Session)
		c.chunk = codec.AppendBytes(c.chunk, m.Data)
	}
	for _, m := range p.Relays {
		c.chunk = append(c.record(tagRelay, len(m.Payload)), byte(m.Part), byte(m.Origin), byte(m.Phase))
		c.chunk = codec.AppendBytes(codec.AppendUint(c.chunk, m.Seq), m.Payload)
	}
	for _, m := range p.Decided {
		c.chunk = codec.AppendBytes(append(c.record(tagDecided, len(m.Outcome)), byte(m.Part)), m.Outcome)
	}
	if m := p.CatchUp; m != nil {
		c.chunk = codec.AppendUint(append(c.record(tagCatchUp, 0), byte(m.Step)), m.Skip)
		for _, name := range m.Names {
			c.chunk = appendScope(c.chunk, name)
		}
	}
	c.logRecords(p)
	packets := c.flush()
	if p.Stamp != nil {
		if len(packets) == 0 {
			packets = (&Packet{CatchUp: &CatchUp{Step: StampOnly}}).Encode()
		}
		packets[0] = p.Stamp.Before(packets[0])
	}
	return packets
}

func (p *Packet) usualSize() int {
	size := usualHead * (1 + len(p.Rooms) + len(p.Relays) + len(p.Private) + len(p.Decided))
	for i := range p.Rooms {
		size += 5 * len(p.Rooms[i].Applied)
	}
	for i := range p.Relays {
		size += len(p.Relays[i].Payload)
	}
	for i := range p.Private {
		size += len(p.Private[i].Data)
	}
	for i := range p.Decided {
		size += len(p.Decided[i].Outcome)
	}
	return size
}

// Peek returns the kind and name that a packet claims to be about, unchecked and
// without copying.
func Peek(data []byte) (kind messages.Kind, name []byte) {
	_, data, _ = CutStamp(data)
	r := codec.NewReader(data)
	r.Byte()
	return messages.Kind(r.Byte()), r.Bytes("a name", messages.MaxName)
}

// Decode replaces p with the packet that one member of a committee sent to
// another. After an error, only p.Scope means anything, and it may be zero.
func (p *Packet) Decode(c messages.Committee, from, to messages.ID, data []byte) error {
	last := p.Scope.Name
	p.Reset()
	if len(data) > MaxPacket(c) {
		return fmt.Errorf("the packet has %d bytes, but the most is %d", len(data), MaxPacket(c))
	}
	stamp, rest, err := cutStamp(data)
	if err != nil {
		return err
	}
	if len(rest) < len(data) {
		p.Stamp = new(stamp)
	}
	r := newReader(c, 0, rest)
	if version := r.Byte(); version != Version {
		r.Failf("the wire version is %d, not %d", version, Version)
	}
	scope := r.scope(last)
	if r.Err() != nil {
		return r.Err()
	}
	p.Scope, r.kind = scope, scope.Kind
	if r.kind == 0 {
		p.CatchUp = r.catchUp()
	}
	g := grammarOf(r.kind)
	for g.main == orders && r.More() {
		r.logRecord(p, r.Byte())
	}
	if g.origin != nil {
		r.origin = g.origin(scope.Name)
		r.require(c.Everyone().Has(r.origin), "the name has no origin in the committee")
	}
	// Without this, small records could decode to many times the largest packet.
	for records := 0; r.More(); records++ {
		r.require(records < packetSize/4, "the packet has too many records")
		switch tag := r.Byte(); tag {
		case tagNotice:
			p.Notice = Notice(r.Within("notice", uint64(Called), uint64(Left)))
		case tagRoom:
			p.Rooms = append(p.Rooms, r.room())
		case tagRelay:
			p.Relays = append(p.Relays, r.relay(from))
		case tagPrivate:
			p.Private = append(p.Private, r.private(from, to))
		case tagDecided:
			p.Decided = append(p.Decided, r.decided())
		default:
			r.Failf("unknown record %d", tag)
		}
	}
	return r.Err()
}

func (r *reader) room() Room {
	room := Room{Part: r.part(), Horizon: r.round(), Applied: make([]Seq, r.committee.N)}
	for i := range room.Applied {
		room.Applied[i] = Seq(r.Within("bundle", 0, maxCount))
	}
	return room
}

func (r *reader) relay(from messages.ID) Relay {
	m := Relay{Part: r.part(), Origin: r.id(), Phase: Phase(r.Byte()), Seq: Seq(r.Within("bundle", 1, maxCount))}
	m.Payload = r.Bytes("a bundle", MaxBundle(r.committee, r.kind, m.Part))
	switch m.Phase {
	case Send:
		r.require(from == m.Origin, "only its origin may send a bundle")
	case Echo:
		r.require(from != m.Origin, "an origin does not echo its own bundle")
	case Ready:
	case ReadyAsEchoed:
		r.require(len(m.Payload) == 0, "a READY for what was echoed has no payload")
	case Want, Supply:
		r.require(r.kind == messages.KindBatch, "only a batch's payload can be asked for")
		r.require(m.Phase == Supply || len(m.Payload) == 0, "a WANT has no payload")
	default:
		r.Failf("unknown phase %d", m.Phase)
	}
	r.require(r.origin == 0 || m.Origin == r.origin, "this scope is another origin's")
	if m.Part.hasInputs(r.kind) {
		r.require(int(m.Seq) <= 1+r.committee.N, "each origin has one bundle for its vector, and one for each agreement")
	} else {
		r.require(m.Seq == 1 || !m.Part.Carries(r.kind), "each origin has one bundle in this part")
	}
	return m
}

func (r *reader) private(from, to messages.ID) Private {
	m := Private{Part: r.part(), Kind: PrivateKind(r.Byte())}
	r.require(!m.Part.Carries(r.kind), "this part has no private mail")
	if m.Kind == Rows || m.Kind == RowPoint {
		m.Session.Sharing = r.sharing()
		dealer, moderator := r.Byte(), r.Byte()
		r.require(dealer == 0 && moderator == 0, "rows belong to no session")
	} else {
		m.Session = r.session()
	}
	parts := 2 // a session's secret is two values side by side
	switch m.Kind {
	case Rows:
		r.require(from == m.Session.Sharing.Dealer, "only its dealer may send the rows of a sharing")
		parts *= r.committee.T + 1
	case Deal:
		r.require(from == m.Session.Dealer, "only its dealer may deal in a session")
		parts *= r.committee.N + 2*(r.committee.T+1)
	case Point, RowPoint:
	case Share:
		r.require(to == m.Session.Moderator, "a monitor's share goes to the moderator")
	default:
		r.Failf("unknown private message %d", m.Kind)
	}
	m.Data = r.Bytes("a private message", parts*MaxSecret(r.committee, r.kind))
	return m
}

func (r *reader) decided() Decided {
	m := Decided{Part: r.part(), Outcome: r.Bytes("an outcome", MaxPacket(r.committee))}
	switch check := grammarOf(r.kind).outcome; {
	case m.Part.Votes(r.kind):
		r.require(len(m.Outcome) == 1 && m.Outcome[0] <= 1, "the outcome is not a bit")
	case check != nil:
		if err := check(r.committee, m.Outcome); err != nil {
			r.Failf("%v", err)
		}
	default:
		r.Failf("a %v decides nothing", r.kind)
	}
	return m
}

func (r *reader) catchUp() *CatchUp {
	r.require(r.Byte() == tagCatchUp, "the packet has no name")
	m := &CatchUp{
		Step: CatchUpStep(r.Within("step", uint64(Nudge), uint64(StampOnly))),
		Skip: r.Within("position", 0, math.MaxInt64),
	}
	for r.More() {
		name := r.scope("")
		r.require(m.Step == Page && len(m.Names) < PageSize, "there are too many names")
		r.require(name.Kind.Decides(), "a page lists only agreements")
		m.Names = append(m.Names, name)
	}
	return m
}
