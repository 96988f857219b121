package sim

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// Run simulates a scenario. It returns an error only if the scenario is invalid:
// a property that fails, or a run that ctx cuts short, is in [Result.Checks].
func Run(ctx context.Context, s Scenario) (*Result, error) {
	if s.changes() {
		return playChanges(ctx, s)
	}
	return play(ctx, s, newSimulation)
}

// RunLive is [Run] on real goroutines, with secrets from crypto/rand. It ignores
// the schedule, takes no mishaps, rate, limits or changes, and cannot be repeated exactly.
func RunLive(ctx context.Context, s Scenario) (*Result, error) {
	if s.Mishaps != (Mishaps{}) {
		return nil, invalid("mishaps happen only in the simulator")
	}
	if s.Log.Rate > 0 || s.Log.Limits != (LogLimits{}) {
		return nil, invalid("a log has a rate or other limits only in the simulator")
	}
	if s.changes() {
		return nil, invalid("a committee changes only in the simulator")
	}
	return play(ctx, s, newLive)
}

// engine moves mail and calls to the processes.
type engine interface {
	hooks(id messages.ID) probe.Hooks
	newLife(id messages.ID) *life
	// calm ends the crashes, so that the processes can be inspected.
	calm()
	// carry takes a packet, and call has a process make its next call.
	carry(from, to messages.ID, p dmm.Packet)
	call(id messages.ID, request messages.Request)
	// settle runs until nothing is left to happen.
	settle(ctx context.Context) error
	now() int64
	sign(*Result)
}

// harness is all of a run that is not a process. It works on one goroutine, which
// the processes reach through chores.
type harness struct {
	Scenario
	faulty, honest messages.Set

	engine     engine
	chores     chores
	system     *actor.ActorSystem
	processes  []*dmm.Process
	lives      []*life
	puppets    []*Puppet
	callers    []caller
	logCallers []logCaller
	answered   int                    // outputs of honest processes
	shared     map[messages.Scope]int // the outputs that all honest callers have
	resting    []messages.ID          // callers that go on when nothing is left to deliver

	readersHurry bool              // none lags or stops any more
	endsLog      func([]byte) bool // nil unless the committee changes

	bundles bundles
	history *history
	watcher probe.Watcher
	result  Result
}

// systems are reused, because making one takes longer than a small run.
var systems = sync.Pool{New: func() any { return local.NewSystem() }}

func play(ctx context.Context, s Scenario, newEngine func(*harness) engine) (*Result, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	system := systems.Get().(*actor.ActorSystem)
	defer systems.Put(system)
	h := newHarness(ctx, s, newEngine)
	defer h.stop()
	if err := h.start(system); err != nil {
		return nil, err
	}

	began := time.Now()
	h.startCallers(s.Committee.Everyone() &^ s.Late)
	for id := range h.faulty.All() {
		h.puppets[id-1].start()
	}
	err := h.settle(ctx)
	if err == nil && s.Late != 0 {
		h.startCallers(s.Late)
		err = h.settle(ctx)
	}
	if err == nil && s.Callers.Unused > 0 {
		h.callAlone()
		err = h.settle(ctx)
	}
	h.engine.calm()
	if err == nil && s.Protocol == Log {
		err = h.hurryReaders(ctx)
	}
	if err == nil && s.Protocol == Log {
		err = h.disturb(ctx)
	}
	h.result.Elapsed = time.Since(began)
	h.engine.sign(&h.result)
	h.history.unfinished = err
	h.inspect()
	h.history.judge(&h.result)
	return &h.result, nil
}

// settle runs until nothing is left to happen, and no caller waits for that.
func (h *harness) settle(ctx context.Context) error {
	for {
		if err := h.engine.settle(ctx); err != nil || len(h.resting) == 0 {
			return err
		}
		for _, id := range h.resting {
			h.callNext(id)
		}
		h.resting = nil
	}
}

func newHarness(ctx context.Context, s Scenario, newEngine func(*harness) engine) *harness {
	n := s.Committee.N
	h := &harness{
		Scenario: s, faulty: s.Faulty(), honest: s.Committee.Everyone() &^ s.Faulty(),
		puppets: make([]*Puppet, n), logCallers: newLogCallers(s),
		processes: make([]*dmm.Process, n), lives: make([]*life, n), shared: map[messages.Scope]int{},
		bundles: bundles{}, watcher: probe.WatcherOf(ctx),
	}
	h.chores.wake = make(chan struct{}, 1)
	h.history = newHistory(s)
	h.callers = newCallers(n, len(h.history.plan.tasks))
	h.engine = newEngine(h)
	return h
}

func (h *harness) start(system *actor.ActorSystem) error {
	h.system = system
	for id := range h.Committee.Everyone().All() {
		if err := h.spawn(id); err != nil {
			return err
		}
		if h.faulty.Has(id) {
			h.puppets[id-1] = newPuppet(h, id)
			if err := h.puppets[id-1].spawn(system); err != nil {
				return err
			}
		}
	}
	return nil
}

// spawn starts a process, or starts it again.
func (h *harness) spawn(id messages.ID) error {
	life := h.engine.newLife(id)
	h.lives[id-1] = life
	cfg := dmm.Config{
		Self: id, Committee: h.Committee, Coins: h.Coins, Sharing: h.Sharing, Link: link{h, id, life}, Colocated: true,
		Probe: h.engine.hooks(id), GoroutinePerActor: h.goroutinePerActor, EndsLog: h.endsLog,
	}
	cfg.Probe.Trace = func(e probe.Event) { h.chores.add(func() { h.observe(e) }) }
	cfg.Probe.FirstRules, cfg.Probe.Sessions, cfg.Probe.Lobby = h.firstRules.Has(id), probe.WantsSessions(h.watcher), h.Mishaps.Lobby
	cfg.Probe.SecondRules, cfg.Probe.Faulty, cfg.Probe.Limits = h.Older.Has(id), h.faulty.Has(id), h.Log.Limits.of
	if life != nil {
		cfg.Journal, cfg.Probe.Clock, cfg.Probe.Trace = life, life, life.trace
	}
	process, err := dmm.Spawn(h.system, cfg)
	if err != nil {
		return err
	}
	if h.processes[id-1] = process; h.honest.Has(id) {
		process.Submit(context.Background(), messages.Subscribe{}, func(r messages.Reply) {
			switch event := r.(type) {
			case messages.Fault:
				h.chores.add(func() { h.history.reported(id, event) })
			case messages.SnapshotsDiffer:
				h.chores.add(func() { h.history.suspected(id, messages.SetOf(event.Peer)) })
			}
		})
	}
	return nil
}

func (h *harness) stop() {
	for _, p := range h.puppets {
		p.stop()
	}
	for _, p := range h.processes {
		if p != nil {
			_ = p.Close() // inspect has seen any failure
		}
	}
}

func (h *harness) observe(e probe.Event) {
	if h.watcher != nil {
		h.watcher.Event(h.engine.now(), e)
	}
	h.history.observe(e)
	if _, ok := e.What.(probe.Committed); ok {
		h.wakeReader(e.Process)
	}
}

// inspect asks each process how it stands, and again after its caller has closed
// what does not end by itself.
func (h *harness) inspect() {
	for id := range h.Committee.Everyone().All() {
		status, err := h.status(id)
		addActors(&h.result.Actors, status.Counters.Spawned)
		if h.honest.Has(id) {
			h.history.ends[id-1] = ending{status: status, err: err, outputs: h.callers[id-1].outputs, started: h.callers[id-1].started}
		}
	}
	for id := range h.honest.All() {
		end := &h.history.ends[id-1]
		for _, scope := range end.status.Open {
			if !scope.Kind.Decides() || !h.history.called[scope] {
				h.ask(id, messages.CloseSeries{Scope: scope, Forgive: true})
			}
		}
		for _, closing := range end.status.Closing {
			h.ask(id, messages.CloseSeries{Scope: closing.Scope, Forgive: true})
		}
		var err error
		end.afterClosing, err = h.status(id)
		end.err = errors.Join(end.err, err)
	}
}

func addActors(sum *messages.ActorCounts, more messages.ActorCounts) {
	sum.RB, sum.MWSVSS, sum.SVSS = sum.RB+more.RB, sum.MWSVSS+more.MWSVSS, sum.SVSS+more.SVSS
	sum.Coin, sum.BA, sum.Subset = sum.Coin+more.Coin, sum.BA+more.BA, sum.Subset+more.Subset
	sum.Epoch += more.Epoch
}

func (h *harness) status(id messages.ID) (messages.Status, error) {
	reply := h.ask(id, messages.GetStatus{})
	if failure, failed := reply.(messages.Failure); failed {
		return messages.Status{}, fmt.Errorf("process %d: %w", id, failure.Err)
	}
	return reply.(messages.Status), nil
}

func (h *harness) ask(id messages.ID, request messages.Request) messages.Reply {
	replies := make(chan messages.Reply, 1)
	h.processes[id-1].Submit(context.Background(), request, func(r messages.Reply) { replies <- r })
	return <-replies
}

// Streams of randomness that a seed gives rise to.
const (
	streamDraw byte = iota
	streamScheduler
	streamCoalition
	streamFault
	streamProcess
	streamLog
	streamSharing
	streamWorld
	streamLinks
	streamCrashes
	streamLogCaller
	streamLogWorld
	streamChangeDraw
	streamChanges
	streamEra
	streamMember
)

func seeded(seed uint64, stream byte, id messages.ID) *rand.ChaCha8 {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	key[8], key[9] = stream, byte(id)
	return rand.NewChaCha8(key)
}
