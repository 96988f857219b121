package sim

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// disk is what outlives a crash.
type disk struct {
	state   []byte
	steps   map[string][]dmm.Entry
	results map[string][]byte
	listed  []string
}

func (d *disk) Result(key string) ([]byte, error) { return d.results[key], nil }

func (d *disk) Listed(skip uint64, limit int) ([]string, error) {
	rest := d.listed[min(skip, uint64(len(d.listed))):]
	return rest[:min(limit, len(rest))], nil
}

func (d *disk) write(b dmm.Batch) {
	if b.State != nil {
		d.state = b.State
	}
	for _, e := range b.Steps {
		d.steps[e.Key] = append(d.steps[e.Key], e)
	}
	for _, e := range b.Results {
		if delete(d.steps, e.Key); string(e.Data) == dmm.Tombstone {
			delete(d.results, e.Key)
		} else {
			d.results[e.Key] = e.Data
		}
	}
	d.listed = append(d.listed, b.List...)
}

// life is a process with a journal, from one start to the next, and is that journal and its
// clock. It is nil for any other process.
type life struct {
	now time.Duration
	*disk
	simulation *simulation
	id         messages.ID

	reborn            bool // it is not the first
	attached, crashed bool
	putOff            bool          // it has changes that wait for a commit
	unsent            int           // the percentage of its mail under way that its crash loses
	events            []probe.Event // since the last commit, which a crash may undo
	unacknowledged    []*Mail
}

// crashes decides at which commits or timers, counted over all honest processes, one of them crashes.
type crashes struct {
	fate       *rand.Rand
	left, next int
}

// due counts a commit or a timer, and reports whether its process crashes there.
func (c *crashes) due() bool {
	c.next--
	return c.next == 0 && c.left > 0
}

// planCrash draws from several scales, since it can only guess how many commits a run has.
func (s *simulation) planCrash() {
	n := s.Committee.N
	commits := 2 * n * n * s.count()
	switch s.Protocol {
	case Broadcast:
	case Value:
		commits *= 4 * n * n
	case Log: // entries in flight together share epochs, and turns share commits
		commits *= max(4*n/s.parallel(), 1)
	default:
		commits *= 8 * n
	}
	s.crashes.next = 1 + s.crashes.fate.IntN(1+commits>>s.crashes.fate.IntN(5))
}

func (s *simulation) newLife(id messages.ID) *life {
	if !s.journalled() || !s.honest.Has(id) {
		return nil
	}
	if last := s.lives[id-1]; last != nil {
		return &life{disk: last.disk, simulation: s, id: id, reborn: true}
	}
	return &life{disk: &disk{steps: map[string][]dmm.Entry{}, results: map[string][]byte{}}, simulation: s, id: id}
}

// Load returns the scopes in any order, as a journal may.
func (l *life) Load() (state []byte, steps []dmm.Entry, err error) {
	keys := slices.Sorted(maps.Keys(l.steps))
	l.simulation.crashes.fate.Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
	for _, key := range keys {
		steps = append(steps, l.steps[key]...)
	}
	return l.state, steps, nil
}

var errCrash = errors.New("the lab crashed it")

func (l *life) Commit(b dmm.Batch) error {
	if l.crashed { // at a timer, earlier in this burst
		return errCrash
	}
	crashes := l.simulation.crashes
	crash := crashes.due()
	if l.putOff = false; !crash || crashes.fate.IntN(2) == 0 {
		l.write(b)
		l.simulation.history.wrote(l.id, b)
		l.speaks()
	}
	if !crash {
		return nil
	}
	l.crash()
	return errCrash
}

func (l *life) crash() {
	s := l.simulation
	l.end()
	s.crashes.left--
	s.planCrash()
	s.chores.add(func() { s.onCrash(l) })
}

// end silences the process, and decides how much of its mail is lost.
func (l *life) end() {
	l.crashed, l.unsent = true, oneOf(l.simulation.crashes.fate, 0, 50, 100, 100)
}

// trace keeps from the checkers what a replay repeats, and for now what may yet be undone.
func (l *life) trace(e probe.Event) {
	if _, putOff := e.What.(probe.PutOff); putOff {
		l.putOff = true
	} else if l.attached && !l.crashed {
		l.events = append(l.events, e)
		l.simulation.history.log.reach(e)
	}
}

// speaks reports whether the process can still be heard. If so, its events are final.
func (l *life) speaks() bool {
	if l == nil || l.crashed {
		return l == nil
	}
	if h := l.simulation.history; l.putOff {
		h.uncommitted = cmp.Or(h.uncommitted, fmt.Errorf("process %d let out mail, a reply or an acknowledgement while its commit was put off", l.id))
	}
	if events, s := l.events, l.simulation; events != nil {
		l.events = nil
		s.chores.add(func() {
			for _, e := range events {
				s.observe(e)
			}
		})
	}
	return true
}

// takes returns the acknowledgement of some mail.
func (l *life) takes(m *Mail) (done func()) {
	if l == nil {
		return nil
	}
	l.unacknowledged = append(l.unacknowledged, m)
	return func() {
		l.unacknowledged = slices.DeleteFunc(l.unacknowledged, func(other *Mail) bool { return other == m })
		l.speaks()
	}
}

func (s *simulation) restart(last *life) {
	id := last.id
	_ = s.processes[id-1].Close() // any error is errCrash
	s.result.Mishaps.Restarts++
	if err := s.spawn(id); err != nil && !errors.Is(err, errCrash) {
		s.history.halted = errors.Join(s.history.halted, fmt.Errorf("a restart failed: %w", err))
		return
	}
	for _, m := range last.unacknowledged {
		s.again(m)
	}
	for peer := range s.Committee.Everyone().Without(id).All() {
		s.resync(peer, id)
	}
	s.askAgain(id)
	if s.Log.Uneven && s.logCallers[id-1].open {
		s.openLog(id)
	}
}
