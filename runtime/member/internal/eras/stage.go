package eras

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/era"
	"github.com/shunbft/shun/runtime/member/internal/history"
	"github.com/shunbft/shun/runtime/member/internal/notary"
)

// stage is an era that has run in this life.
type stage[R any] struct {
	*era.Era[R]
	terms
	history *history.History
	close   func() error

	// abandoned is set before the log is, and shelved once the shelf may close the node.
	abandoned, shelved atomic.Bool
	// filled says that what the stage lacks of its history will not come.
	filled atomic.Bool
	// over is closed once next is set, which stays nil at a leaver.
	// It is the end of passed, which pass brings about.
	over   <-chan struct{}
	next   *stage[R]
	passed context.Context
	pass   context.CancelFunc
	// leftovers is set before next.
	leftovers
	// carried gives the outcomes of the entries that the stage before has left.
	carried  chan struct{}
	outcomes []messages.Outcome

	// The rest is for steer alone.
	certified, finished bool
	end                 *change.End
	epochs              uint64 // that the log has committed, once it is finished
	left                []messages.Item
	stopFilling         func()
}

// terms is what the rules say of an era.
type terms struct {
	number  uint64
	cluster config.Cluster
	// from is the tree that the era goes on from. It is empty at the beginning of a log.
	from notes.Head
	// handover and before are the end of the era before, and its committee. Era 1 has neither.
	handover notes.Handover
	before   notes.Committee
}

func (n *Node[R]) termsOf(number uint64) (t terms, err error) {
	err = n.consult(func(*change.Machine) { t = n.Disk.terms(number) })
	return t, err
}

// terms reads the rules.
func (d *Disk) terms(number uint64) (t terms) {
	t.number, t.from.Start = number, 1
	t.cluster, _ = d.cluster(number)
	if before, ok := d.rules.File(number - 1); ok {
		t.handover, _ = d.rules.Handover(number - 1)
		t.before, t.from = before.Signers(), t.handover.Head()
	} else if t.cluster.Later != nil {
		t.from = t.cluster.Later.Recovers.Head
	}
	return t
}

// firstIn returns the first index of the whole log, given that of the era's own.
func (t terms) firstIn(h *history.History, own messages.Index) messages.Index {
	if t.cluster.Later == nil || own > t.from.Last()+1 {
		return own
	}
	return h.First(own)
}

func (s *stage[R]) first(own messages.Index) messages.Index { return s.firstIn(s.history, own) }

// resume runs the era that the member has begun, if there is one. It calls ready once its peers
// would no longer be told that it is in another.
func (n *Node[R]) resume(ctx context.Context, ready func()) error {
	var begun uint64
	if err := n.consult(func(rules *change.Machine) { begun = rules.Begun() }); err != nil || begun == 0 {
		return err
	}
	t, err := n.termsOf(begun)
	if err != nil {
		return err
	}
	var beginning func() (era.Beginning, error)
	switch {
	case begun > 1:
		beginning = func() (b era.Beginning, err error) {
			var start *state
			if start, b.Carried, err = n.Disk.prepared(t.handover); err == nil {
				b.Checkpoint, err = start.start(t.before, t.handover.Next)
			}
			return b, err
		}
	case t.cluster.Later != nil:
		beginning = func() (era.Beginning, error) {
			checkpoint, err := n.Seed.Checkpoint()
			return era.Beginning{Checkpoint: checkpoint}, err
		}
	}
	return n.enter(ctx, t, beginning, ready)
}

// enter starts an era's node, and turns the callers to it.
func (n *Node[R]) enter(ctx context.Context, t terms, beginning func() (era.Beginning, error), ready func()) error {
	store, err := n.Disk.takeJournal(t.number, t.cluster)
	if err != nil {
		return err
	}
	self, _ := t.cluster.Find(n.Disk.key())
	cfg := era.Config{
		Cluster: t.cluster, Self: self, Key: n.Disk.setup.Key, Dir: string(n.Disk.folder), Journal: n.Watch(store),
		Listener: n.port.Door(t.cluster.Era), Logger: n.Logger, System: n.shelf.system, Base: t.from.Start, Beginning: beginning,
		Whole: func(log *era.Log) notary.Log { return eraLog{log, t, n.history} },
	}
	before := n.stage.Load()
	if ready(); before != nil {
		cfg.Before = before.Notary()
	}
	e, err := era.Start(ctx, cfg, n.application)
	if err != nil {
		return errors.Join(err, store.release())
	}
	s := &stage[R]{Era: e, terms: t, history: n.history, carried: make(chan struct{})}
	s.passed, s.pass = context.WithCancel(context.Background())
	s.over = s.passed.Done()
	s.close = sync.OnceValue(func() error { return errors.Join(e.Close(), store.release()) })
	n.running.Go(func() { n.attend(s, before != nil) })
	n.startFilling(s)
	if n.stage.Store(s); before == nil {
		close(n.begun)
	} else {
		before.next = s
		before.pass()
	}
	return nil
}

// attend learns what has become of the entries that a stage has carried, and stops the member if
// the stage stops before it is shelved.
func (n *Node[R]) attend(s *stage[R], carries bool) {
	if carries {
		if log, err := s.Log(n.life); err == nil {
			s.outcomes, _ = log.AwaitCarried(n.life) // It fails only if the member stops.
		}
	}
	close(s.carried)
	select {
	case <-n.life.Done():
		return
	case <-s.Done():
	}
	if !s.shelved.Load() {
		n.stop(messages.ErrClosed) // The stage's own Close has the cause.
	}
}

var errNewcomer = fmt.Errorf("%w: this node waits for a change of committee that names it", client.ErrNotReady)

// present returns the stage for a new call. It waits while the member is about to begin its first era.
func (n *Node[R]) present(ctx context.Context) (*stage[R], error) {
	for {
		if s := n.stage.Load(); s != nil {
			if s.abandoned.Load() {
				return n.stillOr(ctx, s)
			}
			return s, nil
		}
		k := n.known.Load()
		switch k.standing.Role {
		case change.Newcomer:
			return nil, errNewcomer
		case change.Leaver, change.Left:
			return nil, client.ErrLeft
		case change.Joining, change.Member:
		}
		select {
		case <-n.begun:
		case <-k.stale:
		case <-n.life.Done():
			return nil, messages.ErrClosed
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// stillOr is [Node.after], but a leaver stays at its last stage, which it can still read.
func (n *Node[R]) stillOr(ctx context.Context, s *stage[R]) (*stage[R], error) {
	next, err := n.after(ctx, s)
	if errors.Is(err, client.ErrLeft) {
		return s, nil
	}
	return next, err
}

// after waits for the stage that follows one whose log has ended.
func (n *Node[R]) after(ctx context.Context, s *stage[R]) (*stage[R], error) {
	if err := n.await(ctx, s.over); err != nil {
		return nil, err
	}
	if s.next == nil {
		return nil, client.ErrLeft
	}
	return s.next, nil
}

func (n *Node[R]) await(ctx context.Context, event <-chan struct{}) error {
	select {
	case <-event:
		return nil
	case <-n.life.Done():
		return messages.ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

func closed(event <-chan struct{}) bool {
	select {
	case <-event:
		return true
	default:
		return false
	}
}
