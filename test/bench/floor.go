package main

import (
	"context"
	"errors"
	"math"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/internal/local"
)

// floor is what Proto.Actor alone charges for a run's spawns, stops and messages.
// As in a cluster, n parents run on goroutines and send each other the packets;
// their children run on the synchronized dispatcher, answer each job to the parent,
// and are spawned under reused names.
//
// Wherever there is a choice, it is the cheaper one. A parent has one child alive at
// a time, where a DMM has up to n³. No message has content or is allocated. Parents
// never wait for each other, not even between instances. The DMM's messages to
// itself and the callers' requests and replies are left out.
type floor struct {
	system  *actor.ActorSystem
	parents []*actor.PID
}

// shift is one parent's share of the work.
type shift struct {
	spawns, jobs, packets uint64
	finished              func(work)
}

type (
	job    struct{}
	packet struct{}
)

func newFloor(n int) *floor {
	f := &floor{system: local.NewSystem()}
	children := actor.PropsFromProducer(func() actor.Actor { return emptyChild{} },
		actor.WithDispatcher(actor.NewSynchronizedDispatcher(math.MaxInt)))
	for i := range n {
		p := &parent{floor: f, index: i, children: children}
		f.parents = append(f.parents, f.system.Root.Spawn(actor.PropsFromProducer(func() actor.Actor { return p })))
	}
	return f
}

func (f *floor) close() error {
	var errs []error
	for _, pid := range f.parents {
		errs = append(errs, f.system.Root.StopFuture(pid).Wait())
	}
	return errors.Join(errs...)
}

// perform does an amount of work, rounded down to an equal share for each parent,
// and returns what the parents counted.
func (f *floor) perform(w work) work {
	var (
		wg   sync.WaitGroup
		mu   sync.Mutex
		done work
	)
	n := uint64(len(f.parents))
	wg.Add(len(f.parents))
	s := shift{spawns: w.Spawns / n, jobs: w.ActorMessages / 2 / n, packets: w.Packets / n, finished: func(own work) {
		mu.Lock()
		defer mu.Unlock()
		done.Spawns += own.Spawns
		done.ActorMessages += own.ActorMessages
		done.Packets += own.Packets
		wg.Done()
	}}
	for _, pid := range f.parents {
		f.system.Root.Send(pid, s)
	}
	wg.Wait()
	return done
}

// shadow returns an entry that, for each instance, does the work that the leader's
// latest batch counted. It must follow the leader in a race.
func (f *floor) shadow(leader *entry) *entry {
	return &entry{least: leader.least, run: func(ctx context.Context, instances int) (outcome, error) {
		s := leader.latest
		scale := func(each float64) uint64 { return uint64(each * float64(instances)) }
		done := f.perform(work{Spawns: scale(s.spawns()), ActorMessages: scale(s.actorMessages()), Packets: scale(s.packets())})
		return outcome{work: done}, ctx.Err()
	}}
}

type emptyChild struct{}

func (emptyChild) Receive(ctx actor.Context) {
	if _, ok := ctx.Message().(job); ok {
		ctx.Send(ctx.Parent(), job{})
	}
}

// parent stands in for a DMM.
type parent struct {
	floor    *floor
	index    int
	children *actor.Props

	left    shift  // what is not yet begun
	due     uint64 // packets that make its shift complete: as many as it sends
	child   *actor.PID
	working uint64 // the child's jobs that have not come back
	done    work
}

func (p *parent) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case shift:
		p.left, p.due = m, m.packets
		p.nextChild(ctx)
	case job:
		p.done.ActorMessages += 2
		p.working--
		p.stopIfIdle(ctx)
	case *actor.Terminated:
		p.done.Spawns++
		p.nextChild(ctx)
	case packet:
		p.done.Packets++
	}
	if p.left.finished != nil && p.child == nil && p.done.Packets == p.due {
		finished, done := p.left.finished, p.done
		p.left, p.done = shift{}, work{}
		finished(done)
	}
}

// nextChild spawns a child, and sends an even share of the jobs and packets left.
func (p *parent) nextChild(ctx actor.Context) {
	// Every parent counts down alike and so picks each distance equally often: each
	// gets exactly as many packets as it sends.
	peers := p.floor.parents
	for range p.left.packets / max(p.left.spawns, 1) {
		distance := 1 + int(p.left.packets%uint64(len(peers)-1))
		ctx.Send(peers[(p.index+distance)%len(peers)], packet{})
		p.left.packets--
	}
	if p.child = nil; p.left.spawns == 0 {
		return
	}
	child, err := ctx.SpawnNamed(p.children, "1")
	if err != nil {
		panic(err) // the name's last holder has terminated
	}
	p.child, p.working = child, p.left.jobs/p.left.spawns
	p.left.spawns--
	p.left.jobs -= p.working
	for range p.working {
		ctx.Send(child, job{})
	}
	p.stopIfIdle(ctx)
}

func (p *parent) stopIfIdle(ctx actor.Context) {
	if p.working == 0 {
		ctx.Stop(p.child)
	}
}
