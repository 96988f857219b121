package sim

import (
	"bytes"
	"errors"
	"hash/crc32"
	"slices"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// line is a member's calls to one peer.
type line struct {
	// waits says that there is more to say once the line is no longer busy.
	busy, waits bool
	// word was the last to be sent. It is sent again only if that is due.
	word []byte
	due  bool
}

// call makes the calls that the rules ask for.
func (m *member) call() {
	if !m.talks {
		return
	}
	m.talks = false
	for _, c := range m.rules.Calls() {
		l := m.lines[c.To.Key]
		if l == nil {
			l = new(line)
			m.lines[c.To.Key] = l
		}
		news := !bytes.Equal(l.word, c.Word)
		if l.waits = l.busy && (news || l.due); !l.busy && (news || l.due) {
			l.busy, l.word, l.due, m.world.news = true, c.Word, false, m.world.news || news
			m.converse(m.world.byKey[c.To.Key], c.Word, l)
		}
	}
}

// callAgain stands for all the pauses running out, after which a member asks again.
func (m *member) callAgain() {
	if m.running == nil {
		return
	}
	if n := m.node; n != nil && n.era.number == m.rules.Latest() {
		for slot := range n.era.absent.All() {
			if peer := n.era.members[slot-1]; peer.running != nil && peer.node != nil {
				m.rules.Doubt(peer.entry.Key)
			}
		}
	}
	for _, l := range m.lines {
		l.due = true
	}
	m.fetching, m.talks = 0, true
	m.wake()
}

// converse has a peer hear a word, and then the member its answer. Either may be lost.
func (m *member) converse(peer *member, word []byte, l *line) {
	done := m.inThisLife(func() {
		if l.busy, l.due = false, l.due || m.rand.IntN(8) == 0; l.waits || l.due {
			m.talks = true
			m.wake()
		}
	})
	life := m.running
	m.tell(peer, word, done, func() {
		peer.tell(m, peer.rules.Word(m.entry.Key), done, func() {
			if m.running == life {
				m.rules.Delivered(peer.entry.Key, word)
				done()
			}
		})
	})
}

// tell sends a word, and calls one of two functions once its fate is known.
func (m *member) tell(to *member, word []byte, lost, heard func()) {
	w := m.world
	if m.lies.say != nil {
		if word = m.lies.say(to, word); word == nil {
			w.later(m, lost)
			return
		}
	}
	w.result.Messages, w.result.Bytes = w.result.Messages+1, w.result.Bytes+uint64(len(word))
	w.later(to, func() {
		w.note(m.entry.ID, to.entry.ID, crc32.Checksum(word, castagnoli), m.honest())
		if w.loses() || !to.hear(m, word) {
			lost()
			return
		}
		if w.repeats < maxCallMishaps && w.happens(w.Mishaps.Repeat) {
			w.repeats++
			w.result.Mishaps.Repeated++
			to.sometime(2, func() { w.news = to.hear(m, word) || w.news })
		}
		heard()
	})
}

// maxCallMishaps bounds the calls that are lost, and those that are repeated, since each can bring more.
const maxCallMishaps = 32

func (w *succession) loses() bool {
	if w.losses == maxCallMishaps || !w.happens(w.Mishaps.Loss) {
		return false
	}
	w.losses, w.news = w.losses+1, true
	w.result.Mishaps.Lost++
	return true
}

// hear reports whether the member has taken a word, and still runs.
func (m *member) hear(from *member, word []byte) bool {
	if m.running == nil || !m.rules.Knows(from.entry.Key) {
		return false
	}
	if m.lies.hear != nil {
		m.lies.hear(from, word)
	}
	if !bytes.Equal(m.heard[from], word) {
		m.heard[from], m.talks = word, true
	}
	var err error
	up := m.decide(func() { err = m.rules.Hear(from.entry.Key, word) })
	switch {
	case err == nil || errors.Is(err, change.ErrStranger):
	case from.honest():
		m.failf(checkBlame, "refused a word of the honest %v: %w", from, err)
	default:
		m.cross(probe.FalseWord)
	}
	return up && err == nil
}

// fetch asks both committees for the checkpoint that a hand-over names.
func (m *member) fetch(h notes.Handover) {
	w, e := m.world, m.world.eras[h.Era-1]
	for _, peer := range w.members {
		if peer == m || !slices.Contains(e.members, peer) && !slices.Contains(w.eras[h.Era].members, peer) {
			continue
		}
		w.later(peer, m.inThisLife(func() {
			c, ok := peer.serve(m, h.Era)
			if !ok || w.loses() {
				return
			}
			m.soon(func() {
				switch got := e.finalState(c); {
				case m.rules.Begun() > h.Era || m.rules.Latest() > h.Era+1:
				case got.state == h.State:
					m.final = got
					m.wake()
				case peer.honest():
					m.failf(checkBlame, "refused the checkpoint of the honest %v", peer)
				default:
					m.cross(probe.FalseCheckpoint)
				}
			})
		}))
	}
}

// serve returns the checkpoint at an era's end, if the member has it and the other may.
func (m *member) serve(to *member, era uint64) (c messages.Checkpoint, ok bool) {
	if m.running == nil || m.rules.LastEra(to.entry.Key) < era {
		return c, false
	}
	switch h, known := m.rules.Handover(era); {
	case !known:
	case m.final != nil && m.final.state == h.State:
		c, ok = m.final.Checkpoint, true
	case m.node != nil && m.node.era.number == era+1:
		c, ok = m.beginnings[era+1].final, true
	}
	if m.lies.serve != nil {
		return m.lies.serve(c)
	}
	return c, ok
}
