// Package witness finds out that a process has forgotten what it sent. It owns the process's
// history of commits, and what the process remembers of its peers' histories.
//
// A process takes a random name for each life, and counts its commits over all of them. Count and
// name are a commit's mark. The mark is stored with its commit, and only then sent, as a stamp on
// the next packet to each peer. So a journal that is whole has every mark that an honest peer
// holds, whatever has crashed and whatever mail is lost or late. A journal that has gone back lacks
// some, and its new commits do not cover that up, since they have another name.
//
// A peer holds the latest mark of each process, and stores it with its own next commit. It takes
// a mark of another life only on the word that this descends from the one that it holds. A process
// that has forgotten that one cannot say so, and so cannot overwrite it.
//
// At each start a process asks its peers what they hold. A peer that holds a mark which the
// journal lacks disputes it. When t+1 do, one is honest, and the process has forgotten. When
// n−t−1 have answered otherwise, at most t are left, so there are no t+1 honest peers to dispute it.
package witness

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Witness is one process's part in this: for itself, and for its peers.
type Witness struct {
	committee messages.Committee
	others    messages.Set
	life      wire.Life // zero without a journal
	tracks    [len(wire.Marks{})]history
	peers     [messages.MaxProcesses + 1]peer

	// Peers that have answered this life, that cannot, and that hold a mark which it lacks.
	answered, older, disputing messages.Set
}

type peer struct {
	takesStamps bool
	// held is how far its journal has come, and asked its last question.
	held  wire.Marks
	asked wire.Life
	// told is what it was last sent of this process's marks, and base the end of the life that it
	// is thought to hold a mark of.
	told, base wire.Marks
	// full says that its next stamp is to say everything, and due that this may not wait for mail.
	full, due bool
}

// New returns a witness with no history. A process that has no journal has no life either: it
// claims nothing for itself, and is only its peers' witness.
func New(c messages.Committee, self messages.ID, life wire.Life) *Witness {
	return &Witness{committee: c, others: c.Everyone().Without(self), life: life}
}

// Resync says that mail to or from a peer may have been lost.
func (w *Witness) Resync(id messages.ID) {
	if w.others.Has(id) {
		w.peers[id].full = true
	}
}

// Nudged takes the level that a peer states when it starts over with this process.
func (w *Witness) Nudged(from messages.ID, level uint64) {
	switch {
	case !w.others.Has(from):
	case level < wire.StampLevel:
		w.older = w.older.With(from)
		w.peers[from].takesStamps, w.peers[from].due = false, false // until it sends one
	default:
		w.peers[from].takesStamps = true
		w.peers[from].owe()
	}
}

func (p *peer) owe() { p.full, p.due = true, true }

// Take takes a peer's stamp.
func (w *Witness) Take(from messages.ID, s wire.Stamp) {
	if !w.others.Has(from) {
		return
	}
	p := &w.peers[from]
	if !p.takesStamps {
		p.takesStamps = true
		p.owe()
	}
	for track, m := range s.Reached {
		p.hold(track, m, s.Follows[track])
	}
	if s.Ask != 0 {
		p.asked = s.Ask
		p.owe()
	}
	if w.life != 0 {
		w.compare(from, s)
	}
}

// hold takes a peer's mark, if that descends from the one that is held.
func (p *peer) hold(track int, m, follows wire.Mark) {
	switch held := &p.held[track]; {
	case m.Count == 0:
	case m.Life == held.Life:
		held.Count = max(held.Count, m.Count)
	default:
		if held.Count == 0 || follows.Life == held.Life && held.Count <= follows.Count && follows.Count < m.Count {
			*held = m
		}
		p.full = true // either way, the peer is to learn which life is held
	}
}

// compare looks up what a peer holds of this process.
func (w *Witness) compare(from messages.ID, s wire.Stamp) {
	p := &w.peers[from]
	for track, m := range s.Held {
		if m.Count == 0 {
			continue
		}
		h := &w.tracks[track]
		switch end, found := h.find(m); {
		case !found:
			w.disputing = w.disputing.With(from)
		case end.Life == h.last.Life:
			p.base[track] = end
		case end != p.base[track]: // it has had to refuse the marks of this life
			p.base[track] = end
			p.owe()
		}
	}
	switch {
	case s.Answer == w.life:
		w.answered = w.answered.With(from)
	case s.Answer != 0 && !w.answered.Has(from): // an earlier life's question may have come last
		p.owe()
	}
}

// Due reports whether a peer is owed a stamp even if there is no other mail for it. That is only
// ever so after mail of that peer's.
func (w *Witness) Due(to messages.ID) bool { return w.others.Has(to) && w.peers[to].due }

// Stamp returns the stamp for the next packet to a peer, if there is anything to say. All commits
// must be durable by now.
func (w *Witness) Stamp(to messages.ID) (s wire.Stamp, wanted bool) {
	p := &w.peers[to]
	if !p.takesStamps {
		return s, false
	}
	for track := range w.tracks {
		if last := w.tracks[track].last; p.full || last != p.told[track] {
			wanted, s.Reached[track], p.told[track] = true, last, last
			if p.base[track].Life != last.Life {
				s.Follows[track] = p.base[track]
			}
		}
	}
	if p.full {
		s.Held, s.Answer = p.held, p.asked
	}
	if !w.answered.Has(to) {
		s.Ask = w.life
	}
	p.full, p.due = false, false
	return s, wanted
}

// Unconfirmed returns the peers that may hold, or do hold, a mark that the journal lacks.
func (w *Witness) Unconfirmed() messages.Set {
	if w.life == 0 {
		return 0
	}
	return w.others&^(w.answered|w.older) | w.disputing
}

// Disputing returns the peers that claim to hold a mark that the journal lacks.
func (w *Witness) Disputing() messages.Set { return w.disputing }

// Forgotten reports whether those are enough to be believed. That takes t+1, and two if there
// are two peers. At t = 0 one stray journal would otherwise stop all other processes for good, and
// little is lost, since nothing is decided there without every peer.
func (w *Witness) Forgotten() bool {
	return w.disputing.Len() >= max(w.committee.T+1, min(2, w.others.Len()))
}
