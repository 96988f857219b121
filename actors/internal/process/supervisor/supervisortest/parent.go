// Package supervisortest hosts a supervisor for tests that have no DMM.
package supervisortest

import (
	"testing"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/messages"
)

var system = local.NewSystem()

// Parent is an actor that owns a supervisor. It and its children run on the caller's goroutine.
type Parent struct {
	Supervisor *supervisor.Supervisor
	Counters   messages.Counters

	pid      *actor.PID
	advance  func() bool
	panicked any
}

// Start spawns a parent, which stops with the test. The options are for its children.
func Start(t *testing.T, options ...actor.PropsOption) *Parent {
	p := new(Parent)
	p.Supervisor = supervisor.New(&p.Counters, false, options...)
	p.pid = system.Root.Spawn(actor.PropsFromProducer(func() actor.Actor { return receiver{p.Supervisor, p} }, supervisor.Inline, supervisor.LockFree))
	t.Cleanup(func() { system.Root.Stop(p.pid) })
	return p
}

// Run calls begin inside the actor. It then has advance launch one wave after another,
// until that reports that there is none. A panic of the parent's goes on to the caller.
func (p *Parent) Run(begin func(), advance func() bool) {
	p.advance = advance
	system.Root.Send(p.pid, begin)
	if cause := p.panicked; cause != nil {
		p.panicked = nil
		panic(cause)
	}
}

// receiver is the actor. The supervisor is its strategy for failed children.
type receiver struct {
	*supervisor.Supervisor
	parent *Parent
}

func (r receiver) Receive(ctx actor.Context) {
	defer func() {
		if cause := recover(); cause != nil {
			r.parent.panicked = cause
		}
	}()
	switch m := ctx.Message().(type) {
	case *actor.Started:
		r.Attach(ctx)
	case func():
		m()
		r.parent.advance()
	case instance.Returned:
		r.returned()
	case supervisor.Panic:
		r.Panicked(m)
		r.returned()
	case *actor.Terminated:
		r.Terminated(m.Who)
	}
}

func (r receiver) returned() {
	if r.Returned() {
		r.Collect()
		r.parent.advance()
	}
}
