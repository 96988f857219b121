package dmm

import (
	"fmt"
	"strconv"

	"github.com/asynkron/protoactor-go/actor"
)

// crew supervises the protocol actors, and runs them in waves.
type crew struct {
	props   *actor.Props
	newborn actor.Actor // what props produces next; spares a Props for each spawn
	// Names are reused, so the actor system's registry stays small and warm.
	names  []string
	minted int

	wave    []worker
	working int // jobs of the wave that have not come back
	leaving int // actors told to stop that have not said they have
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
	c.props.Configure(lockFree)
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

// waveSize is small enough for a wave's state to stay in the processor's cache
// between sending its jobs and routing their outputs.
const waveSize = 32

// queue is children that have news, in the order that they got it.
type queue struct {
	workers []worker
	next    int
}

// launch sends the next wave of a queue, and reports whether there was one.
func (c *crew) launch(q *queue) bool {
	for ; q.next < len(q.workers) && len(c.wave) < waveSize; q.next++ {
		if w := q.workers[q.next]; w.launch() {
			c.wave = append(c.wave, w)
			c.working++
		}
	}
	if q.next == len(q.workers) {
		*q = queue{workers: emptied(q.workers)}
	}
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
