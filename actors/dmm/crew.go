package dmm

import (
	"fmt"
	"strconv"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/messages"
)

// crew supervises the protocol actors, and runs them in waves.
type crew struct {
	props   *actor.Props
	newborn actor.Actor // what props produces next; spares a Props for each spawn
	// Names are reused, so the actor system's registry stays small and warm.
	names  []string
	minted int

	ready, wave []worker
	working     int // jobs of the wave that have not come back
	leaving     int // actors told to stop that have not said they have
}

// worker is a child of any protocol.
type worker interface {
	launch() bool
	collect()
	owner(*actor.PID) *scope
}

// crashed reports a child's panic, in place of its job.
type crashed struct {
	who   *actor.PID
	cause string
}

func (c *crew) hire(cfg Config) {
	c.props = actor.PropsFromProducer(func() actor.Actor { return c.newborn }, cfg.childOptions...)
	if !cfg.GoroutinePerActor {
		c.props.Configure(actor.WithDispatcher(inline))
	}
}

func (c *crew) spawn(d *dmm, a actor.Actor) *actor.PID {
	if len(c.names) == 0 {
		c.minted++
		c.names = append(c.names, strconv.Itoa(c.minted))
	}
	name := c.names[len(c.names)-1]
	c.names, c.newborn = c.names[:len(c.names)-1], a
	pid, err := d.ctx.SpawnNamed(c.props, name)
	if err != nil {
		panic(err)
	}
	c.newborn = nil
	d.counters.LiveActors++
	return pid
}

func (c *crew) bury(d *dmm, who *actor.PID) {
	c.names = append(c.names, who.Id[len(d.ctx.Self().Id)+1:])
	c.leaving--
}

// launch sends a job to every child that has news, and reports if any has.
func (c *crew) launch() bool {
	for _, w := range c.ready {
		if w.launch() {
			c.wave = append(c.wave, w)
		}
	}
	c.ready, c.working = emptied(c.ready), len(c.wave)
	return c.working > 0
}

// collect routes the wave's outputs in the order of launch, not of return.
func (c *crew) collect() {
	for _, w := range c.wave {
		w.collect()
	}
	c.wave = emptied(c.wave)
}

// HandleFailure implements [actor.SupervisorStrategy]. A restarted child would
// have forgotten what it said, so it stays suspended until its scope is stopped.
func (d *dmm) HandleFailure(_ *actor.ActorSystem, _ actor.Supervisor, child *actor.PID, _ *actor.RestartStatistics, reason, _ any) {
	d.ctx.Send(d.ctx.Self(), crashed{child, fmt.Sprint(reason)})
}

func (d *dmm) crashed(m crashed) {
	for _, w := range d.crew.wave {
		if s := w.owner(m.who); s != nil && s.failure == "" {
			s.failure = "an actor panicked: " + m.cause
		}
	}
	d.returned()
}

// protocol is what the children of one protocol have in common.
type protocol[In, Out any] struct {
	count func(*messages.ActorCounts) *uint64
	// reset empties an input, and keeps the capacity of its lists.
	reset func(*In)
	jobs  sync.Pool
}

// role is the DMM's side of one child.
type role[In, Out any] interface {
	protocol() *protocol[In, Out]
	machine() instance.Machine[In, Out]
	// screen completes an input, and reports whether it may go now.
	screen(*In) bool
	absorb(*Out)
}

// child is one protocol actor, which is spawned when it first has a job.
type child[In, Out any] struct {
	part          *part
	role          role[In, Out]
	pid           *actor.PID
	next, running *instance.Job[In, Out]
	queued, ended bool
}

// news returns the input of the child's next job, for the caller to add to.
func (c *child[In, Out]) news() *In {
	if c.next == nil {
		var ok bool
		if c.next, ok = c.role.protocol().jobs.Get().(*instance.Job[In, Out]); !ok {
			c.next = new(instance.Job[In, Out])
		}
	}
	if !c.queued {
		c.queued = true
		crew := &c.part.dmm.crew
		crew.ready = append(crew.ready, c)
	}
	return &c.next.In
}

// requeue gives a job that was screened out another chance.
func (c *child[In, Out]) requeue() {
	if c.next != nil {
		c.news()
	}
}

func (c *child[In, Out]) launch() bool {
	c.queued = false
	if c.ended || c.part.scope.failure != "" || !c.role.screen(&c.next.In) {
		return false
	}
	d := c.part.dmm
	if c.pid == nil {
		c.pid = d.crew.spawn(d, &instance.Actor[In, Out]{Machine: c.role.machine()})
		*c.role.protocol().count(&d.counters.Spawned)++
	}
	c.running, c.next = c.next, nil
	d.counters.ActorMessages += 2
	d.ctx.Send(c.pid, c.running)
	return true
}

func (c *child[In, Out]) collect() {
	job, protocol := c.running, c.role.protocol()
	c.running = nil
	if !c.ended && c.part.scope.failure == "" {
		c.role.absorb(&job.Out)
	}
	var none Out
	job.Out = none
	protocol.reset(&job.In)
	protocol.jobs.Put(job)
}

func (c *child[In, Out]) owner(pid *actor.PID) *scope {
	if c.pid.Equal(pid) {
		return c.part.scope
	}
	return nil
}

// end stops the actor for good. It is called only between waves.
func (c *child[In, Out]) end() {
	c.ended, c.next = true, nil
	if c.pid != nil {
		d := c.part.dmm
		d.counters.LiveActors--
		d.crew.leaving++
		d.ctx.Stop(c.pid)
		c.pid = nil
	}
}
