package eras

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/core"
)

// lastCall is how long a proposal still waits once its era is over.
const lastCall = 2 * time.Second

// names is the named values of one era. One that is open at the era's end could be decided a
// second time in the next, so no name goes on.
type names[R any] struct {
	node *Node[R]
	era  uint64
}

// Names implements [core.Node].
func (n *Node[R]) Names(era uint64) core.Names { return names[R]{n, era} }

// running returns the era's stage, or nil if the era is over here.
func (v names[R]) running(ctx context.Context) (*stage[R], error) {
	s, err := v.node.present(ctx)
	if err == nil && s.number < v.era && v.era <= v.node.known.Load().standing.Committee.Era {
		s, err = v.node.after(ctx, s)
	}
	switch {
	case err != nil:
		return nil, err
	case s.number < v.era:
		return nil, fmt.Errorf("%w: this member is in era %d, and has not begun era %d", client.ErrNotReady, s.number, v.era)
	case s.number > v.era || closed(s.over):
		return nil, nil
	}
	return s, nil
}

func (v names[R]) ProposeValue(ctx context.Context, name string, value []byte) (d messages.ValueDecision, err error) {
	s, err := v.running(ctx)
	if err != nil {
		return d, err
	}
	if s != nil {
		waiting, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(s.passed, func() { time.AfterFunc(lastCall, cancel) })()
		if d, err = s.ProposeValue(waiting, name, value); err == nil || ctx.Err() != nil || !closed(s.over) {
			return byID(d, s.cluster), err
		}
	}
	return v.LookupValue(ctx, name)
}

func (v names[R]) LookupValue(ctx context.Context, name string) (d messages.ValueDecision, err error) {
	s, err := v.running(ctx)
	if err != nil {
		return d, err
	}
	if s != nil {
		d, err = s.LookupValue(ctx, name)
		return byID(d, s.cluster), err
	}
	t, err := v.node.termsOf(v.era)
	if err != nil {
		return d, err
	}
	look := func(p past) (err error) {
		d, err = p.LookupValue(ctx, name)
		return err
	}
	if _, was := t.cluster.Find(v.node.Disk.key()); !was {
		err = fs.ErrNotExist
	} else if s = v.node.stage.Load(); s.number == v.era {
		err = look(s.Era)
	} else {
		err = v.node.shelf.use(v.era, look)
	}
	if errors.Is(err, messages.ErrUndecided) || errors.Is(err, fs.ErrNotExist) {
		err = v.ended()
	}
	return byID(d, t.cluster), err
}

func (v names[R]) CloseScope(ctx context.Context, scope messages.Scope) error {
	s, err := v.running(ctx)
	if err != nil {
		return err
	} else if s == nil {
		return v.ended()
	}
	return s.CloseScope(ctx, scope)
}

func (v names[R]) ended() error {
	return fmt.Errorf("%w: a name belongs to its era, and era %d is over with no result of this name here, though another member may have one; "+
		"for a name of the present committee, give era=%d", messages.ErrScopeClosed, v.era, v.node.known.Load().standing.Committee.Era)
}

func byID(d messages.ValueDecision, c config.Cluster) messages.ValueDecision {
	if c.IDs != nil {
		d.Subset = slices.Clone(d.Subset)
		for i := range d.Subset {
			d.Subset[i].Proposer = c.ID(d.Subset[i].Proposer)
		}
	}
	return d
}

// Subscribe implements [core.Node]. Its events are those of the era that is running, by process. A
// [messages.Missed] stands between two eras.
func (n *Node[R]) Subscribe(ctx context.Context) (<-chan messages.Event, error) {
	s, err := n.present(ctx)
	if err != nil {
		return nil, err
	}
	own, cancel := context.WithCancel(ctx)
	events, err := s.Subscribe(own)
	if err != nil {
		cancel()
		return nil, err
	}
	out := make(chan messages.Event)
	go func() {
		defer close(out)
		defer cancel()
		defer context.AfterFunc(s.passed, cancel)()
		if !forward(ctx, events, out) || !closed(s.over) || s.next == nil {
			return
		}
		if events, err := n.Subscribe(ctx); err == nil {
			missed := make(chan messages.Event, 1)
			missed <- messages.Missed{}
			close(missed)
			_ = forward(ctx, missed, out) && forward(ctx, events, out)
		}
	}()
	return out, nil
}

func forward(ctx context.Context, from <-chan messages.Event, to chan<- messages.Event) bool {
	for event := range from {
		select {
		case to <- event:
		case <-ctx.Done():
			return false
		}
	}
	return ctx.Err() == nil
}
