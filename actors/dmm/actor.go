package dmm

import (
	"fmt"
	"runtime"
	"slices"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/actors/internal/process/callers"
	"github.com/shunbft/shun/actors/internal/process/flow"
	"github.com/shunbft/shun/actors/internal/process/records"
	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/scopes"
	"github.com/shunbft/shun/actors/internal/scopes/parts"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// mail is what comes to the DMM from outside, and waits for the next turn.
type mail interface{ file(*inbox) }

type inbox struct {
	calls    []*callers.Call
	arrivals []*arrival
	resyncs  messages.Set
	woken    []messages.Scope
	overdue  bool
	reopened bool
}

type arrival struct {
	from messages.ID
	data []byte
	done func()
}

type resync messages.ID

// overdue says that a commit has been put off for long enough.
type overdue struct{}

type call callers.Call

func callFrom(ctx actor.Context, request messages.Request) *callers.Call {
	system, sender := ctx.ActorSystem(), ctx.Sender()
	alive := func() bool {
		_, exists := system.ProcessRegistry.Get(sender)
		return exists
	}
	return &callers.Call{Request: request, Alive: alive, Reply: func(r messages.Reply) { system.Root.Send(sender, r) }}
}

func (c *call) file(in *inbox)    { in.calls = append(in.calls, (*callers.Call)(c)) }
func (a *arrival) file(in *inbox) { in.arrivals = append(in.arrivals, a) }
func (r resync) file(in *inbox)   { in.resyncs = in.resyncs.With(messages.ID(r)) }
func (overdue) file(in *inbox)    { in.overdue = true }

func (in *inbox) empty() bool {
	return len(in.calls)+len(in.arrivals)+len(in.woken) == 0 && in.resyncs == 0 && !in.overdue && !in.reopened
}

type (
	// tick starts a turn. It goes to the back of the mailbox, so the turn takes
	// all that is queued.
	tick struct{}
	// shutdown is the last mail that comes through the handle.
	shutdown struct{}
)

// dmm is the actor.
type dmm struct {
	Config
	handle *Process
	ctx    actor.Context

	scopes     *scopes.Table
	supervisor *supervisor.Supervisor
	counters   messages.Counters

	// A turn takes from the inbox, commits the store to the journal, and then releases
	// the post, the desk and the dones.
	inbox   inbox
	budget  *budget.Budget
	gate    gate
	calls   []*callers.Call // taken from the inbox, so that a halt can fail them
	store   *records.Store
	journal Journal
	batch   Batch
	post    *flow.Post
	desk    callers.Desk
	dones   []func()
	busy    bool // a turn is under way, or its tick is

	clock  probe.Clock
	alarm  alarm
	putOff putOff
	timers timers

	replaying  bool
	unreplayed []Entry

	halted, closing, stopping bool
}

func newDMM(cfg Config, handle *Process) *dmm {
	d := &dmm{Config: cfg, handle: handle, journal: cfg.Journal, post: flow.NewPost(cfg.Committee, cfg.Self)}
	d.clock = newClock(cfg.Probe)
	d.alarm = newAlarm(d.clock, handle)
	if d.journal == nil {
		d.journal = &memory{results: map[string][]byte{}}
	}
	d.store = records.NewStore(d.journal)
	d.supervisor = supervisor.New(&d.counters, cfg.GoroutinePerActor, cfg.childOptions...)
	d.scopes = scopes.New(scopes.Config{
		Process: parts.Process{
			Committee: cfg.Committee, Self: cfg.Self, Coins: cfg.Coins, Scheme: schemes[cfg.Sharing],
			Colocated: cfg.Colocated, EndsLog: cfg.EndsLog, Counters: &d.counters, Probe: cfg.Probe,
		},
		Kinds: cfg.Kinds, Durable: cfg.Journal != nil, Supervisor: d.supervisor, Store: d.store, Post: d.post, Desk: &d.desk,
		NewTimer: d.newTimer, NewClock: d.newScopeClock,
	})
	d.budget = d.scopes.Budget()
	d.gate.budget = d.budget
	return d
}

// HandleFailure implements [actor.SupervisorStrategy].
func (d *dmm) HandleFailure(system *actor.ActorSystem, parent actor.Supervisor, child *actor.PID, stats *actor.RestartStatistics, reason, message any) {
	d.supervisor.HandleFailure(system, parent, child, stats, reason, message)
}

// Receive implements [actor.Actor].
func (d *dmm) Receive(ctx actor.Context) {
	// Proto.Actor would restart this actor, and it would contradict itself.
	defer func() {
		if cause := recover(); cause != nil {
			err, ok := cause.(error)
			if !ok {
				err = fmt.Errorf("%v", cause)
			}
			d.halt(err)
			d.windDown()
		}
	}()
	d.ctx = ctx
	switch m := ctx.Message().(type) {
	case instance.Returned:
		d.returned()
	case mail:
		d.file(m)
	case messages.Request:
		d.file((*call)(callFrom(ctx, m)))
	case tick:
		d.beginTurn()
	case supervisor.Panic:
		d.supervisor.Panicked(m)
		d.returned()
	case *actor.Terminated:
		d.supervisor.Terminated(m.Who)
	case shutdown:
		d.closing = true
	case *actor.Started:
		d.handle.pid = ctx.Self()
		d.supervisor.Attach(ctx)
		d.restore()
	case *actor.Stopping: // also if somebody stops the PID
		d.stopping = true
		d.handle.refuse()
		d.halt(nil)
	case *actor.Stopped:
		close(d.handle.stopped)
	case actor.AutoReceiveMessage, actor.SystemMessage:
	default:
		callFrom(ctx, nil).Fail(fmt.Errorf("%w: a node takes no %T", messages.ErrInvalid, m))
	}
	if d.closing {
		d.windDown()
	}
}

func (d *dmm) file(m mail) {
	m.file(&d.inbox)
	if d.halted {
		d.failCalls()
	} else {
		d.wake()
	}
}

// wake arranges for a turn.
func (d *dmm) wake() {
	if !d.busy {
		d.busy = true
		if !d.Probe.Inline {
			// On a busy machine, let those who are about to write do so first: fewer and
			// fuller turns cost less. On an idle one this returns at once.
			runtime.Gosched()
		}
		d.ctx.Send(d.ctx.Self(), tick{})
	}
}

// halt ends all work for good. Nothing of an unfinished turn gets out.
func (d *dmm) halt(cause error) {
	if d.halted {
		return
	}
	d.halted = true
	d.gate.stop()
	if cause != nil {
		d.handle.err = fmt.Errorf("process %d stopped: %w", d.Self, cause)
	}
	d.inbox.calls = slices.Concat(d.inbox.calls, d.scopes.Abandon(), d.desk.Abandon(), d.calls)
	d.calls, d.dones = nil, nil
	d.failCalls()
	if cause != nil {
		// Not on this goroutine: an inline process runs under the handle's lock.
		go d.handle.Close() //nolint:errcheck // the error is cause
	}
}

func (d *dmm) failCalls() {
	for _, c := range d.inbox.calls {
		c.Fail(closedBy(d.handle.err))
	}
	d.inbox = inbox{}
}

// windDown stops the actor, once no child can still write to it.
func (d *dmm) windDown() {
	if !d.closing || d.stopping {
		return
	}
	d.halt(nil)
	if d.supervisor.Idle() {
		d.stopping = true
		d.ctx.Stop(d.ctx.Self())
	}
}
