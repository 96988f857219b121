// Package eras runs a member through one era after another, and for a while two. To its callers
// that is one node with one log. The rules are those of package change.
//
// One goroutine, [Node.steer], takes the member from era to era. Others talk to peers, fill in the
// history and keep house. They meet in [Node.decide], which stores whatever the rules decide.
package eras

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/history"
	"github.com/shunbft/shun/runtime/member/internal/notary"
	"github.com/shunbft/shun/runtime/member/internal/port"
	"github.com/shunbft/shun/runtime/member/internal/stall"
	"github.com/shunbft/shun/runtime/transport"
)

// Config is what a node is made from.
type Config struct {
	// Disk must stay open until the node is closed.
	Disk *Disk
	// Listener takes the peers' connections. The node closes it, even if it cannot start.
	Listener net.Listener
	// Watch stands between each era's node and its journal.
	Watch  func(runtime.Journal) runtime.Journal
	Logger *slog.Logger
	// Seed is needed if the first era's file recovers another log.
	Seed Seed
	// Hooks is for tests.
	Hooks Hooks
}

// Seed is the end of the log that a first era recovers.
type Seed struct {
	// Checkpoint returns the one at the pin's last index. It is called only before the log is made,
	// and so may use the application.
	Checkpoint func() (messages.Checkpoint, error)
	// History, unless nil, has the entries from First on, and is asked before any peer.
	History history.Source
	First   messages.Index
}

// Hooks let a test stop a member at a step, or make it lie. Any may be nil.
type Hooks struct {
	// Step is called after each durable step of a change. An error stops the member there.
	Step func(name string) error
	// Say may replace any question or answer of the member's. The topic is the question's first byte.
	Say func(topic byte, isAnswer bool, data []byte) []byte
	// Linger, unless zero, is how long an era's node runs on.
	Linger time.Duration
	// SurveyEvery, unless zero, is how soon a member that fills in looks for more sources.
	SurveyEvery time.Duration
}

// Node is a running member, whose application's commands have results of type R.
type Node[R any] struct {
	Config
	application runtime.StateMachine[R]
	port        *port.Port
	asker       *port.Asker
	shelf       *shelf
	history     *history.History
	trimmed     *trimMark

	// stage is the era that callers use. It is nil until the member has begun one.
	stage atomic.Pointer[stage[R]]
	// begun is closed once there is a stage.
	begun chan struct{}
	// final is the checkpoint of the era that has last ended here.
	final atomic.Pointer[state]
	lacks atomic.Uint64
	// expecting goes to steer.
	expecting chan expectation

	mu    sync.Mutex // guards the disk's rules
	known atomic.Pointer[known]
	// faulty are the peers that have been reported.
	faulty sync.Map

	life    context.Context
	stop    context.CancelCauseFunc
	running sync.WaitGroup
}

// known is what the rules last said, for readers that must not wait for a disk.
type known struct {
	standing change.Standing
	chain    notes.Chain
	identity string
	reported bool
	expected uint64
	// stale is closed when there is a newer one.
	stale chan struct{}
}

var (
	_ core.Node         = (*Node[int])(nil)
	_ core.Replica[int] = (*Node[int])(nil)
)

// Start runs the era that the store is in, if it is in any. It returns once the application, which
// may be nil, has caught up with that era's journal. The context bounds only that wait.
func Start[R any](ctx context.Context, cfg Config, application runtime.StateMachine[R]) (_ *Node[R], err error) {
	n := &Node[R]{Config: cfg, application: application, begun: make(chan struct{}), expecting: make(chan expectation)}
	n.shelf = &shelf{disk: cfg.Disk, log: cfg.Logger, system: local.NewSystem(), linger: cmp.Or(cfg.Hooks.Linger, linger), volumes: map[uint64]*volume{}}
	n.shelf.cluster = func(era uint64) (config.Cluster, error) {
		t, err := n.termsOf(era)
		return t.cluster, err
	}
	if n.port, err = port.New(cfg.Listener, cfg.Disk.setup.Key, cfg.Logger); err != nil {
		return nil, err
	}
	n.life, n.stop = context.WithCancelCause(context.WithoutCancel(ctx))
	if err := n.start(ctx); err != nil {
		return nil, cmp.Or(n.Close(), err)
	}
	n.run(n.steer)
	n.run(n.converse)
	n.run(n.keepHouse)
	return n, nil
}

func (n *Node[R]) start(ctx context.Context) (err error) {
	if n.asker, err = port.NewAsker(n.Disk.setup.Key); err != nil {
		return err
	}
	if n.history, err = n.Disk.openHistory(n.shelf); err != nil {
		return err
	}
	if n.trimmed, err = n.Disk.openMark(); err != nil {
		return err
	}
	n.publish()
	serve := sync.OnceFunc(func() { n.port.Serve(service[R]{n}) })
	defer serve()
	return n.resume(ctx, serve)
}

// run has a failure of a task stop the member.
func (n *Node[R]) run(task func() error) {
	n.running.Go(func() {
		if err := task(); err != nil && n.life.Err() == nil {
			n.fail(err)
		}
	})
}

func (n *Node[R]) fail(err error) {
	n.stop(err)
	if s := n.stage.Load(); s != nil {
		_ = s.Node.Close() // Close reports it.
	}
}

// decide gives the rules an input, and stores what follows from it before anyone can act on that.
func (n *Node[R]) decide(input func(*change.Machine) error) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.life.Err() != nil {
		return messages.ErrClosed
	}
	refusal := input(n.Disk.rules)
	saved, err := n.Disk.save()
	if saved && err == nil {
		err = n.step("record")
	}
	if err != nil {
		n.fail(fmt.Errorf("cannot record a change: %w", err))
		return messages.ErrClosed
	}
	n.publish()
	return refusal
}

// consult reads the rules. After a failure to store they may be ahead of the disk, so nobody may.
func (n *Node[R]) consult(read func(*change.Machine)) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.life.Err() != nil {
		return messages.ErrClosed
	}
	read(n.Disk.rules)
	return nil
}

func (n *Node[R]) step(name string) error {
	if n.Hooks.Step == nil {
		return nil
	}
	return n.Hooks.Step(name)
}

func (n *Node[R]) publish() {
	rules := n.Disk.rules
	k := &known{standing: rules.Standing(), chain: rules.Chain(), stale: make(chan struct{}), reported: rules.Filled(), expected: rules.Expected()}
	if first, ok := n.Disk.cluster(1); ok {
		k.identity = first.Fingerprint()
	}
	if old := n.known.Swap(k); old != nil {
		close(old.stale)
		n.announce(old, k)
	} else if role := k.standing.Role; role != change.Member {
		n.announce(new(known), k)
	}
}

// ID implements [core.Node].
func (n *Node[R]) ID() messages.ID { return n.Disk.setup.Cluster.ID(n.Disk.setup.Self) }

// Identity implements [core.Node].
func (n *Node[R]) Identity() string { return n.known.Load().identity }

// Chain implements [core.Node].
func (n *Node[R]) Chain() notes.Chain { return n.known.Load().chain }

// Cluster implements [core.Node].
func (n *Node[R]) Cluster() config.Cluster {
	if s := n.stage.Load(); s != nil {
		return s.Cluster()
	}
	return n.Disk.setup.Cluster
}

// Peers implements [core.Node].
func (n *Node[R]) Peers() []transport.PeerStatus {
	if s := n.stage.Load(); s != nil {
		return s.Peers()
	}
	return nil
}

// Store implements [core.Node].
func (n *Node[R]) Store() stall.Call {
	if s := n.stage.Load(); s != nil {
		return s.Store()
	}
	return stall.Call{}
}

// ProofStatus implements [core.Node].
func (n *Node[R]) ProofStatus() *notary.Status {
	if s := n.stage.Load(); s != nil && s.Notary() != nil {
		return new(s.Notary().Status())
	}
	return nil
}

// Status implements [core.Node].
func (n *Node[R]) Status(ctx context.Context) (messages.Status, error) {
	s := n.stage.Load()
	if s == nil {
		if n.life.Err() != nil {
			return messages.Status{}, messages.ErrClosed
		}
		return messages.Status{Self: n.Disk.setup.Self, Committee: n.Disk.setup.Cluster.Committee}, nil
	}
	status, err := s.Status(ctx)
	if errors.Is(err, messages.ErrClosed) && n.stage.Load() != s {
		return n.Status(ctx)
	}
	if len(status.Logs) > 0 {
		status.Logs[0].First = s.first(status.Logs[0].First)
	}
	return status, err
}

// Done implements [core.Node].
func (n *Node[R]) Done() <-chan struct{} { return n.life.Done() }

// Close fails all waiting calls, and leaves the peers. It returns what stopped the member earlier,
// if a failure did. Call it once.
func (n *Node[R]) Close() (err error) {
	n.stop(messages.ErrClosed)
	if s := n.stage.Load(); s != nil {
		_ = s.Node.Close() // Its error comes again below.
	}
	n.running.Wait()
	if cause := context.Cause(n.life); cause != messages.ErrClosed { //nolint:errorlint // a wrapped one has a cause
		err = cause
	}
	// The older eras go first, since the latest closes the tree.
	n.shelf.close()
	if s := n.stage.Load(); s != nil {
		err = errors.Join(err, s.close())
	}
	if err = errors.Join(err, n.port.Close()); n.asker != nil {
		n.asker.Rest()
	}
	return err
}
