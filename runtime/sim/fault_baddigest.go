package sim

import (
	"crypto/sha256"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// bad-digest lies in the detail of its claims, and in its manifests. It hopes to have an honest
// process doubt its own log, trim on a promise that is never kept, or wait for false chunks.
var badDigestFault = Fault{Name: "bad-digest", New: func(p *Puppet) Behaviour {
	plot, alike := p.Plot.IntN(5), p.Plot.IntN(2) == 0
	heard := make([][]wire.Epoch, p.Committee.N)
	return Behaviour{
		Hear: func(from messages.ID, packet *wire.Packet) {
			if packet.Claim != nil {
				heard[from-1] = packet.Claim.Checkpoints
			}
		},
		Send: func(to messages.ID, packet *wire.Packet) bool {
			if page := packet.Page; page != nil && page.From == wire.Manifest && len(page.Pieces) > 0 {
				page.Pieces[0] = forgeManifest(p, page.Pieces[0])
			}
			if m, story := packet.Claim, plot; m != nil && m.Detail != nil {
				if !alike {
					story += int(to)
				}
				forgeDetail(p, m, story%5, heard[to-1])
			}
			return true
		},
	}
}}

func forgeDetail(p *Puppet, m *wire.Claim, story int, theirs []wire.Epoch) {
	switch d := m.Detail; story {
	case 0: // its log began otherwise
		d.Start.Digest[0] ^= 1
	case 1: // it is in the log only now and then
		d.Start.Version += messages.LogVersion(p.Rand.IntN(2))
	case 2: // its machine is not deterministic
		for i := range d.Marks {
			d.Marks[i].Digest[0] ^= 1
		}
		for i := range d.Answers {
			d.Answers[i].Digest[0] ^= 1
		}
	case 3: // it takes promises back
		for i := range d.Marks {
			d.Marks[i].Promised = p.Rand.IntN(2) == 0
		}
	default: // it has promised whatever the peer holds
		m.Checkpoints, d.Marks, d.Answers = nil, nil, nil
		for _, e := range theirs {
			m.Epoch, d.Answers = max(m.Epoch, e+1), append(d.Answers, wire.Answer{Checkpoint: e})
		}
	}
}

// forgeManifest changes a chunk's digest, or how many there are.
func forgeManifest(p *Puppet, manifest []byte) []byte {
	switch p.Rand.IntN(4) {
	case 0:
		return manifest[:p.Rand.IntN(len(manifest)+1)]
	case 1:
		return append(manifest, make([]byte, sha256.Size)...)
	case 2:
		forge([][]byte{manifest}, 1+p.Rand.IntN(len(manifest)))
	}
	return manifest
}
