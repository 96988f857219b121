package sim

import (
	"cmp"
	"slices"

	"github.com/shunbft/shun/internal/ballot"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// split keeps an agreement's ballots divided for as long as it can.
//
// It lets no ballot be delivered until all of that stage have been cast. Then it
// shows each process the n−t that suit it, and the rest only after that process has
// acted. It aims for evenly divided votes, then n−t revotes against the coin, and
// then for half of the processes to see only those while the others take the coin.
// Where the adversary does not know the coin it guesses, which the protocol leaves
// it no way around.
//
// In an agreement on values it first divides one binary agreement's inputs, by
// keeping that process's value from half of the others to the very end. It does the
// same with a vector in each epoch of a log. And so that the epoch is not settled early,
// it lets each half of the processes have a different batch to speak of.
var splitSchedule = Schedule{Name: "split", New: func(v *View) Scheduler {
	return &splitter{
		view: v, free: Ranked(v, func(*Mail) int { return 0 }),
		stages: map[stageID]*stage{}, victims: map[messages.Scope]messages.ID{},
	}
}}

type splitter struct {
	view    *View
	free    Scheduler
	stages  map[stageID]*stage
	closed  []*stage // those that hold mail back
	victims map[messages.Scope]messages.ID
	values  []*Mail
	batches [2][]*Mail // for the even processes, and the odd
	half    int        // the one that got a batch last
	// shared says that first inputs travel behind the vectors. The victim's vector is then kept back
	// only until the others have voted, since no vote that names its input counts without it.
	shared bool
}

type stageID struct {
	roundID
	stage wire.BallotStage
}

type stage struct {
	stageID
	ballots      map[messages.ID]wire.Ballot
	held         []*Mail
	planned, due bool
}

func (s *splitter) stage(id stageID) *stage {
	if s.stages[id] == nil {
		s.stages[id] = &stage{stageID: id, ballots: map[messages.ID]wire.Ballot{}}
		s.closed = append(s.closed, s.stages[id])
	}
	return s.stages[id]
}

func (s *splitter) victim(scope messages.Scope) messages.ID {
	if s.victims[scope] == 0 {
		s.victims[scope] = pick(s.view.Rand, s.view.Committee.Everyone())
	}
	return s.victims[scope]
}

func (s *splitter) Add(m *Mail) {
	relay, _ := m.Relay()
	var first *stage
	for _, b := range m.Bundle().Ballots {
		st := s.stage(stageID{roundID{place{m.Scope(), relay.Part}, b.Round}, b.Stage})
		st.cast(relay.Origin, b)
		first = cmp.Or(first, st)
	}
	s.noteInputs(m)
	switch {
	case !m.Completes():
		s.free.Add(m)
	case m.Scope().Kind == messages.KindBatch:
		s.batches[m.To()%2] = append(s.batches[m.To()%2], m)
	case first != nil && !first.due:
		first.held = append(first.held, m)
	case (m.Scope().Kind == messages.KindValue || m.Scope().Kind == messages.KindEpoch) && relay.Part == 0 && relay.Origin == s.victim(m.Scope()) && m.To()%2 == 0:
		s.values = append(s.values, m)
	default:
		s.free.Add(m)
	}
}

// noteInputs takes the first inputs that an epoch's agreements share. To hold them back for one
// agreement would stop all.
func (s *splitter) noteInputs(m *Mail) {
	for _, inputs := range m.Bundle().Inputs {
		s.shared = true
		for j := range inputs.Agreements.All() {
			s.stage(stageID{roundID{place{m.Scope(), wire.Part(j)}, 1}, wire.Input}).cast(m.relay.Origin, wire.Ballot{Round: 1, Bit: inputs.Bit})
		}
	}
}

// cast takes an origin's first ballot.
func (st *stage) cast(origin messages.ID, b wire.Ballot) {
	if _, cast := st.ballots[origin]; !cast {
		st.ballots[origin] = b
	}
}

func (s *splitter) Next() *Mail {
	for {
		if m := s.free.Next(); m != nil {
			return m
		}
		if len(s.closed) == 0 && len(s.batches[0])+len(s.batches[1]) > 0 {
			s.releaseBatch()
			continue
		}
		if len(s.closed) == 0 || s.shared && len(s.values) > 0 {
			m := s.values[0]
			s.values = s.values[1:]
			return m
		}
		s.release(slices.MinFunc(s.closed, func(a, b *stage) int {
			return cmp.Or(cmp.Compare(s.turn(a), s.turn(b)), cmp.Compare(a.round, b.round), cmp.Compare(a.stage, b.stage))
		}))
	}
}

// releaseBatch lets the halves, by turns, deliver one more batch: one its oldest, and the
// other its newest.
func (s *splitter) releaseBatch() {
	s.half = 1 - s.half
	held := s.batches[s.half]
	if len(held) == 0 {
		return
	}
	batch := held[s.half*(len(held)-1)].scope
	s.batches[s.half] = slices.DeleteFunc(held, func(m *Mail) bool {
		if m.scope == batch {
			s.free.Add(m)
		}
		return m.scope == batch
	})
}

// turn puts the victim's agreement last: its zeros come only after the others end.
func (s *splitter) turn(st *stage) int {
	if st.part > 0 && messages.ID(st.part) == s.victim(st.scope) {
		return 1
	}
	return 0
}

// release lets through the planned part of a stage's mail, or else all the rest.
func (s *splitter) release(st *stage) {
	shown := func(*Mail) bool { return true }
	if st.planned {
		st.due = true
		s.closed = slices.DeleteFunc(s.closed, func(other *stage) bool { return other == st })
	} else {
		st.planned = true
		plan := s.plan(st)
		shown = func(m *Mail) bool { return plan[m.To()].Has(m.relay.Origin) }
	}
	st.held = slices.DeleteFunc(st.held, func(m *Mail) bool {
		if shown(m) {
			s.free.Add(m)
		}
		return shown(m)
	})
}

// plan returns whose ballots each process is to see first.
func (s *splitter) plan(st *stage) map[messages.ID]messages.Set {
	c := s.view.Committee
	cast := s.tally(st.stageID)
	coin, known := s.view.Coin(st.scope, st.part, st.round)
	if !known {
		coin = messages.Bit(s.view.Rand.IntN(2))
	}
	plan := map[messages.ID]messages.Set{}
	for id := range c.Everyone().All() {
		lean := messages.Bit(id % 2)
		if st.stage == wire.Vote {
			if lean = coin; int(id) <= c.Quorum() {
				lean = 1 - coin
			}
		}
		for _, side := range []messages.Set{cast[lean], cast[1-lean]} {
			for origin := range side.All() {
				if plan[id].Len() < c.Quorum() {
					plan[id] = plan[id].With(origin)
				}
			}
		}
	}
	return plan
}

// tally returns who has cast a ballot for 0, and for 1.
func (s *splitter) tally(id stageID) (cast ballot.Tally) {
	st := s.stages[id]
	if st == nil {
		return cast
	}
	var basis ballot.Tally
	if id.stage > wire.Input {
		basis = s.tally(stageID{id.roundID, id.stage - 1})
	}
	for origin, b := range st.ballots {
		if id.stage > wire.Input {
			b.Bit = basis.Majority(b.Senders)
		}
		cast.Add(origin, b.Bit)
	}
	return cast
}
