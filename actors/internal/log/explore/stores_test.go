package explore

// All that three honest processes can come to store, in a log of a few epochs, with a faulty fourth.
// From every such state they must reach the log's end alone, and trim all that they should.
//
//   - A state is the three stores. Each step starts a process on its store, so any may restart at any
//     time. What a tracker keeps from one turn to the next is the other search's part.
//   - A turn is split into committing, skipping and trimming, and any may be put off for ever. That
//     covers every pause, and so the faulty process's fetches.
//   - An epoch is decided once two honest processes have the one before, and the faulty one helps.
//     From then on any that has the one before may commit it, or not. That also stands for fetching it.
//   - Alone, the honest ones commit an epoch live only if all three have the one before, and none has
//     forgotten it. A process forgets it as early as a lie could make it: once two have committed it.
//   - A trim takes two peers' word, and a word on one checkpoint says nothing of another. So the
//     faulty process vouches for any one, and at most one honest peer is heard. An old claim allows no
//     more than the peer's store does, since nobody goes back on their word, which is checked.
//   - More claims never prevent a skip, so both honest peers are heard for it. The faulty process
//     names any checkpoint that one of them holds, and gives the same bytes.
//   - Stores do not depend on ids, so states that differ only by a renaming count once.
//
// Every step adds to a store or trims it, so no run is endless. It is then enough to check the states
// in which the honest processes alone can do nothing.
//
// Left out: epochs with no entry or several pieces, default spacings, full commits, and peers of a lower
// level or another start.

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/shunbft/shun/internal/statespace"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// stored is a store, with a process that only reads it.
type stored struct {
	*process
	number int
	claims map[*wire.Claim]*wire.Claim // by what it has heard
}

// vouches reports whether it has promised a checkpoint, or trimmed past it.
func (s *stored) vouches(c wire.Epoch) bool {
	held, _ := s.ledger.Holds(c)
	return held.Promised || s.trimmedAt() > c
}

type trio [3]*stored

func (s trio) peers(i int) (a, b *stored) { return s[(i+1)%3], s[(i+2)%3] }

// having counts the processes that have committed an epoch.
func (s trio) having(e wire.Epoch) (count int) {
	for _, p := range s {
		if p.epoch() >= e {
			count++
		}
	}
	return count
}

type storeState struct {
	trio
	how *statespace.Path[change]
}

// change is a step of one process.
type change struct {
	who   int
	verb  string
	after *stored
}

func (c change) String() string {
	return fmt.Sprintf("%d %s: epoch %d, trimmed at %d, claims %v", c.who+1, c.verb, c.after.epoch(), c.after.trimmedAt(), c.after.claim(nil).Checkpoints)
}

// cause is all that a step depends on.
type cause struct {
	own    *stored
	verb   string
	at     wire.Epoch
	heard  [2]*wire.Claim
	digest wire.Digest
}

type storeModel struct {
	statespace.Findings
	end      wire.Epoch
	truth    *process
	keepsAll bool // no honest process ever has Keep

	stores map[string]*stored
	claims map[string]*wire.Claim
	steps  map[cause]*stored
}

func (*storeModel) key(s storeState) [3]int {
	key := [3]int{s.trio[0].number, s.trio[1].number, s.trio[2].number}
	slices.Sort(key[:])
	return key
}

// save returns what a process has stored.
func (m *storeModel) save(p *process) *stored {
	p.ledger.Tend()
	p.ledger.Save()
	p = open(p.profile, p.store)
	p.ledger.Tend()
	p.ledger.Save()
	return remember(m.stores, keyOf(p.profile, p.ledger, p.pieces()), func() *stored {
		return &stored{p, len(m.stores), map[*wire.Claim]*wire.Claim{}}
	})
}

// run has a process start on a copy of a store, hear some claims, and act.
func (m *storeModel) run(c cause, act func(*process)) *stored {
	p := open(c.own.profile, maps.Clone(c.own.store))
	for i, claim := range c.heard {
		if claim != nil {
			p.hearClaim(messages.ID(2+i), claim)
		}
	}
	act(p)
	if p.ledger.Save(); !p.written && p.profile == c.own.profile {
		return c.own
	}
	return m.save(p)
}

// told returns a peer's claim to a process, whose own it has heard.
func (m *storeModel) told(own, peer *stored) *wire.Claim {
	claim := func(s *stored, heard *wire.Claim) *wire.Claim {
		return remember(s.claims, heard, func() *wire.Claim { return unique(m.claims, s.claim(heard)) })
	}
	return claim(peer, claim(own, nil))
}

// word returns a peer's claim, or if that has no place for a checkpoint, one that it may have made before.
func (m *storeModel) word(own, peer *stored, c wire.Epoch) *wire.Claim {
	claim := m.told(own, peer)
	held, holds := peer.ledger.Holds(c)
	if !holds || slices.Contains(claim.Checkpoints, c) {
		return claim
	}
	old := peer.promising(c)
	old.Epoch, old.Detail.Marks[0] = peer.epoch(), held.CheckpointMark
	return unique(m.claims, old)
}

func (m *storeModel) events(s storeState) (events []change) {
	if m.Findings["progress"]+m.Findings["trimming"] != "" { // after a broken promise, go on to its harm
		return nil
	}
	if step, ok := m.alone(s); ok {
		events = append(events, step)
	} else {
		m.checkEnd(s)
	}
	for i, own := range s.trio {
		m.offer(s.trio, i, func(c cause, act func(*process)) {
			c.own = own
			if after := remember(m.steps, c, func() *stored { return m.run(c, act) }); after != own {
				events = append(events, change{i, c.verb, after})
			}
		})
	}
	return events
}

// offer tries all that one process can be made to do.
func (m *storeModel) offer(s trio, i int, try func(cause, func(*process))) {
	own := s[i]
	a, b := s.peers(i)
	heard := [2]*wire.Claim{m.told(own, a), m.told(own, b)}
	if own.epoch() < m.end && s.having(own.epoch()) >= 2 {
		try(cause{verb: "commits"}, commitOne)
	}
	if own.toggles {
		try(cause{verb: "changes Keep"}, func(p *process) { p.keep, p.toggles = 1-p.keep, false })
	}
	for c := wire.Epoch(1); c <= own.epoch(); c++ {
		if _, holds := own.ledger.Holds(c); holds {
			for _, claim := range []*wire.Claim{nil, m.word(own, a, c), m.word(own, b, c)} {
				try(cause{verb: "trims on a lie", at: c, heard: [2]*wire.Claim{claim}}, func(p *process) {
					p.hearClaim(faulty, p.promising(c))
					p.trim()
				})
			}
		} else if own.late {
			try(cause{verb: "gives a snapshot", at: c}, func(p *process) { p.snapshot(c); p.ledger.Tend() })
		}
	}
	for c := own.epoch() + 1; c <= m.end; c++ {
		for j, source := range []*stored{a, b} {
			if held, holds := source.ledger.Holds(c); holds {
				try(cause{verb: "skips on a lie", at: c, heard: heard, digest: held.Digest}, func(p *process) {
					p.skipWith(c, source.process, messages.SetOf(messages.ID(2+j)), messages.SetOf(faulty))
				})
			}
		}
	}
}

func commitOne(p *process) { p.commitUpTo(p.epoch() + 1) }

// skipWith has some liars claim to have trimmed at a checkpoint. They and some honest peers then
// answer the questions about it as one ledger does.
func (p *process) skipWith(c wire.Epoch, source *process, honest, liars messages.Set) {
	for liar := range liars.All() {
		p.hearClaim(liar, p.trimmed(c))
	}
	p.fetchFrom(func() { p.skip(); p.Ask() }, func(to messages.ID, f wire.Fetch) *wire.LogPage {
		if f.Checkpoint != c || !(honest | liars).Has(to) {
			return nil
		}
		return source.ledger.Page(f)
	})
}

// alone returns a step that needs nothing of the faulty process or of a replica, if there is one.
func (m *storeModel) alone(s storeState) (change, bool) {
	order := []int{0, 1, 2}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(s.trio[i].epoch(), s.trio[j].epoch()) })
	if last := s.trio[order[0]]; last.epoch() < m.end && s.having(last.epoch()+1) < 2 {
		c := cause{own: last, verb: "commits"}
		return change{order[0], c.verb, remember(m.steps, c, func() *stored { return m.run(c, commitOne) })}, true
	}
	for _, i := range order {
		own := s.trio[i]
		a, b := s.peers(i)
		after := m.run(cause{own: own, heard: [2]*wire.Claim{m.told(own, a), m.told(own, b)}}, func(p *process) {
			peers := [...]*stored{2: a, 3: b}
			if !p.fetchFrom(p.turn, func(to messages.ID, f wire.Fetch) *wire.LogPage { return peers[to].ledger.Page(f) }) {
				m.Add("progress", "%d asks for ever after%v", i+1, s.how)
			}
		})
		if after != own {
			return change{i, "hears its honest peers", after}, true
		}
	}
	return change{}, false
}

func (m *storeModel) next(s storeState, p *statespace.Path[change]) storeState {
	before, after := s.trio[p.Last.who], p.Last.after
	s.trio[p.Last.who], s.how = after, p
	for c := wire.Epoch(1); c <= before.epoch(); c++ {
		if before.vouches(c) && !after.vouches(c) {
			m.Add("promises", "checkpoint %d is gone after%v", c, p)
		}
	}
	if first, _ := after.ledger.First(); m.keepsAll && first > 1 {
		m.Add("entries", "nobody has Keep, and entries are gone after%v", p)
	}
	return s
}

// checkEnd checks a state in which the honest processes can do nothing.
func (m *storeModel) checkEnd(s storeState) {
	if s.having(m.end) < len(s.trio) {
		m.Add("progress", "the log is stuck after%v", s.how)
		return
	}
	for i, own := range s.trio {
		if !own.agreesWith(m.truth) || keyOf(own.ledger.At()) != keyOf(m.truth.ledger.At()) {
			m.Add("agreement", "%d has another log after%v", i+1, s.how)
		}
		if own.keep == 0 || own.keep >= uint64(m.end) {
			continue
		}
		// It must have trimmed all but what it keeps, if all three have promised the same there.
		c := m.end - wire.Epoch(own.keep)
		a, b := s.peers(i)
		mark := func(s *stored) wire.CheckpointMark { held, _ := s.ledger.Holds(c); return held.CheckpointMark }
		if mark(own).Promised && mark(own) == mark(a) && mark(own) == mark(b) && own.trimmedAt() < c {
			m.Add("trimming", "%d does not trim at %d after%v", i+1, c, s.how)
		}
	}
}

func stores(end wire.Epoch, profiles ...profile) func(statespace.Findings) int {
	return func(found statespace.Findings) int {
		m := &storeModel{
			Findings: found, end: end, truth: blank(profile{version: profiles[0].version}).commitUpTo(end),
			keepsAll: !slices.ContainsFunc(profiles, func(p profile) bool { return p.keep > 0 || p.toggles }),
			stores:   map[string]*stored{}, claims: map[string]*wire.Claim{}, steps: map[cause]*stored{},
		}
		var start storeState
		for i, pr := range profiles {
			start.trio[i] = m.save(blank(pr))
		}
		return statespace.Search(start, m.key, m.events, m.next)
	}
}
