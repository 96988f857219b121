package main

import (
	"context"
	"errors"
	"math"
	"strconv"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/internal/local"
)

// floor is what Proto.Actor alone charges for a run's spawns, stops and messages.
// As in a cluster, n parents run on goroutines and send each other the packets;
// their children run on the synchronized dispatcher, answer each job to the parent,
// and are spawned under reused names.
//
// A parent keeps a crowd of children alive at once, and takes them in turn, as a DMM
// does. A large crowd costs more than one child at a time, and a small one can cost less.
// Wherever else there is a choice, it is the cheaper one. No message has content or is
// allocated. Parents never wait for each other, not even between instances. The DMM's
// messages to itself and the callers' requests and replies are left out.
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

func newFloor(n, crowd int) *floor {
	names := make([]string, crowd)
	for i := range names {
		names[i] = strconv.Itoa(i + 1)
	}
	f := &floor{system: local.NewSystem()}
	mailbox := actor.WithMailbox(actor.UnboundedLockfree())
	children := actor.PropsFromProducer(func() actor.Actor { return emptyChild{} },
		actor.WithDispatcher(actor.NewSynchronizedDispatcher(math.MaxInt)), mailbox)
	for i := range n {
		p := &parent{floor: f, index: i, props: children, names: names}
		props := actor.PropsFromProducer(func() actor.Actor { return p }, actor.WithDispatcher(actor.NewDefaultDispatcher(math.MaxInt)), mailbox)
		f.parents = append(f.parents, f.system.Root.Spawn(props))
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
	floor *floor
	index int
	props *actor.Props
	names []string // one for each of the crowd

	left shift  // what is not yet begun
	due  uint64 // packets that make its shift complete: as many as it sends
	done work

	crowd         []*actor.PID
	jobs, sent    uint64 // the crowd's share, and how much of it has gone out
	working, live int
}

// waveSize is how many jobs are out at a time, as in the DMM.
const waveSize = 32

func (p *parent) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case shift:
		p.left, p.due = m, m.packets
		p.nextCrowd(ctx)
	case job:
		p.done.ActorMessages += 2
		if p.working--; p.working == 0 {
			p.nextWave(ctx)
		}
	case *actor.Terminated:
		p.done.Spawns++
		if p.live--; p.live == 0 {
			p.nextCrowd(ctx)
		}
	case packet:
		p.done.Packets++
	}
	if p.left.finished != nil && p.live == 0 && p.done.Packets == p.due {
		finished, done := p.left.finished, p.done
		p.left, p.done = shift{}, work{}
		finished(done)
	}
}

// nextCrowd spawns children, and takes on their share of the jobs and packets left.
func (p *parent) nextCrowd(ctx actor.Context) {
	size := min(uint64(len(p.names)), p.left.spawns)
	share := func(left uint64) uint64 { return left * max(size, 1) / max(p.left.spawns, 1) }
	// Every parent counts down alike and so picks each distance equally often: each
	// gets exactly as many packets as it sends.
	peers := p.floor.parents
	for range share(p.left.packets) {
		distance := 1 + int(p.left.packets%uint64(len(peers)-1))
		ctx.Send(peers[(p.index+distance)%len(peers)], packet{})
		p.left.packets--
	}
	if size == 0 {
		return
	}
	p.crowd, p.live, p.jobs, p.sent = p.crowd[:0], int(size), share(p.left.jobs), 0
	p.left.spawns -= size
	p.left.jobs -= p.jobs
	for _, name := range p.names[:size] {
		child, err := ctx.SpawnNamed(p.props, name)
		if err != nil {
			panic(err) // the name's last holder has terminated
		}
		p.crowd = append(p.crowd, child)
	}
	p.nextWave(ctx)
}

// nextWave sends jobs, or stops the crowd if it has had them all.
func (p *parent) nextWave(ctx actor.Context) {
	for ; p.sent < p.jobs && p.working < waveSize; p.sent++ {
		ctx.Send(p.crowd[p.sent%uint64(len(p.crowd))], job{})
		p.working++
	}
	if p.working == 0 {
		for _, child := range p.crowd {
			ctx.Stop(child)
		}
	}
}
