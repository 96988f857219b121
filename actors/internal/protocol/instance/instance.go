// Package instance holds what all protocols share: the thin actor around a
// state machine, and the form of a fault report.
package instance

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/messages"
)

// Machine is a protocol's rules. It has no clock, I/O or goroutine, and gets its
// randomness in its input. Step takes all the news since the last step and fills
// in a zero output. It may keep the input's byte slices, but not its lists.
type Machine[In, Out any] interface {
	Step(in *In, out *Out)
}

// Job is the one message between the DMM and an instance. The DMM sends it with
// the input, and gets it back with the output; whoever has it owns it.
type Job[In, Out any] struct {
	In  *In
	Out Out
}

// Returned is any [Job] on its way back.
type Returned interface{ returned() }

func (*Job[In, Out]) returned() {}

// Actor runs one instance of a protocol.
type Actor[In, Out any] struct {
	Machine Machine[In, Out]
}

// Receive steps the machine once for each job.
func (a *Actor[In, Out]) Receive(ctx actor.Context) {
	switch job := ctx.Message().(type) {
	case *Job[In, Out]:
		a.Machine.Step(job.In, &job.Out)
		ctx.Send(ctx.Parent(), job)
	case *actor.Stopped:
		a.Machine = nil // a parent's list of children can keep a stopped one reachable
	}
}

// Fault is misbehaviour that a machine has proof of.
type Fault struct {
	Peer   messages.ID
	Kind   messages.FaultKind
	Detail string
}

// Faults is the part of every output that reports them.
type Faults []Fault

// Add reports a fault.
func (f *Faults) Add(peer messages.ID, kind messages.FaultKind, detail string) {
	*f = append(*f, Fault{peer, kind, detail})
}
