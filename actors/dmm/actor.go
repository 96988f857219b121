package dmm

import (
	"fmt"
	"runtime"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// mail is what comes to the DMM from outside, and waits for the next turn.
type mail interface{ file(*inbox) }

type inbox struct {
	calls    []*call
	arrivals []*arrival
	resyncs  messages.Set
}

type arrival struct {
	from messages.ID
	data []byte
	done func()
}

type resync messages.ID

func (c *call) file(in *inbox)    { in.calls = append(in.calls, c) }
func (a *arrival) file(in *inbox) { in.arrivals = append(in.arrivals, a) }
func (r resync) file(in *inbox)   { in.resyncs = in.resyncs.With(messages.ID(r)) }

func (in *inbox) empty() bool { return len(in.calls)+len(in.arrivals) == 0 && in.resyncs == 0 }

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
	peers  messages.Set

	scopes   map[messages.Scope]*scope
	serial   uint64       // orders scopes and lobby entries, in place of map order
	claimed  int          // scopes that a local caller has asked about
	liars    messages.Set // the paper's D
	lobby    lobby
	catchUps []catchUp
	crew     crew
	store    store

	subscribers []*call
	faults      map[offence]uint64
	counters    messages.Counters

	inbox inbox
	turn  turn
	busy  bool // a turn is under way, or its tick is

	halted, closing, stopping bool

	// relays is the RB mail of the scope that is having its share of the turn.
	relays []wire.Relay

	// Scratch space, valid within one function.
	packet wire.Packet
	bundle wire.Bundle
}

func newDMM(cfg Config, handle *Process) *dmm {
	d := &dmm{
		Config:   cfg,
		handle:   handle,
		peers:    cfg.Committee.Everyone().Without(cfg.Self),
		scopes:   map[messages.Scope]*scope{},
		lobby:    newLobby(cfg.Committee),
		catchUps: make([]catchUp, cfg.Committee.N),
		store:    newStore(cfg.Journal),
		faults:   map[offence]uint64{},
	}
	d.crew.hire(cfg)
	return d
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
		d.file(callFrom(ctx, m))
	case tick:
		d.beginTurn()
	case crashed:
		d.crashed(m)
	case *actor.Terminated:
		d.crew.bury(d, m.Who)
	case shutdown:
		d.closing = true
	case *actor.Started:
		d.handle.pid = ctx.Self()
		d.restore()
	case *actor.Stopping: // also if somebody stops the PID
		d.stopping = true
		d.handle.refuse()
		d.halt(nil)
	case *actor.Stopped:
		close(d.handle.stopped)
	case actor.AutoReceiveMessage, actor.SystemMessage:
	default:
		callFrom(ctx, nil).fail(fmt.Errorf("%w: a node takes no %T", messages.ErrInvalid, m))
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
	if cause != nil {
		d.handle.err = fmt.Errorf("process %d stopped: %w", d.Self, cause)
	}
	for _, s := range d.openScopes() {
		for _, w := range s.waiters {
			d.inbox.calls = append(d.inbox.calls, w.call)
		}
		s.needed.Store(false)
	}
	for _, a := range d.turn.answers {
		d.inbox.calls = append(d.inbox.calls, a.call)
	}
	d.inbox.calls = append(append(d.inbox.calls, d.turn.calls...), d.subscribers...)
	d.scopes, d.subscribers, d.turn = nil, nil, turn{}
	d.failCalls()
	if cause != nil {
		// Not on this goroutine: an inline process runs under the handle's lock.
		go d.handle.Close() //nolint:errcheck // the error is cause
	}
}

func (d *dmm) failCalls() {
	for _, c := range d.inbox.calls {
		c.fail(closedBy(d.handle.err))
	}
	d.inbox = inbox{}
}

// windDown stops the actor, once no child can still write to it.
func (d *dmm) windDown() {
	if !d.closing || d.stopping {
		return
	}
	d.halt(nil)
	if d.crew.working == 0 && d.crew.leaving == 0 {
		d.stopping = true
		d.ctx.Stop(d.ctx.Self())
	}
}
