// Package era runs a member within one committee: a link, a node on a journal, and the log
// with its replica.
package era

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"log/slog"
	"net"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/notary"
	"github.com/shunbft/shun/runtime/member/internal/stall"
	"github.com/shunbft/shun/runtime/transport"
)

// Config is what an era is made from.
type Config struct {
	Cluster config.Cluster
	// Self is the member's process.
	Self messages.ID
	Key  ed25519.PrivateKey
	// Dir is the member's folder, which gets the tree of a log of version 2.
	Dir string
	// Journal must stay open until the era is closed.
	Journal runtime.Journal
	// Listener takes the peers' connections. The era closes it, even if it cannot start.
	Listener net.Listener
	Logger   *slog.Logger
	// System may be shared among eras.
	System *actor.ActorSystem

	// Base is the index of the tree's first leaf, and Before the notary of the era before, if one ran.
	Base   messages.Index
	Before *notary.Notary
	// Beginning, unless nil, is called for what the log goes on from, until the journal has all of that.
	Beginning func() (Beginning, error)
	// Whole puts the entries of earlier eras before a log's.
	Whole func(*Log) notary.Log
}

// Beginning is what an era's log goes on from.
type Beginning struct {
	// Checkpoint has the retry tables by this era's processes.
	Checkpoint messages.Checkpoint
	Carried    []messages.Item
	// Applied says that the tree and the application are in the checkpoint's state already.
	Applied bool
}

// Era is a running node, whose application's commands have results of type R.
type Era[R any] struct {
	*runtime.Node
	cluster config.Cluster
	link    *transport.Link
	journal *stall.Journal
	logger  *slog.Logger
	machine *machine[R]
	notary  *notary.Notary // nil for a log of version 1

	want      func() // asks for the log before there is a quorum
	opened    chan struct{}
	log       *Log                      // set before opened closes
	replica   *runtime.Replica[R]       // likewise, but nil for a log of version 1
	beginning func() (Beginning, error) // nil once the log is open
	isNew     bool                      // the journal has no log yet
	whole     func(*Log) notary.Log

	ended chan struct{}
	end   End // set before ended closes
	// over is closed after ended, or once the log has been abandoned and its replica has stopped.
	over chan struct{}
	// reading keeps this era's readers from a machine that the next has taken over.
	reading sync.RWMutex
	givenUp bool

	stop    context.CancelFunc
	running sync.WaitGroup
	failure error // the log's; read once running is done
}

// Start replays the journal and joins the peers. If an earlier run opened the log, it returns
// once the application, which may be nil, has caught up with the store. The context bounds
// only that wait.
func Start[R any](ctx context.Context, cfg Config, application runtime.StateMachine[R]) (*Era[R], error) {
	c := cfg.Cluster
	link, err := transport.New(transport.Config{Cluster: c.Cluster, Key: cfg.Key, Listener: cfg.Listener, Logger: cfg.Logger})
	if err != nil {
		return nil, errors.Join(err, cfg.Listener.Close())
	}
	signing, err := openNotary(cfg, link)
	if err != nil {
		return nil, errors.Join(err, link.Close())
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	wanted, want := context.WithCancel(life)
	e := &Era[R]{
		cluster: c, link: link, journal: stall.Watch(cfg.Journal), logger: cfg.Logger, machine: &machine[R]{notary: signing, application: application, cluster: c.Cluster},
		whole: cfg.Whole, ended: make(chan struct{}), over: make(chan struct{}), beginning: cfg.Beginning,
		notary: signing, want: want, opened: make(chan struct{}), stop: stop,
	}
	e.running.Go(func() { e.journal.Report(life.Done(), e.logger) })
	e.Node, err = newNode(cfg, link, e.journal)
	if err != nil {
		return nil, errors.Join(err, e.release())
	}
	if err := e.begin(ctx, life, wanted.Done()); err != nil {
		return nil, cmp.Or(e.Close(), err)
	}
	return e, nil
}

func newNode(cfg Config, link runtime.Link, journal runtime.Journal) (*runtime.Node, error) {
	c := cfg.Cluster
	return runtime.NewNode(cfg.System, cfg.Self, c.Committee.N, link,
		runtime.WithTolerance(c.Committee.T), runtime.WithCoinSchedule(c.Coin), runtime.WithSharing(c.Sharing),
		runtime.WithJournal(journal), runtime.WithKinds(messages.KindValue, messages.KindLog), runtime.WithLogEnd(c.Signers().IsCertificate))
}

func (e *Era[R]) begin(ctx, life context.Context, wanted <-chan struct{}) error {
	status, err := e.Status(ctx)
	if err != nil {
		return err
	}
	e.isNew = len(status.Logs) == 0
	now := !e.isNew || e.beginning != nil
	events, err := e.Subscribe(life)
	if err != nil {
		return err
	}
	e.running.Go(func() { logEvents(events, e.cluster.Cluster, e.logger) })
	e.running.Go(func() {
		// ErrClosed is the node's end, whose cause is the node's to give.
		if err := e.runLog(life, wanted); !errors.Is(err, messages.ErrClosed) {
			e.failure = err
		}
		_ = e.Node.Close()
	})
	if now {
		_, err = e.Log(ctx)
	}
	return err
}

// Cluster returns the era's committee.
func (e *Era[R]) Cluster() config.Cluster { return e.cluster }

// Peers says how the link to each other process stands.
func (e *Era[R]) Peers() []transport.PeerStatus { return e.link.Peers() }

// Store returns the call to the store that is under way. It never waits.
func (e *Era[R]) Store() stall.Call { return e.journal.Pending() }

// Close fails all waiting calls, and leaves the peers. It returns what stopped the era earlier,
// if a failure did. Call it once.
func (e *Era[R]) Close() error {
	stopped := e.Node.Close()
	released := e.release()
	return errors.Join(cmp.Or(stopped, e.failure), released)
}

func (e *Era[R]) release() error {
	e.stop()
	e.running.Wait()
	if e.notary == nil {
		return e.link.Close()
	}
	return errors.Join(e.notary.Close(), e.link.Close())
}
