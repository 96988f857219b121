package catchup

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// teller is what this process has told its peers, and what it has yet to.
type teller struct {
	// Who is to get this process's claim, who is to be asked for theirs, and whose has changed.
	tell, ask, news messages.Set

	epoch       wire.Epoch
	firstPiece  uint64
	checkpoints []ledger.Checkpoint
	peers       []told
	differing   messages.Set
}

type told struct {
	answers []wire.Answer
	named   wire.Epoch // the last checkpoint that was reported to differ
}

// Tell tells all peers of a change, and those that asked how things stand. The ledger must be saved.
func (t *Tracker) Tell() {
	l, s := t.cfg.Ledger, &t.teller
	_, first := l.First()
	checkpoints := l.Claimed()
	if !slices.Equal(checkpoints, s.checkpoints) {
		s.tell, s.news = s.tell|t.claims.known, t.claims.known
	} else if l.At().Epoch != s.epoch || first != s.firstPiece {
		s.tell |= t.claims.known
	}
	s.epoch, s.firstPiece, s.checkpoints = l.At().Epoch, first, checkpoints
	for peer := range (s.news & t.claims.known).All() {
		t.compare(peer)
	}
	s.differing &= t.claims.known
	if s.tell|s.ask != 0 {
		t.sendClaims()
	}
	s.tell, s.ask, s.news = 0, 0, 0
}

// compare looks up the checkpoints of a peer's claim. A claim has few places, so the peer is also
// told which of its own this process has promised.
func (t *Tracker) compare(peer messages.ID) {
	s, m := &t.teller, t.claims.of(peer)
	if m.Detail == nil {
		return
	}
	var answers []wire.Answer
	var last ledger.Checkpoint // that both have a digest of
	look := func(e wire.Epoch, theirs wire.Digest) ledger.Checkpoint {
		c, _ := t.cfg.Ledger.Holds(e)
		if c.Epoch > last.Epoch && c.Digest != (wire.Digest{}) && theirs != (wire.Digest{}) {
			last = c
		}
		return c
	}
	for i, e := range m.Checkpoints {
		if c := look(e, m.Detail.Marks[i].Digest); c.Promised && !slices.Contains(s.checkpoints, c) {
			answers = append(answers, wire.Answer{Checkpoint: e, Digest: c.Digest})
		}
	}
	for _, a := range m.Detail.Answers {
		look(a.Checkpoint, a.Digest)
	}
	told := &s.peers[peer-1]
	if !slices.Equal(answers, told.answers) {
		told.answers, s.tell = answers, s.tell.With(peer)
	}
	switch {
	case last.Epoch == 0:
	case !last.Digest.Contradicts(markOf(m, last.Epoch).Digest):
		s.differing = s.differing.Without(peer)
	case !s.differing.Has(peer):
		if s.differing = s.differing.With(peer); last.Epoch > told.named {
			told.named = last.Epoch
			t.cfg.Host.Differs(peer, last.Index)
		}
	}
}

func (t *Tracker) sendClaims() {
	l, s := t.cfg.Ledger, &t.teller
	claim := wire.Claim{Epoch: s.epoch, Index: l.At().Index, Cut: l.At().Cut, FirstPiece: s.firstPiece}
	var marks []wire.CheckpointMark
	for _, c := range s.checkpoints {
		claim.Checkpoints, marks = append(claim.Checkpoints, c.Epoch), append(marks, c.CheckpointMark)
	}
	for peer := range (s.tell | s.ask).All() {
		m := claim
		if m.Ask = s.ask.Has(peer); t.cfg.Host.Level(peer) >= wire.DetailLevel {
			m.Detail = &wire.Detail{Start: l.Started(), Marks: marks, Answers: s.peers[peer-1].answers}
		} else if m.Brief = true; l.Version() > 1 {
			continue // without its detail, the claim would pass for one of version 1
		}
		t.cfg.Host.Send(peer, wire.Packet{Claim: &m})
	}
}
