package dmm

import (
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/actors/internal/instance"
	"github.com/shunbft/shun/messages"
)

// protocol is what the children of one protocol have in common.
type protocol[In, Out any] struct {
	count func(*messages.ActorCounts) *uint64
	// reset empties an input, and keeps the capacity of its lists.
	reset func(*In)

	inputs, jobs sync.Pool
}

func recycled[T any](pool *sync.Pool) *T {
	if v, ok := pool.Get().(*T); ok {
		return v
	}
	return new(T)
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
	part      *part
	role      role[In, Out]
	queue     *queue
	pid       *actor.PID
	next, own *In // own is space for an input, if the role has any
	running   *instance.Job[In, Out]
	// stalled says that its last job was screened out.
	queued, stalled, ended bool
}

func (c *child[In, Out]) init(p *part, r role[In, Out]) {
	c.part, c.role, c.queue = p, r, &p.scope.ready
}

// news returns the input of the child's next job, for the caller to add to.
func (c *child[In, Out]) news() *In {
	if !c.queued {
		c.queued, c.queue.workers = true, append(c.queue.workers, c)
	}
	return c.aside()
}

// aside is news that can wait until other news brings a job about.
func (c *child[In, Out]) aside() *In {
	switch {
	case c.next != nil:
	case c.own != nil && c.running == nil:
		c.next = c.own
	default:
		c.next = recycled[In](&c.role.protocol().inputs)
	}
	return c.next
}

// requeue gives a job that was screened out another chance.
func (c *child[In, Out]) requeue() {
	if c.stalled {
		c.news()
	}
}

func (c *child[In, Out]) launch() bool {
	c.queued = false
	if c.ended || c.part.scope.failure != "" {
		return false
	}
	if c.stalled = !c.role.screen(c.next); c.stalled {
		return false
	}
	d := c.part.dmm
	if c.pid == nil {
		c.pid = d.crew.spawn(d, &instance.Actor[In, Out]{Machine: c.role.machine()})
		*c.role.protocol().count(&d.counters.Spawned)++
	}
	c.running = recycled[instance.Job[In, Out]](&c.role.protocol().jobs)
	c.running.In, c.next = c.next, nil
	d.counters.ActorMessages += 2
	d.ctx.Send(c.pid, c.running)
	return true
}

func (c *child[In, Out]) collect() {
	job, protocol := c.running, c.role.protocol()
	c.running = nil
	c.recycle(job.In)
	if !c.ended && c.part.scope.failure == "" {
		c.role.absorb(&job.Out)
	}
	*job = instance.Job[In, Out]{}
	protocol.jobs.Put(job)
}

func (c *child[In, Out]) recycle(in *In) {
	protocol := c.role.protocol()
	if protocol.reset(in); in != c.own {
		protocol.inputs.Put(in)
	}
}

func (c *child[In, Out]) owner(pid *actor.PID) *scope {
	if c.pid.Equal(pid) {
		return c.part.scope
	}
	return nil
}

// end stops the actor for good. It is called only between waves.
func (c *child[In, Out]) end() {
	if c.next != nil {
		c.recycle(c.next)
	}
	c.ended, c.next = true, nil
	if c.pid != nil {
		d := c.part.dmm
		d.counters.LiveActors--
		d.crew.leaving++
		d.ctx.Stop(c.pid)
		c.pid = nil
	}
}
