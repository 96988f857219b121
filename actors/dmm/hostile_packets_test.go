package dmm_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// joined puts a packet's chunks into one, which the journal then splits again.
func joined(p *wire.Packet) [][]byte {
	chunks := p.Encode()
	if len(chunks) < 2 {
		return chunks
	}
	all := slices.Clone(chunks[0])
	for _, chunk := range chunks[1:] {
		all = append(all, chunk[3+len(p.Scope.Name):]...)
	}
	return [][]byte{all}
}

// invent returns mail for each honest process.
func (g *inventor) invent() (mail [4][][]byte) {
	r, to := g.r, messages.ID(1+g.r.IntN(3))
	var p wire.Packet
	switch r.IntN(12) {
	case 0:
		g.catchUp(&p, to)
	case 1:
		g.ofLog(&p)
	case 2: // vouch for what an honest process has relayed
		if len(g.relays) > 0 {
			heard := oneOf(r, g.relays...)
			m := oneOf(r, heard.Relays...)
			if m.Phase = oneOf(r, wire.Echo, wire.Ready); m.Origin == 4 {
				m.Phase = wire.Ready
			}
			p.Scope, p.Relays = heard.Scope, []wire.Relay{m}
		}
	case 3, 4, 5: // a consistent broadcast, which is delivered and applied
		p.Scope = g.scope()
		if p.Scope.Kind == messages.KindBatch {
			p.Scope = wire.BatchScope(logName, 4, max(1, g.cut()[3]))
		}
		m := wire.Relay{Part: wire.Part(r.IntN(wire.Parts(g.c, p.Scope.Kind))), Origin: 4, Phase: wire.Send, Seq: 1}
		if key := fmt.Sprint(p.Scope, m.Part); m.Part.Votes(p.Scope.Kind) {
			g.seqs[key]++
			m.Seq = g.seqs[key]
		}
		m.Payload = g.bundle(p.Scope.Kind, m.Part, 4)
		p.Relays = []wire.Relay{m}
		data := p.Encode()
		mail[1], mail[2], mail[3] = data, data, data
		if r.IntN(5) == 0 {
			mail[to] = nil
		}
		return mail
	default:
		p.Scope = g.scope()
		g.records(&p)
	}
	mail[to] = joined(&p)
	return mail
}

// tamper changes what process 4's own program says.
func (g *inventor) tamper(to messages.ID, data []byte) [][]byte {
	if g.r.IntN(g.withhold) == 0 {
		return nil
	}
	var p wire.Packet
	if p.Decode(g.c, 4, to, data) != nil {
		return [][]byte{data}
	}
	for i := range p.Relays {
		m := &p.Relays[i]
		var b wire.Bundle
		if _, err := b.Decode(g.c, p.Scope.Kind, *m); err != nil || m.Phase != wire.Send {
			continue
		}
		// The same lie to all, so that it is delivered.
		same := rand.New(rand.NewPCG(uint64(len(p.Scope.Name))+uint64(p.Scope.Name[len(p.Scope.Name)-1]), uint64(m.Seq)<<8|uint64(m.Part)))
		if len(b.Rows) > 0 && same.IntN(g.rate) < 4 {
			b.Rows[0].Row = bytes.Repeat([]byte{7}, oneOf(same, 0, 2, 7, 8, 8, 16, 18))
			m.Payload = b.Encode(1 << 20)[0]
		}
	}
	if g.r.IntN(g.rate) == 0 && p.Scope.Kind != 0 && p.Scope.Kind != messages.KindLog {
		for i := range p.Private {
			if g.r.IntN(2) == 0 {
				p.Private[i].Data = g.junk(0, 4, 8, 16)
			}
		}
		g.records(&p)
	}
	return joined(&p)
}

func (g *inventor) catchUp(p *wire.Packet, to messages.ID) {
	r := g.r
	p.CatchUp = &wire.CatchUp{Step: oneOf(r, wire.Nudge, wire.Resume, wire.NextPage, wire.Page, wire.Page, wire.Page, wire.Page), Skip: g.near(g.skip[to])}
	if p.CatchUp.Step == wire.Page {
		p.CatchUp.Skip = g.skip[to] - min(g.skip[to], 64*uint64(r.IntN(1+r.IntN(4))))
		kind := oneOf(r, messages.KindValue, messages.KindAgreement)
		for range oneOf(r, 0, 1, 3, 64, 64) {
			p.CatchUp.Names = append(p.CatchUp.Names, messages.Scope{Kind: kind, Name: fmt.Sprint("v", r.IntN(1+r.IntN(60)))})
		}
	}
}

func (g *inventor) ofLog(p *wire.Packet) {
	r := g.r
	p.Scope = messages.Scope{Kind: messages.KindLog, Name: logName}
	switch r.IntN(3) {
	case 0:
		m := &wire.Claim{Ask: r.IntN(2) == 0, Epoch: g.claim.Epoch + wire.Epoch(r.IntN(4)), Index: messages.Index(g.near(uint64(g.claim.Index))), Cut: g.cut(), FirstPiece: g.near(g.claim.FirstPiece)}
		if r.IntN(2) == 0 {
			m.Checkpoints = g.claim.Checkpoints
		}
		if seen := g.claim.Detail; seen != nil && r.IntN(8) > 0 {
			m.Detail = &wire.Detail{Start: oneOf(r, seen.Start, seen.Start, seen.Start, wire.Start{}), Marks: oneOf(r, seen.Marks, nil)}
			for _, e := range g.claim.Checkpoints[:r.IntN(len(g.claim.Checkpoints)+1)] {
				m.Detail.Answers = append(m.Detail.Answers, wire.Answer{Checkpoint: e, Digest: wire.Digest{oneOf[byte](r, 0, 1)}})
			}
		}
		p.Claim = m
	case 1:
		p.Fetch = &wire.Fetch{From: g.near(g.claim.FirstPiece)}
		if r.IntN(2) == 0 && len(g.claim.Checkpoints) > 0 {
			p.Fetch = &wire.Fetch{Checkpoint: oneOf(r, g.claim.Checkpoints...), From: oneOf(r, g.near(0), wire.Manifest)}
		}
	case 2:
		p.Page = &wire.LogPage{Fetch: g.fetch, Gone: r.IntN(3) == 0, Pieces: oneOf(r, g.pieces, nil, [][]byte{g.junk(0, 1, 2, 30), nil})}
	}
}
