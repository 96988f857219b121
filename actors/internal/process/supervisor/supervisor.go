// Package supervisor owns a process's protocol actors: it spawns them, sends them
// jobs in waves, stops them, and contains their panics. It knows no protocol.
//
// A [Child] with news joins a [Queue]. The parent actor launches a queue's next wave,
// passes the jobs that come back to [Supervisor.Returned], and then has the outputs
// collected in the order of launch. So the outcome is the same on whichever
// goroutines the children run.
package supervisor

import (
	"fmt"
	"math"
	"strconv"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
)

var (
	// Inline runs an actor on its sender's goroutine, and never yields by the count of messages.
	Inline = actor.WithDispatcher(actor.NewSynchronizedDispatcher(math.MaxInt))
	// LockFree is the cheaper mailbox both to make and to share.
	LockFree = actor.WithMailbox(actor.UnboundedLockfree())
)

// Supervisor runs the children of one parent actor, on that actor's goroutine.
type Supervisor struct {
	parent   actor.Context
	counters *messages.Counters

	props    *actor.Props
	spawning actor.Actor // what props produces next; spares a Props for each spawn
	// Names are reused, so the actor system's registry stays small and warm.
	freeNames []string
	named     int

	wave     []worker
	working  int // jobs of the wave that have not come back
	stopping int // actors told to stop that have not said they have
}

// worker is a child of any protocol.
type worker interface {
	launch() bool
	collect()
	failIfAt(pid *actor.PID, cause string)
}

// New returns a supervisor that counts its actors and their messages in counters.
func New(counters *messages.Counters, goroutinePerActor bool, options ...actor.PropsOption) *Supervisor {
	s := &Supervisor{counters: counters}
	s.props = actor.PropsFromProducer(func() actor.Actor { return s.spawning }, options...).Configure(LockFree)
	if !goroutinePerActor {
		s.props.Configure(Inline)
	}
	return s
}

// Attach names the parent, before any child has a job.
func (s *Supervisor) Attach(parent actor.Context) { s.parent = parent }

func (s *Supervisor) spawn(a actor.Actor) *actor.PID {
	if len(s.freeNames) == 0 {
		s.named++
		s.freeNames = append(s.freeNames, strconv.Itoa(s.named))
	}
	last := len(s.freeNames) - 1
	name := s.freeNames[last]
	s.freeNames, s.spawning = s.freeNames[:last], a
	pid, err := s.parent.SpawnNamed(s.props, name)
	if err != nil {
		panic(err)
	}
	s.spawning = nil
	s.counters.LiveActors++
	return pid
}

func (s *Supervisor) stop(pid *actor.PID) {
	s.counters.LiveActors--
	s.stopping++
	s.parent.Stop(pid)
}

// Terminated takes the news that a child has stopped.
func (s *Supervisor) Terminated(who *actor.PID) {
	s.freeNames = append(s.freeNames, who.Id[len(s.parent.Self().Id)+1:])
	s.stopping--
}

// Returned counts a job back, and reports whether the whole wave is.
func (s *Supervisor) Returned() bool {
	s.working--
	return s.working == 0
}

// Collect routes the wave's outputs in the order of launch, not of return.
func (s *Supervisor) Collect() {
	for _, w := range s.wave {
		w.collect()
	}
	s.wave = lists.Emptied(s.wave)
}

// Idle reports whether no child can still write to the parent.
func (s *Supervisor) Idle() bool { return s.working == 0 && s.stopping == 0 }

// Panic is what the parent gets in place of a job whose actor panicked.
type Panic struct {
	who   *actor.PID
	cause string
}

// HandleFailure is the parent's [actor.SupervisorStrategy]. A restarted child would
// have forgotten what it said, so it stays suspended until it is stopped.
func (s *Supervisor) HandleFailure(_ *actor.ActorSystem, _ actor.Supervisor, child *actor.PID, _ *actor.RestartStatistics, reason, _ any) {
	s.parent.Send(s.parent.Self(), Panic{child, fmt.Sprint(reason)})
}

// Panicked fails the group of the child that panicked. Its job has then returned.
func (s *Supervisor) Panicked(p Panic) {
	for _, w := range s.wave {
		w.failIfAt(p.who, "an actor panicked: "+p.cause)
	}
}
