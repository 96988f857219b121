package explore

// One process that is behind, with all that its tracker holds, and mail in every order. It must store
// only what is true, and from every state its two honest peers alone must bring it to their epoch.
//
//   - Each honest peer goes through a few given stores, at any pace. The other search has all that
//     there are. The peers trim whatever they are asked, as if each pause had ended.
//   - Any claim that a peer has made may come at any time, and again. A question is answered from any
//     store that the peer has had since it was put, so answers and claims overtake each other.
//   - After a restart or a resync, the answers to earlier questions may come, or never.
//   - The faulty process claims to be ahead, and to have trimmed at any checkpoint or none. It answers
//     each question with the truth, with another log's bytes, with nothing, or never.
//
// Left out: more restarts, resyncs and faulty claims than a search allows; the faulty process's answers
// in the searches that make it mute; pages that nobody asked for; several packets in one turn; epochs
// that are committed live meanwhile; and honest peers whose snapshots differ.

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/statespace"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// question is a fetch that has no answer yet. The zero question is none.
type question struct {
	to, checkpoint, from uint8
	since                uint8 // the peer's stage when it was put
	mayBeLost            bool
}

func (q question) fetch() wire.Fetch {
	f := wire.Fetch{Checkpoint: wire.Epoch(q.checkpoint), From: uint64(q.from)}
	if q.from == manifest {
		f.From = wire.Manifest
	}
	return f
}

const manifest = 255

func (q question) rank() []byte {
	if q.mayBeLost {
		return []byte{q.to, q.checkpoint, q.from, q.since, 1}
	}
	return []byte{q.to, q.checkpoint, q.from, q.since, 0}
}

// world is a state of the search.
type world struct {
	process *tracked
	// By honest peer: its stage, and whether the process has had that stage's claim.
	stage         [2]uint8
	heard         [2]bool
	open          [16]question // the highest first
	lies, mishaps uint8        // that are left
}

type behindState struct {
	world
	how *statespace.Path[event]
}

// event is a turn, or else a peer's move to its next stage.
type event struct {
	input
	moves   bool
	answers question
	note    string
}

func (e event) String() string {
	switch {
	case e.moves:
		return fmt.Sprintf("%d moves on", e.from)
	case e.claim != nil:
		return fmt.Sprintf("%d claims epoch %d, trimmed at %d, %v", e.from, e.claim.Epoch, e.claim.FirstPiece, e.claim.Checkpoints)
	case e.page != nil:
		return fmt.Sprintf("%d answers %+v with %d %s", e.from, e.page.Fetch, len(e.page.Pieces), e.note)
	case e.from != 0:
		return fmt.Sprint("a resync with ", e.from)
	}
	return "a restart"
}

// source is a ledger that answers.
type source struct {
	*process
	said  *wire.Claim
	pages map[wire.Fetch]*wire.LogPage
}

type behindModel struct {
	statespace.Findings
	*turns
	mute                  bool
	end                   wire.Epoch
	stages                [2][]*source
	honest, forged, empty *source
	lies                  [][]*wire.Claim // by how many are left

	pages map[string]*wire.LogPage
	ends  map[world]bool
}

func (m *behindModel) answer(q question, s *source, note string) event {
	page := remember(s.pages, q.fetch(), func() *wire.LogPage { return unique(m.pages, s.ledger.Page(q.fetch())) })
	return event{input: input{from: messages.ID(q.to), page: page}, answers: q, note: note}
}

// owed returns the events that must happen in the end, with no help from the faulty process.
func (m *behindModel) owed(w *world) (events []event) {
	for i, stage := range w.stage {
		if !w.heard[i] {
			events = append(events, event{input: input{from: messages.ID(2 + i), claim: m.stages[i][stage].said}})
		}
		if int(stage) < len(m.stages[i])-1 {
			events = append(events, event{input: input{from: messages.ID(2 + i)}, moves: true})
		}
	}
	for _, q := range w.open {
		if q.to != 0 && messages.ID(q.to) != faulty && !q.mayBeLost {
			events = append(events, m.answer(q, m.stages[q.to-2][w.stage[q.to-2]], "items"))
		}
	}
	return events
}

func (m *behindModel) events(s behindState) []event {
	if s.process.wrong {
		m.Add("agreement", "it stores what is not true after%v", s.how)
	} else if !m.reachesEnd(s.world) {
		m.Add("progress", "it never catches up after%v", s.how)
	}
	if len(m.Findings) > 0 || s.process.epoch == m.end {
		return nil
	}
	events := m.owed(&s.world)
	for _, q := range s.open {
		switch messages.ID(q.to) {
		case 0:
		case faulty:
			events = append(events, m.answer(q, m.honest, "true items"), m.answer(q, m.forged, "forged items"), m.answer(q, m.empty, "items"))
		default:
			for _, old := range m.stages[q.to-2][q.since : s.stage[q.to-2]+1] {
				events = append(events, m.answer(q, old, "items"))
			}
		}
	}
	for i, stage := range s.stage {
		for _, old := range m.stages[i][:stage+1] {
			events = append(events, event{input: input{from: messages.ID(2 + i), claim: old.said}})
		}
	}
	for _, lie := range m.lies[s.lies] {
		events = append(events, event{input: input{from: faulty, claim: lie}})
	}
	if s.mishaps > 0 {
		events = append(events, event{}, event{input: input{from: 2}}, event{input: input{from: 3}})
	}
	return events
}

// reachesEnd follows the owed events in one order. Any other leads to a state that is checked too.
func (m *behindModel) reachesEnd(w world) bool {
	if ends, known := m.ends[w]; known || w.process.epoch == m.end {
		return ends || !known
	}
	m.ends[w] = false // if the events come round to it
	if owed := m.owed(&w); len(owed) > 0 {
		m.ends[w] = m.reachesEnd(m.apply(w, owed[0]))
	}
	return m.ends[w]
}

func (m *behindModel) apply(w world, e event) world {
	switch peer := int(e.from) - 2; {
	case e.moves:
		w.stage[peer]++
		w.heard[peer] = false
		return w
	case e.page != nil:
		w.open[slices.Index(w.open[:], e.answers)] = question{}
	case e.from == faulty:
		w.lies--
	case e.claim != nil:
		w.heard[peer] = w.heard[peer] || e.claim == m.stages[peer][w.stage[peer]].said
	default:
		if w.mishaps--; e.from == 0 {
			w.heard = [2]bool{}
		}
		for i, q := range w.open {
			w.open[i].mayBeLost = q.to != 0 && (e.from == 0 || e.from == messages.ID(q.to))
		}
	}
	out := m.turn(w.process, e.input)
	w.process = out.after
	for _, ask := range out.asks {
		q := question{to: uint8(ask.to), checkpoint: uint8(ask.Fetch.Checkpoint), from: uint8(min(ask.Fetch.From, manifest))}
		if ask.to != faulty {
			q.since = w.stage[ask.to-2]
		} else if m.mute {
			continue
		}
		w.open[slices.Index(w.open[:], question{})] = q
	}
	slices.SortFunc(w.open[:], func(a, b question) int { return bytes.Compare(b.rank(), a.rank()) })
	return w
}

// stage is a peer's store. Its replica has stopped, or not, as in a profile.
type stage struct{ epoch, trimmedAt, stops wire.Epoch }

// pursuit is one search. Both peers end at the same epoch.
type pursuit struct {
	peers         [2][]stage
	lies, mishaps uint8
	mute          bool // the faulty process answers nothing
	pageItems     int
}

func (c pursuit) search(found statespace.Findings) int {
	build := func(pr profile, s stage) *source {
		pr.spacing, pr.stops, pr.pageItems = 1, s.stops, c.pageItems
		p := blank(pr).commitUpTo(s.epoch)
		p.hearClaim(2, p.promising(s.trimmedAt))
		p.hearClaim(3, p.promising(s.trimmedAt))
		p.trim()
		return &source{p, p.claim(nil), map[wire.Fetch]*wire.LogPage{}}
	}
	end := c.peers[0][len(c.peers[0])-1].epoch
	m := &behindModel{
		Findings: found, mute: c.mute, end: end,
		honest: build(profile{keep: 1}, stage{epoch: end}), forged: build(profile{keep: 1, forged: true}, stage{epoch: end}),
		empty: build(profile{}, stage{}), lies: make([][]*wire.Claim, c.lies+1),
		pages: map[string]*wire.LogPage{}, ends: map[world]bool{},
	}
	m.turns = &turns{own: profile{keep: 100, spacing: 1, pageItems: c.pageItems}, truth: m.honest.process, known: map[string]*tracked{}}
	for i, stages := range c.peers {
		for _, s := range stages {
			m.stages[i] = append(m.stages[i], build(profile{keep: 1}, s))
		}
	}
	for left := c.lies; left > 0; left-- {
		for at := range end {
			lie := m.honest.trimmed(at)
			lie.Epoch -= wire.Epoch(left) // so that each is news
			if at == 0 {
				lie.Checkpoints, lie.Detail.Marks = nil, nil
			}
			m.lies[left] = append(m.lies[left], lie)
		}
	}
	start := behindState{world: world{process: m.start(), lies: c.lies, mishaps: c.mishaps}}
	return statespace.Search(start, func(s behindState) world { return s.world }, m.events,
		func(s behindState, p *statespace.Path[event]) behindState {
			return behindState{m.apply(s.world, p.Last), p}
		})
}
