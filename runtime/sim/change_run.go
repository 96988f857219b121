package sim

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// succession is a run of a log whose committee changes. Each era is a simulation of its own, with
// its scheduler and its faults. All else that happens to a member is an event, and the succession
// picks between events and the eras' mail.
type succession struct {
	Scenario
	*trail
	ctx     context.Context
	plan    []plannedChange
	system  *actor.ActorSystem
	watcher probe.EraWatcher

	members []*member
	byKey   map[change.Key]*member
	eras    []*era

	rand    *rand.Rand
	crashes *crashes
	// Events in idle wait until nothing else can happen, and those in last until no idle one is left.
	soon, idle, last []event
	pace             int     // while mail waits, one step in so many is an event
	oldErasLast      bool    // an era's mail waits for all of the later ones'
	starved          *member // its events are idle
	losses, repeats  int
	// news says that something has happened since members last repeated their calls.
	news bool

	changeHistory
	result Result
}

// event is something that happens at a member.
type event struct {
	at  *member
	run func()
}

func playChanges(ctx context.Context, s Scenario) (*Result, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	system := systems.Get().(*actor.ActorSystem)
	defer systems.Put(system)
	w := newSuccession(ctx, s, system)
	defer w.stop()
	began := time.Now()
	w.unfinished = w.settle()
	w.result.Elapsed = time.Since(began)
	w.judge()
	return &w.result, nil
}

func newSuccession(ctx context.Context, s Scenario, system *actor.ActorSystem) *succession {
	w := &succession{
		Scenario: s, trail: newTrail(), ctx: ctx, system: system, byKey: map[change.Key]*member{},
		rand: rand.New(seeded(s.Seed, streamChanges, 0)), changeHistory: newChangeHistory(),
	}
	w.plan, _ = s.Log.Changes.parse() // It is valid.
	w.watcher, _ = probe.WatcherOf(ctx).(probe.EraWatcher)
	w.pace, w.oldErasLast = oneOf(w.rand, 2, 4, 8, 32), w.rand.IntN(3) == 0
	first := s.firstFile(w.keygen(1))
	for _, m := range w.members {
		m.file = first
		w.later(m, m.boot)
	}
	w.addEra(first)
	if s.Schedule.Name == starveSchedule.Name {
		w.starved = oneOf(w.rand, w.members...)
	}
	return w
}

func (w *succession) stop() {
	for _, e := range w.eras {
		e.stop()
	}
}

func (w *succession) latest() *era { return w.eras[len(w.eras)-1] }

func (w *succession) later(at *member, run func()) {
	if at == w.starved {
		w.whenIdle(at, run)
	} else {
		w.soon = append(w.soon, event{at, run})
	}
}

func (w *succession) whenIdle(at *member, run func()) { w.idle = append(w.idle, event{at, run}) }

// settle runs until nothing is left to happen, or the members have parted ways.
func (w *succession) settle() error {
	limit := w.maxSteps()
	if w.MaxSteps == 0 {
		limit = w.latest().maxSteps()
	}
	for picks, eras := 0, 1; w.failures[checkSuccessor] == nil; picks++ {
		for ; eras < len(w.eras) && w.MaxSteps == 0; eras++ {
			limit += w.eras[eras].maxSteps()
		}
		w.doChores()
		if err := w.overrun(w.ctx, picks, limit); err != nil {
			return err
		}
		switch e := w.busyEra(); {
		case len(w.soon) > 0 && (e == nil || w.rand.IntN(w.pace) == 0):
			w.happen(&w.soon)
		case e != nil:
			if err := e.pick(); err != nil {
				return err
			}
			e.arrive(e.burst)
		case len(w.idle) > 0 && (!w.news || w.rand.IntN(8) > 0):
			w.happen(&w.idle)
		case w.news:
			w.news = false
			for _, m := range w.members {
				m.callAgain()
			}
		case len(w.last) > 0:
			w.happen(&w.last)
		case !w.rescue():
			return nil
		}
	}
	return fmt.Errorf("the run was stopped: %w", w.failures[checkSuccessor])
}

func (w *succession) doChores() {
	for busy := true; busy; {
		busy = false
		for i := 0; i < len(w.eras); i++ { //nolint:intrange // a chore may add an era
			busy = w.eras[i].chores.do() || busy
		}
	}
	for _, e := range w.eras {
		clear(e.cut)
	}
}

// busyEra picks an era that has mail waiting.
func (w *succession) busyEra() (picked *era) {
	busy := 0
	for _, e := range w.eras {
		if e.pending == 0 {
			continue
		}
		if busy++; busy == 1 || w.oldErasLast || w.rand.IntN(busy) == 0 {
			picked = e
		}
	}
	return picked
}

func (w *succession) happen(events *[]event) {
	i := 0
	if w.Schedule.Name != fifoSchedule.Name {
		i = w.rand.IntN(len(*events))
	}
	e := (*events)[i]
	*events = slices.Delete(*events, i, i+1)
	w.note(0, e.at.entry.ID, uint32(e.at.since), true)
	e.run()
}

func (w *succession) cross(b probe.Boundary) { w.crossed[string(b)]++ }

// happens draws whether a mishap befalls a call.
func (w *succession) happens(percent int) bool { return percent > 0 && w.rand.IntN(100) < percent }

// judge fills in the result.
func (w *succession) judge() {
	r, last := &w.result, w.latest()
	w.crashes.left = 0
	w.sign(r)
	r.Crossed, r.Outputs = w.crossed, map[messages.ID][]messages.Reply{}
	for _, e := range w.eras {
		e.inspect(e == last && w.unfinished == nil)
		e.addTo(r)
	}
	for _, m := range last.members {
		if m.honest() {
			r.Outputs[m.entry.ID] = asOutputs(m.read)
		}
	}
	r.Checks = w.checks()
}
