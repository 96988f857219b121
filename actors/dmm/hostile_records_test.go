package dmm_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// inventor makes well-formed packets of process 4 about the scopes that are under way.
type inventor struct {
	r        *rand.Rand
	c        messages.Committee
	scopes   []messages.Scope
	relays   []wire.Packet
	claim    wire.Claim
	fetch    wire.Fetch
	skip     [5]uint64
	pieces   [][]byte
	seqs     map[string]wire.Seq
	rate     int // one in so many of its own packets is changed
	withhold int // and one in so many is not sent
}

func oneOf[T any](r *rand.Rand, of ...T) T { return of[r.IntN(len(of))] }

func lastFew[T any](list []T, v T) []T { return append(list[max(0, len(list)-24):], v) }

// overhear learns from an honest packet what is under way.
func (g *inventor) overhear(from messages.ID, p wire.Packet) {
	if p.Scope.Kind != 0 && p.Scope.Kind != messages.KindLog && p.Notice != wire.Query && !slices.Contains(g.scopes, p.Scope) {
		g.scopes = lastFew(g.scopes, p.Scope)
	}
	if len(p.Relays) > 0 {
		g.relays = lastFew(g.relays, p)
	}
	if p.Claim != nil {
		g.claim = *p.Claim
	}
	if p.Fetch != nil {
		g.fetch = *p.Fetch
	}
	if p.Page != nil && len(p.Page.Pieces) > 0 {
		g.pieces = p.Page.Pieces
	}
	if m := p.CatchUp; m != nil && (m.Step == wire.Resume || m.Step == wire.NextPage) {
		g.skip[from] = m.Skip
	}
}

func (g *inventor) near(x uint64) uint64 {
	return oneOf(g.r, x, x, x+1, x+1, x+2, x+3, x+8, x+9, x-min(x, 1), 0, g.r.Uint64N(x+1), math.MaxInt64)
}
func (g *inventor) id() messages.ID { return messages.ID(1 + g.r.IntN(4)) }
func (g *inventor) set() messages.Set {
	return oneOf(g.r, 15, 7, 11, 13, 14, messages.Set(g.r.IntN(16)))
}
func (g *inventor) round() messages.Round {
	if g.r.IntN(300) == 0 {
		return math.MaxInt32
	}
	return oneOf[messages.Round](g.r, 1, 1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5)
}
func (g *inventor) sharing() wire.Sharing { return wire.Sharing{Round: g.round(), Dealer: g.id()} }

func (g *inventor) junk(sizes ...int) []byte {
	data := make([]byte, oneOf(g.r, sizes...))
	if g.r.IntN(3) > 0 {
		for i := range data[:min(len(data), 64)] {
			data[i] = byte(g.r.Uint32())
		}
	}
	return data
}

func (g *inventor) cut() wire.Cut {
	cut := make(wire.Cut, 4)
	for i := range g.claim.Cut {
		cut[i] = g.near(g.claim.Cut[i])
	}
	return cut
}

func (g *inventor) scope() messages.Scope {
	switch g.r.IntN(8) {
	case 0, 1:
		return wire.EpochScope(logName, wire.Epoch(max(1, g.near(uint64(g.claim.Epoch)))))
	case 2:
		origin := oneOf(g.r, 4, g.id())
		return wire.BatchScope(logName, origin, max(1, g.cut()[origin-1]))
	case 3:
		return messages.Scope{Kind: messages.KindValue, Name: fmt.Sprint("v", g.r.IntN(60))}
	}
	if len(g.scopes) == 0 {
		return wire.EpochScope(logName, 1)
	}
	return g.scopes[len(g.scopes)-1-g.r.IntN(1+g.r.IntN(len(g.scopes)))]
}

func (g *inventor) bundle(kind messages.Kind, part wire.Part, origin messages.ID) []byte {
	if g.r.IntN(12) == 0 {
		return g.junk(0, 1, 2, 9, 600)
	}
	var b wire.Bundle
	switch {
	case part.Votes(kind):
		for range 1 + g.r.IntN(5) {
			switch g.r.IntN(7) {
			case 0, 1, 2:
				b.Ballots = append(b.Ballots, wire.Ballot{Round: g.round(), Stage: wire.BallotStage(g.r.IntN(3)), Bit: messages.Bit(g.r.IntN(2)), Senders: g.set()})
			case 3:
				b.CoinSets = append(b.CoinSets, wire.CoinSet{Round: g.round(), Stage: wire.CoinStage(g.r.IntN(3)), Members: g.set()})
			case 4:
				b.Groups = append(b.Groups, wire.Group{Sharing: wire.Sharing{Round: g.round(), Dealer: origin}, Partners: []messages.Set{g.set(), g.set(), g.set(), g.set()}})
			case 5:
				b.Confirms = append(b.Confirms, wire.SharingSet{Sharing: g.sharing(), Members: g.set()})
			case 6:
				b.Rows = append(b.Rows, wire.RowReveal{Sharing: g.sharing(), Row: g.junk(0, 1, 2, 6, 8, 8, 8, 16, 18)})
			}
		}
	case kind == messages.KindEpoch:
		b.Payloads = [][]byte{oneOf(g.r, g.cut().Encode(), g.cut().Encode(), g.junk(0, 3, 640))}
		for range g.r.IntN(3) {
			b.Inputs = append(b.Inputs, wire.Inputs{Bit: messages.Bit(g.r.IntN(2)), Agreements: g.set()})
		}
	case kind == messages.KindBatch:
		var batch []byte
		for range g.r.IntN(5) {
			batch = wire.AppendItem(batch, oneOf(g.r, "", "k", fmt.Sprint("k", g.r.IntN(9))), g.junk(0, 0, 1, 20))
		}
		if g.r.IntN(60) == 0 {
			batch = wire.AppendItem(batch, "", g.junk(270<<10))
		} else if g.r.IntN(8) == 0 {
			batch = g.junk(1, 7)
		}
		b.Payloads = [][]byte{batch}
	default:
		b.Payloads = [][]byte{g.junk(0, 1, 5, 5, 5, 5, 5, 5, 50, 50, 50, 50, 50, 50, 50, 270<<10)}
	}
	return b.Encode(2 << 20)[0]
}

func (g *inventor) records(p *wire.Packet) {
	r, kind := g.r, p.Scope.Kind
	parts := wire.Parts(g.c, kind)
	for range 1 + r.IntN(6) {
		part := wire.Part(r.IntN(parts))
		switch r.IntN(9) {
		case 0:
			p.Notice = oneOf(r, wire.Called, wire.Joined, wire.Welcome, wire.Query, wire.Known, wire.Notice(1+r.IntN(6)))
		case 1:
			room := wire.Room{Part: part, Horizon: g.round()}
			for range 4 {
				room.Applied = append(room.Applied, oneOf[wire.Seq](r, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 20, math.MaxInt32))
			}
			p.Rooms = append(p.Rooms, room)
		case 2, 3, 4, 5:
			m := wire.Relay{Part: part, Origin: g.id(), Seq: 1, Phase: wire.Phase(2 + r.IntN(3))}
			if kind == messages.KindBatch {
				_, m.Origin, _ = wire.ParseBatch(p.Scope.Name)
			}
			if part.Votes(kind) {
				m.Seq = wire.Seq(1 + r.IntN(1+r.IntN(20)))
			} else if kind == messages.KindEpoch {
				m.Seq = wire.Seq(1 + r.IntN(1+r.IntN(5)))
			}
			if m.Origin == 4 && m.Phase == wire.Echo {
				m.Phase = wire.Send
			}
			if m.Phase != wire.ReadyAsEchoed && r.IntN(6) > 0 {
				m.Payload = g.bundle(kind, part, m.Origin)
			}
			p.Relays = append(p.Relays, m)
		case 6, 7:
			if part.Votes(kind) {
				m := wire.Private{Part: part, Kind: oneOf(r, wire.Rows, wire.RowPoint, wire.RowPoint, wire.Point), Data: g.junk(0, 1, 4, 4, 8, 8, 16)}
				switch m.Session.Sharing = g.sharing(); m.Kind {
				case wire.Rows:
					m.Session.Sharing.Dealer = 4
				case wire.Point:
					m.Session.Dealer, m.Session.Moderator = g.id(), g.id()
				}
				p.Private = append(p.Private, m)
			}
		case 8:
			switch {
			case part.Votes(kind):
				p.Decided = append(p.Decided, wire.Decided{Part: part, Outcome: []byte{byte(r.IntN(2))}})
			case kind == messages.KindEpoch:
				p.Decided = append(p.Decided, wire.Decided{Outcome: g.cut().Encode()})
			case kind == messages.KindValue:
				p.Decided = append(p.Decided, wire.Decided{Outcome: wire.EncodeSubset([]messages.Proposal{{Proposer: 1}, {Proposer: 2}, {Proposer: 4, Value: g.junk(0, 3, 3, 3, 3, 300<<10)}})})
			}
		}
	}
}
