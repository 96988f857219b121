package dmm

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/actors/internal/sharing/directscheme"
	"github.com/shunbft/shun/actors/internal/sharing/paperscheme"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// Config describes one process.
type Config struct {
	Self      messages.ID
	Committee messages.Committee
	Coins     messages.CoinSchedule
	Sharing   messages.SharingScheme
	Link      Link
	// Journal makes the process durable. Without one, results stay in memory.
	Journal Journal
	// Kinds, unless empty, are the only kinds of scope that the process takes part in.
	Kinds []messages.Kind
	// EndsLog, unless nil, is the test for an entry that ends a log. See [messages.LogEnd].
	EndsLog func(value []byte) bool
	// GoroutinePerActor runs each protocol actor on a goroutine of its own,
	// instead of on the DMM's.
	GoroutinePerActor bool
	// Colocated says that all n processes share this machine. Work that would not
	// fit is then refused.
	Colocated bool
	// Probe is for this module's adversary lab.
	Probe probe.Hooks

	childOptions []actor.PropsOption // lets tests break a child
}

// CheckedLink is a [Link] that knows what settings its process must have. [Spawn] asks it
// before it reads the journal, and returns its error.
type CheckedLink interface {
	Link
	CheckNode(self messages.ID, c messages.Committee, coin messages.CoinSchedule, sharing messages.SharingScheme) error
}

var schemes = [...]sharing.Scheme{messages.SharingPaper: paperscheme.Scheme{}, messages.SharingDirect: directscheme.Scheme{}}

func (cfg *Config) validate() error {
	if err := cfg.Committee.Validate(); err != nil {
		return err
	}
	if cfg.Coins > messages.CoinAlways {
		return fmt.Errorf("%w: unknown coin schedule %d", messages.ErrInvalid, cfg.Coins)
	}
	if int(cfg.Sharing) >= len(schemes) {
		return fmt.Errorf("%w: unknown sharing %d", messages.ErrInvalid, cfg.Sharing)
	}
	if cfg.Link == nil {
		return fmt.Errorf("%w: a process needs a link", messages.ErrInvalid)
	}
	if err := cfg.Committee.Check(cfg.Self); err != nil {
		return err
	}
	if link, ok := cfg.Link.(CheckedLink); ok {
		return link.CheckNode(cfg.Self, cfg.Committee, cfg.Coins, cfg.Sharing)
	}
	return nil
}

// Process is the handle of a running DMM actor. It is safe for concurrent use,
// also after the actor has stopped.
type Process struct {
	system *actor.ActorSystem
	pid    *actor.PID

	// The lock keeps mail from a stopped actor, where it would be a dead letter.
	mu      sync.RWMutex
	closing bool

	ready, stopped chan struct{}
	err            error // why the actor stopped by itself; set before stopped closes
}

// Spawn starts a process, and returns once it has replayed its journal.
func Spawn(system *actor.ActorSystem, cfg Config) (*Process, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	if cfg.Probe.Random == nil {
		cfg.Probe.Random = rand.Reader
	}
	p := &Process{system: system, ready: make(chan struct{}), stopped: make(chan struct{})}
	d, err := witnessed(newDMM(cfg, p))
	if err != nil {
		return nil, err
	}
	props := actor.PropsFromProducer(func() actor.Actor { return d }, supervisor.LockFree)
	if cfg.Probe.Inline {
		props.Configure(supervisor.Inline)
	} else {
		props.Configure(actor.WithDispatcher(newDispatcher(p.stopped)))
	}
	system.Root.Spawn(props)
	select {
	case <-p.ready:
		return p, nil
	case <-p.stopped:
		return nil, p.err
	}
}

// PID returns the address that takes a [messages.Request].
func (p *Process) PID() *actor.PID { return p.pid }

// Submit makes a request without an actor to answer to. The process calls reply
// on its own goroutine, so reply must neither block nor call the process. Once
// ctx is done, reply may never be called; the request still takes effect.
func (p *Process) Submit(ctx context.Context, request messages.Request, reply func(messages.Reply)) {
	if !p.post(&call{Request: request, Reply: reply, Alive: func() bool { return ctx.Err() == nil }}) {
		reply(messages.Failure{Err: closedBy(p.Err())})
	}
}

// Deliver implements [Receiver].
func (p *Process) Deliver(from messages.ID, data []byte, done func()) {
	p.post(&arrival{from, data, done})
}

// Resync implements [Receiver].
func (p *Process) Resync(peer messages.ID) { p.post(resync(peer)) }

// Close fails all waiting calls, stops every actor of the process, and waits for
// them. It returns [Process.Err], and may be called again.
func (p *Process) Close() error {
	if p.refuse() {
		p.system.Root.Send(p.pid, shutdown{})
	}
	<-p.stopped
	return p.err
}

// Done is closed once the process has stopped.
func (p *Process) Done() <-chan struct{} { return p.stopped }

// Err returns the failure that stopped the process, if one has.
func (p *Process) Err() error {
	select {
	case <-p.stopped:
		return p.err
	default:
		return nil
	}
}

func (p *Process) post(m mail) bool {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if !p.closing {
		p.system.Root.Send(p.pid, m)
	}
	return !p.closing
}

// refuse stops all further posts. Whoever gets true must send the shutdown, which
// is thus the last mail to come through the handle.
func (p *Process) refuse() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	first := !p.closing
	p.closing = true
	return first
}

func closedBy(cause error) error {
	if cause == nil || errors.Is(cause, messages.ErrClosed) {
		return messages.ErrClosed
	}
	return fmt.Errorf("%w: %w", messages.ErrClosed, cause)
}
