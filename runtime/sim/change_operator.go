package sim

import (
	"bytes"
	"errors"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/proofs/notes"
)

// proposal is a next file, with what the operators have really done about it.
type proposal struct {
	file   clusterfile.File
	text   []byte
	digest notes.Digest
	// approved are those who have not withdrawn, and had all who ever ran with it or approved it.
	approved, had map[*member]bool
	certified     bool
}

// propose writes the files that may follow an era, and has their newcomers started.
func (w *succession) propose(e *era, files plannedChange) {
	for _, moves := range files {
		known := len(w.members)
		file, _ := moves.after(e.file, w.keygen(e.number+1)) // The plan is valid.
		p := &proposal{file: file, text: file.Text(), digest: file.Digest(), approved: map[*member]bool{}, had: map[*member]bool{}}
		if len(e.proposals) > 0 && e.proposals[0].digest == p.digest {
			return
		}
		e.proposals = append(e.proposals, p)
		for _, m := range w.members[known:] {
			m.file = file
			start := func() { p.had[m] = true; m.boot() }
			if m.rand.IntN(4) == 0 {
				w.whenIdle(m, start)
			} else {
				w.later(m, start)
			}
		}
	}
}

// proposalOf returns the file in a certificate, or nil if no operator has seen it.
func (e *era) proposalOf(certificate []byte) *proposal {
	for _, p := range e.proposals {
		if bytes.HasSuffix(certificate, p.text) {
			return p
		}
	}
	return nil
}

func (e *era) certified(by *member, certificate []byte) {
	if p := e.proposalOf(certificate); p != nil && !p.certified {
		if p.certified = true; len(e.proposals) > 1 && e.proposals[0].certified == e.proposals[1].certified {
			by.world.cross(probe.TwoCertified)
		}
	}
}

// operate has the member's operator take up an era's files, once the member can approve. All
// approve the first in the end. Some wait until nothing else can happen, so that too few have.
func (m *member) operate() {
	era := m.rules.Latest()
	if m.approving == era || m.rules.Begun() != era || !m.rules.Filled() {
		return
	}
	m.approving = era
	for i, p := range m.world.eras[era-1].proposals {
		approve := func() { m.approve(p) }
		switch draw := m.rand.IntN(8); {
		case !m.honest():
			m.soon(approve)
		case i > 0 && draw == 0:
		case i > 0 && draw == 1:
			m.soon(func() {
				if m.approve(p) {
					m.soon(func() { m.withdraw(p) })
				}
			})
		case draw == 2 || draw == 3 && i == 0:
			m.world.whenIdle(m, m.inThisLife(approve))
		default:
			m.soon(approve)
		}
	}
}

// approve reports whether the member still runs.
func (m *member) approve(p *proposal) bool {
	if m.rules.Latest() >= p.file.Era {
		return true
	}
	m.holds = false
	return m.decide(func() {
		if err := m.rules.Approve(p.file); err == nil {
			p.approved[m], p.had[m] = true, true
			m.did(probe.Approves, p.file.Era-1)
		} else if !errors.Is(err, clusterfile.ErrStale) {
			m.failf(checkTermination, "refused the file of era %d: %w", p.file.Era, err)
		}
	})
}

func (m *member) withdraw(p *proposal) {
	var err error
	if m.decide(func() { err = m.rules.Withdraw(p.digest) }) && err == nil {
		delete(p.approved, m)
		m.cross(probe.Withdrawn)
	}
}
