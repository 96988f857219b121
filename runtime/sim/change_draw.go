package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/shunbft/shun/messages"
)

// drawChanges keeps its runs small, since each era costs as much as a log.
func drawChanges(seed uint64, sharing *messages.SharingScheme) Scenario {
	r := rand.New(seeded(seed, streamChangeDraw, 0))
	c := messages.CommitteeOf(4)
	if r.IntN(8) == 0 {
		c = messages.CommitteeOf(oneOf(r, 1, 1, 1, 2, 2, 3, 3, 5, 5, 7))
	}
	s := Scenario{
		Protocol: Log, Committee: c, Count: oneOf(r, 1, 1, 1, 2, 2, 3), Parallel: 1 + r.IntN(3), Seed: seed,
		Sharing:  oneOf(r, messages.SharingPaper, messages.SharingDirect, messages.SharingDirect),
		Schedule: oneOf(r, fifoSchedule, randomSchedule, randomSchedule, starveSchedule, starveSchedule, lateLiesSchedule),
	}
	if sharing != nil {
		s.Sharing = *sharing
	}
	if r.IntN(32) == 0 && c.N <= 4 && s.direct() {
		s.Count, s.Schedule = 1, oneOf(r, splitSchedule, steerSchedule)
	}
	s.Faults = drawFaults(r, c, someFaults(r))
	if r.IntN(3) == 0 {
		s.Late = messages.SetOf(pick(r, c.Everyone()))
	}
	if m := &s.Mishaps; r.IntN(3) > 0 {
		m.Restarts, m.Loss, m.Repeat, m.Burst = oneOf(r, 0, 1, 2, 4, 8), oneOf(r, 0, 0, 5, 25), oneOf(r, 0, 0, 2, 20), oneOf(r, 0, 4, 16, 64)
	}
	o := &s.Log
	o.Version, o.Retry, o.Uneven = oneOf[messages.LogVersion](r, 0, 2, 2), oneOf(r, 0, 0, 1, 2), r.IntN(4) == 0
	if o.Lagging, o.Stopped = sometimes(r, 8, c), sometimes(r, 8, c); r.IntN(2) == 0 {
		o.Keep, o.Checkpoint = oneOf[uint64](r, 1, 1, 2, 4), oneOf[uint64](r, 0, 1, 2, 3)
	}
	if r.IntN(16) == 0 {
		o.Rate = oneOf[uint64](r, 200, 1000, 5000)
	}
	if r.IntN(3) == 0 {
		for _, each := range limits {
			*each.field(&o.Limits.of) = oneOf(r, each.drawn...)
		}
	}
	p := planner{rand: r, ids: c.Everyone(), faulty: s.Faulty(), nextID: messages.ID(c.N + 1), fixedSharing: sharing != nil}
	for left := oneOf(r, 1, 1, 1, 1, 1, 1, 1, 2, 2, 3); left > 0; {
		// A change that does not fit every committee that may come before it is drawn anew.
		next, longer := p, s
		longer.Log.Changes.text = strings.TrimPrefix(o.Changes.text+","+next.change(), ",")
		if longer.validateChanges() == nil {
			p, o.Changes, left = next, longer.Log.Changes, left-1
		}
	}
	return s
}

func someFaults(r *rand.Rand) []Fault {
	return oneOf(r, changeFaults, changeFaults, changeFaults, changeFaults, supplyFaults, logFaults, generalFaults, []Fault{silentFault})
}

// planner draws changes. It follows the first file of each.
type planner struct {
	rand         *rand.Rand
	ids, faulty  messages.Set
	nextID       messages.ID
	fixedSharing bool
}

func (p *planner) change() string {
	rival := *p
	text := p.file()
	if p.rand.IntN(5) == 0 {
		rival.nextID = p.nextID
		text += "/" + rival.file()
		p.nextID = rival.nextID
	}
	return text
}

func (p *planner) file() string {
	r, n := p.rand, p.ids.Len()
	var moves []string
	remove := func(id messages.ID) {
		moves, p.ids, p.faulty = append(moves, fmt.Sprint("remove=", id)), p.ids.Without(id), p.faulty.Without(id)
	}
	add := func(id messages.ID) {
		move := fmt.Sprint("add=", id)
		p.ids, p.faulty, p.nextID = p.ids.With(id), p.faulty.Without(id), max(p.nextID, id+1)
		if p.faulty.Len() < (p.ids.Len()-1)/3 && r.IntN(3) == 0 {
			move, p.faulty = move+":"+oneOf(r, someFaults(r)...).Name, p.faulty.With(id)
		}
		moves = append(moves, move)
	}
	someone := pick(r, p.ids)
	if p.faulty != 0 && r.IntN(3) == 0 {
		someone = pick(r, p.faulty)
	}
	switch kind := r.IntN(16); {
	case n < 4 && kind < 10:
		for p.ids.Len() < 4 {
			add(p.nextID)
		}
	case kind < 4: // a new key, or a dead member replaced
		add(someone)
	case kind < 7:
		remove(someone)
		add(p.nextID)
	case kind < 9 && n == 4:
		for range oneOf(r, 1, 1, 1, 1, 1, 1, 1, 1, 2, 3) {
			add(p.nextID)
		}
	case kind < 11 && n > 1:
		for remove(someone); p.ids.Len() > 4 || p.ids.Len() > 1 && r.IntN(4) == 0; {
			remove(pick(r, p.ids))
		}
	case kind < 14: // all are new, or all but one
		for _, id := range slices.Collect(p.ids.All()) {
			if id != someone || kind < 13 {
				remove(id)
			}
		}
		for p.ids.Len() < 4 {
			add(p.nextID)
		}
	case kind == 14 && !p.fixedSharing:
		return "sharing=" + oneOf(r, "paper", "direct", "direct")
	default:
		return "same"
	}
	return strings.Join(moves, "+")
}
