package supervisor

import (
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/messages"
)

// Protocol is what the children of one protocol have in common.
type Protocol[In, Out any] struct {
	// Count picks the protocol's counter of spawned actors.
	Count func(*messages.ActorCounts) *uint64
	// Reset empties an input, and keeps the capacity of its lists.
	Reset func(*In)

	inputs, jobs sync.Pool
}

func recycled[T any](pool *sync.Pool) *T {
	if v, ok := pool.Get().(*T); ok {
		return v
	}
	return new(T)
}

// Handler is the parent's side of one child.
type Handler[In, Out any] interface {
	Protocol() *Protocol[In, Out]
	// Machine returns the rules that the actor starts with.
	Machine() instance.Machine[In, Out]
	// Prepare completes an input, and reports whether it may go now.
	Prepare(*In) bool
	// Handle takes a job's output.
	Handle(*Out)
}

// Child is one protocol actor, which is spawned when it first has a job.
type Child[In, Out any] struct {
	handler   Handler[In, Out]
	queue     *Queue
	pid       *actor.PID
	next, own *In
	running   *instance.Job[In, Out]
	// stalled says that its last job was not allowed to go.
	queued, stalled, ended bool
}

// Init gives the child its queue and its handler.
func (c *Child[In, Out]) Init(q *Queue, h Handler[In, Out]) { c.queue, c.handler = q, h }

// Reserve gives the child space of its own for an input, to use before any pooled one.
func (c *Child[In, Out]) Reserve(in *In) { c.own = in }

// News queues the child, and returns the input of its next job for the caller to add to.
func (c *Child[In, Out]) News() *In {
	if !c.queued {
		c.queued, c.queue.workers = true, append(c.queue.workers, c)
	}
	return c.Pending()
}

// Wake queues the child with no news.
func (c *Child[In, Out]) Wake() { c.News() }

// Pending is [Child.News] for what can wait until other news brings a job about.
func (c *Child[In, Out]) Pending() *In {
	switch {
	case c.next != nil:
	case c.own != nil && c.running == nil:
		c.next = c.own
	default:
		c.next = recycled[In](&c.handler.Protocol().inputs)
	}
	return c.next
}

// Retry gives a job that was not allowed to go another chance.
func (c *Child[In, Out]) Retry() {
	if c.stalled {
		c.News()
	}
}

// Ended reports whether [Child.End] has been called.
func (c *Child[In, Out]) Ended() bool { return c.ended }

// End stops the actor for good. It is called only between waves.
func (c *Child[In, Out]) End() {
	if c.next != nil {
		c.recycle(c.next)
	}
	c.ended, c.next = true, nil
	if c.pid != nil {
		c.queue.group.supervisor.stop(c.pid)
		c.pid = nil
	}
}

func (c *Child[In, Out]) live() bool { return !c.ended && c.queue.group.failure == "" }

func (c *Child[In, Out]) launch() bool {
	if c.queued = false; !c.live() {
		return false
	}
	if c.stalled = !c.handler.Prepare(c.next); c.stalled {
		return false
	}
	s, protocol := c.queue.group.supervisor, c.handler.Protocol()
	if c.pid == nil {
		c.pid = s.spawn(&instance.Actor[In, Out]{Machine: c.handler.Machine()})
		*protocol.Count(&s.counters.Spawned)++
	}
	c.running = recycled[instance.Job[In, Out]](&protocol.jobs)
	c.running.In, c.next = c.next, nil
	s.counters.ActorMessages += 2
	s.parent.Send(c.pid, c.running)
	return true
}

func (c *Child[In, Out]) collect() {
	job := c.running
	c.running = nil
	c.recycle(job.In)
	if c.live() {
		c.handler.Handle(&job.Out)
	}
	*job = instance.Job[In, Out]{}
	c.handler.Protocol().jobs.Put(job)
}

func (c *Child[In, Out]) recycle(in *In) {
	protocol := c.handler.Protocol()
	if protocol.Reset(in); in != c.own {
		protocol.inputs.Put(in)
	}
}

func (c *Child[In, Out]) failIfAt(pid *actor.PID, cause string) {
	if c.pid.Equal(pid) {
		c.queue.group.Fail(cause)
	}
}
