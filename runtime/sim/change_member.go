package sim

import (
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// member is one key, with the duties that package change gives its caller.
type member struct {
	world *succession
	entry clusterfile.Entry
	key   ed25519.PrivateKey
	since uint64
	rand  *rand.Rand
	fault Fault
	lies  lies

	// Its disk has the cluster file, what the rules have stored, and how each era began. The journals are the eras'.
	file       clusterfile.File
	saved      []byte
	beginnings map[uint64]beginning

	application
	reported uint64 // the latest era that it has stored a report for
	// untilSleep counts down its decisions and answers.
	untilSleep int
	// stops says that its operator stops it the moment that it may, and stopped that this has happened.
	stops, stopped bool

	*running // nil while it is down
}

// beginning is what a member stores before it begins an era.
type beginning struct {
	final   messages.Checkpoint // of the era before
	carried []messages.Item
}

// running is what a crash takes from a member.
type running struct {
	rules *change.Machine
	node  *node
	older []*node
	// final is the checkpoint that its own log has ended with, or that it has fetched.
	final *finalState
	// fetching is the era whose checkpoint it has asked for, and approving the one whose files its operator has taken up.
	fetching, approving uint64
	lines               map[change.Key]*line
	heard               map[*member][]byte // the last word of each peer
	// woken says that it is about to act on its rules' outputs, and talks that its calls may have changed.
	woken, talks bool
}

// keygen returns a function that makes members for a file of an era.
func (w *succession) keygen(era uint64) func(move) clusterfile.Entry {
	return func(add move) clusterfile.Entry {
		var seed [ed25519.SeedSize]byte
		random := seeded(w.rand.Uint64(), streamMember, 0)
		_, _ = random.Read(seed[:])
		m := &member{world: w, key: ed25519.NewKeyFromSeed(seed[:]), since: era, rand: rand.New(random), fault: add.fault, beginnings: map[uint64]beginning{}}
		m.entry = entryOf(add.add, len(w.members)+1, change.Key(m.key[ed25519.SeedSize:]))
		m.next, m.stops = 1, m.honest() && m.rand.IntN(4) > 0
		if !m.honest() {
			m.lies = liesOf(m)
		} else if w.Late.Has(add.add) {
			m.untilSleep = 1 + m.rand.IntN(1<<m.rand.IntN(6))
		}
		w.members, w.byKey[m.entry.Key] = append(w.members, m), m
		return m.entry
	}
}

func (m *member) honest() bool { return m.fault.New == nil }

func (m *member) shown() probe.Member {
	return probe.Member{ID: m.entry.ID, Since: m.since, Faulty: !m.honest(), Fault: m.fault.Name}
}

// did tells a watcher of a step in the change that ends an era.
func (m *member) did(name probe.StepName, era uint64) {
	if w := m.world; w.watcher != nil {
		w.watcher.Step(w.steps, probe.Step{Member: m.shown(), Era: era, Name: name})
	}
}

func (m *member) cross(b probe.Boundary) {
	if m.honest() {
		m.world.cross(b)
	}
}

// inThisLife returns a function that does nothing once the member has gone down.
func (m *member) inThisLife(run func()) func() {
	life := m.running
	return func() {
		if m.running == life {
			run()
		}
	}
}

func (m *member) soon(run func()) { m.world.later(m, m.inThisLife(run)) }

// sometime is like soon once in so many times, and else waits until nothing else can happen.
func (m *member) sometime(oneIn int, run func()) {
	if m.rand.IntN(oneIn) == 0 {
		m.soon(run)
	} else {
		m.world.whenIdle(m, m.inThisLife(run))
	}
}

// boot starts the member from its disk.
func (m *member) boot() {
	if m.lies.dead {
		return
	}
	rules, err := change.New(m.key, m.file, m.saved)
	if err != nil {
		m.failf(checkDurability, "cannot start: %w", err)
		return
	}
	m.running, m.world.news = &running{rules: rules, lines: map[change.Key]*line{}, heard: map[*member][]byte{}, talks: true}, true
	m.wake()
}

func (m *member) goDown() {
	for _, n := range append(m.older, m.node) {
		n.close()
	}
	m.running = nil
	m.loseCallers()
}

// crash takes the member down with all its nodes, for as long as the events leave it.
func (m *member) crash() {
	if m.running != nil {
		m.did(probe.Crashes, max(m.rules.Begun(), m.since-1, 1))
		m.goDown()
		m.world.result.Mishaps.Restarts++
		m.world.later(m, m.boot)
	}
}

// survives passes a step of a change, at which the member may crash, and others with it.
func (m *member) survives(step probe.Boundary) bool {
	w, c := m.world, m.world.crashes
	if !m.honest() || c.left == 0 || c.fate.IntN(16) > 0 {
		return true
	}
	w.cross(step)
	c.left--
	if m.crash(); c.left > 1 && c.fate.IntN(3) == 0 {
		w.cross(probe.CrashOfAll)
		for _, other := range w.members {
			if other.honest() && other.running != nil && c.left > 0 {
				c.left--
				other.crash()
			}
		}
	}
	return false
}

// tire brings a late member nearer to its sleep.
func (m *member) tire() {
	if m.untilSleep--; m.untilSleep != 0 {
		return
	}
	m.world.later(m, func() {
		if m.running != nil {
			m.did(probe.Sleeps, max(m.rules.Begun(), m.since-1, 1))
			m.goDown()
			m.world.last = append(m.world.last, event{m, m.boot})
		}
	})
}

// decide gives the rules an input, and stores what follows. It reports whether the member still runs.
func (m *member) decide(input func()) bool {
	era, role := m.rules.Latest(), m.rules.Role()
	input()
	if data := m.rules.Unsaved(); data != nil {
		if !m.survives(probe.CrashUnrecorded) {
			return false
		}
		m.saved, m.talks, m.world.news = data, true, true
		if m.recorded(era, role); !m.survives(probe.CrashRecorded) {
			return false
		}
	} else if m.rules.Latest() != era {
		m.world.failures[checkSuccessor] = fmt.Errorf("%v has a hand-over of era %d, and has not stored it", m, era)
		return false
	}
	m.tire()
	m.wake()
	return true
}

// wake has the member act on its rules' outputs, in the events' time.
func (m *member) wake() {
	if m.woken {
		return
	}
	m.woken = true
	m.soon(func() {
		if m.woken = false; m.stops && m.rules.Role() == change.Left {
			m.cross(probe.LeaverStopped)
			m.goDown()
			m.stopped = true
			return
		}
		for _, act := range []func(){m.steer, m.operate, m.appendMore, m.call} {
			if m.running != nil {
				act()
			}
		}
	})
}

// stranded reports whether the member is behind, and knows no honest one that runs and could tell it more.
func (m *member) stranded() bool {
	era := m.rules.Latest()
	for _, e := range m.rules.Contacts() {
		peer := m.world.byKey[e.Key]
		if !peer.honest() || peer.running == nil || peer.rules.Latest() <= era || peer.rules.LastEra(m.entry.Key) == 0 {
			continue
		}
		if m.rules.Role() != change.Newcomer || peer.rules.Role() != change.Left { // of those two, neither calls
			return false
		}
	}
	return era < m.world.latest().number
}

// rescue has the operator of a stranded member start it with the newest file, and reports whether there was one.
func (w *succession) rescue() bool {
	e := w.latest()
	for _, m := range e.members {
		if m.honest() && m.running != nil && m.file.Era < e.number && m.stranded() {
			w.cross(probe.NewerFile)
			m.goDown()
			m.file = e.file
			m.boot()
			return true
		}
	}
	return false
}
