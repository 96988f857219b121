package wire

import (
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/messages"
)

// The tags of a bundle's statements.
const (
	tagPayload byte = iota + 1
	tagBallot
	tagCoinSet
	tagGroup
	tagOpen
	tagAdmit
	tagAck
	tagConfirmers
	tagMonitors
	tagOK
	tagReveal
	tagConfirm
	tagRow
	tagInputs
)

// Encode returns the statements as bundles of at most limit bytes each.
func (b *Bundle) Encode(limit int) [][]byte {
	c := chunker{limit: limit, left: b.usualSize()}
	for _, payload := range b.Payloads {
		c.chunk = codec.AppendBytes(c.record(tagPayload, len(payload)), payload)
	}
	for _, s := range b.Ballots {
		c.chunk = append(codec.AppendUint(c.record(tagBallot, 0), s.Round), byte(s.Stage))
		if s.Stage == Input {
			c.chunk = append(c.chunk, byte(s.Bit))
		} else {
			c.chunk = codec.AppendUint(c.chunk, s.Senders)
		}
	}
	for _, s := range b.CoinSets {
		c.chunk = append(codec.AppendUint(c.record(tagCoinSet, 0), s.Round), byte(s.Stage))
		c.chunk = codec.AppendUint(c.chunk, s.Members)
	}
	for _, s := range b.Groups {
		c.chunk = appendSharing(c.record(tagGroup, 10*len(s.Partners)), s.Sharing)
		for _, partners := range s.Partners {
			c.chunk = codec.AppendUint(c.chunk, partners)
		}
	}
	for _, s := range b.Opens {
		c.chunk = appendSharing(c.record(tagOpen, 0), s)
	}
	c.sessionSets(tagAdmit, b.Admits)
	c.sessions(tagAck, b.Acks)
	c.sessionSets(tagConfirmers, b.Confirmers)
	c.sessionSets(tagMonitors, b.Monitors)
	c.sessions(tagOK, b.OKs)
	for _, s := range b.Reveals {
		c.chunk = codec.AppendUint(appendSession(c.record(tagReveal, 4+len(s.Points)), s.Session), s.Monitors)
		c.chunk = codec.AppendBytes(c.chunk, s.Points)
	}
	for _, s := range b.Confirms {
		c.chunk = codec.AppendUint(appendSharing(c.record(tagConfirm, 0), s.Sharing), s.Members)
	}
	for _, s := range b.Rows {
		c.chunk = codec.AppendBytes(appendSharing(c.record(tagRow, len(s.Row)), s.Sharing), s.Row)
	}
	for _, s := range b.Inputs {
		c.chunk = codec.AppendUint(append(c.record(tagInputs, 0), byte(s.Bit)), s.Agreements)
	}
	return c.flush()
}

func (c *chunker) sessions(tag byte, list []Session) {
	for _, s := range list {
		c.chunk = appendSession(c.record(tag, 0), s)
	}
}

func (c *chunker) sessionSets(tag byte, list []SessionSet) {
	for _, s := range list {
		c.chunk = codec.AppendUint(appendSession(c.record(tag, 0), s.Session), s.Members)
	}
}

func (b *Bundle) usualSize() int {
	size := usualHead * b.Len()
	for _, payload := range b.Payloads {
		size += len(payload)
	}
	for i := range b.Groups {
		size += 10 * len(b.Groups[i].Partners)
	}
	for i := range b.Reveals {
		size += 4 + len(b.Reveals[i].Points)
	}
	for i := range b.Rows {
		size += len(b.Rows[i].Row)
	}
	return size + 4*len(b.Confirms)
}

// Decode replaces b with the bundle that a relay's payload holds, and returns
// the highest round that it mentions. The verdict is the same at every process.
// After an error b is empty.
func (b *Bundle) Decode(c messages.Committee, kind messages.Kind, m Relay) (messages.Round, error) {
	b.Reset()
	r := newReader(c, kind, m.Payload)
	r.require(r.More(), "the bundle is empty")
	for r.More() {
		if tag := r.Byte(); allowed(tag, kind, m.Part) {
			b.read(&r, tag, m.Origin)
		} else {
			r.Failf("statement %d has no place in this scope", tag)
		}
	}
	if r.Err() != nil {
		b.Reset()
		return 0, r.Err()
	}
	return r.lastRound, nil
}

func allowed(tag byte, kind messages.Kind, part Part) bool {
	switch tag {
	case tagPayload:
		return part.Carries(kind)
	case tagBallot:
		return part.Votes(kind)
	case tagInputs:
		return part.hasInputs(kind)
	case tagCoinSet:
		return part.use(kind).flips()
	case tagOpen:
		return part.use(kind) == shares
	default:
		return !part.Carries(kind)
	}
}

func (b *Bundle) read(r *reader, tag byte, origin messages.ID) {
	switch tag {
	case tagPayload:
		r.require(len(b.Payloads) == 0, "the bundle has two payloads")
		b.Payloads = append(b.Payloads, r.Bytes("a payload", maxPayload(r.kind)))
	case tagBallot:
		s := Ballot{Round: r.round(), Stage: BallotStage(r.Within("stage", 0, uint64(Revote)))}
		if s.Stage == Input {
			s.Bit = messages.Bit(r.Within("bit", 0, 1))
		} else {
			s.Senders = r.set()
		}
		b.Ballots = append(b.Ballots, s)
	case tagCoinSet:
		b.CoinSets = append(b.CoinSets, CoinSet{r.round(), CoinStage(r.Within("stage", 0, uint64(Support))), r.set()})
	case tagGroup:
		s := Group{r.sharing(), make([]messages.Set, r.committee.N)}
		r.require(origin == s.Sharing.Dealer, "only the dealer may state G")
		for i := range s.Partners {
			s.Partners[i] = r.set()
		}
		b.Groups = append(b.Groups, s)
	case tagOpen:
		b.Opens = append(b.Opens, r.sharing())
	case tagAdmit:
		s := SessionSet{r.session(), r.set()}
		r.require(origin == s.Session.Dealer, "only the dealer may admit")
		b.Admits = append(b.Admits, s)
	case tagAck:
		b.Acks = append(b.Acks, r.session())
	case tagConfirmers:
		b.Confirmers = append(b.Confirmers, SessionSet{r.session(), r.set()})
	case tagMonitors:
		s := SessionSet{r.session(), r.set()}
		r.require(origin == s.Session.Moderator, "only the moderator may state M")
		b.Monitors = append(b.Monitors, s)
	case tagOK:
		s := r.session()
		r.require(origin == s.Dealer, "only the dealer may state OK")
		b.OKs = append(b.OKs, s)
	case tagReveal:
		s := Reveal{Session: r.session(), Monitors: r.set()}
		s.Points = r.Bytes("a reveal", s.Monitors.Len()*2*MaxSecret(r.committee, r.kind))
		r.require(s.Monitors != 0 && len(s.Points)%s.Monitors.Len() == 0, "a reveal's points differ in length")
		b.Reveals = append(b.Reveals, s)
	case tagConfirm:
		b.Confirms = append(b.Confirms, SharingSet{r.sharing(), r.set()})
	case tagRow:
		b.Rows = append(b.Rows, RowReveal{r.sharing(), r.Bytes("a row", messages.MaxPayload)})
	case tagInputs:
		b.Inputs = append(b.Inputs, Inputs{messages.Bit(r.Within("bit", 0, 1)), r.set()})
	default:
		r.Failf("unknown statement %d", tag)
	}
}
