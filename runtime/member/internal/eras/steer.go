package eras

import (
	"context"
	"fmt"
	"time"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/runtime/member/internal/era"
	"github.com/shunbft/shun/runtime/member/internal/history"
)

// steer does what the rules ask for, each time that they or the log have news.
func (n *Node[R]) steer() error {
	for {
		k := n.known.Load()
		if err := n.advance(); err != nil {
			return err
		}
		if k.expected != 0 {
			if err := n.expect(k.expected); err != nil {
				return err
			}
		}
		var ended <-chan struct{}
		if s := n.stage.Load(); s != nil && s.end == nil && !s.finished {
			ended = s.Ended()
		}
		select {
		case <-k.stale:
		case <-ended:
		case r := <-n.expecting:
			r.done <- n.expect(r.era)
		case <-n.life.Done():
			return nil
		}
	}
}

// expectation asks steer for an era's journal.
type expectation struct {
	era  uint64
	done chan<- error
}

// expect makes the journal of an era that may come, unless that has been begun meanwhile.
func (n *Node[R]) expect(era uint64) error {
	var begun uint64
	if err := n.consult(func(rules *change.Machine) { begun = rules.Begun() }); err != nil || era <= begun {
		return err
	}
	if err := n.Disk.makeSpare(era); err != nil {
		return fmt.Errorf("cannot make the journal of era %d: %w", era, err)
	}
	return n.step("expected")
}

func (n *Node[R]) advance() error {
	if n.stage.Load() == nil { // A founder with a newer cluster file has only now learned of its first era.
		if err := n.resume(n.life, func() {}); err != nil {
			return err
		}
	}
	s := n.stage.Load()
	if s != nil {
		if err := n.finish(s); err != nil || !s.finished {
			return err
		}
	}
	var h notes.Handover
	var due bool
	var role change.Role
	err := n.consult(func(rules *change.Machine) {
		h, due = rules.Due()
		due, role = due && (s != nil || rules.Begun() == 0), rules.Role()
	})
	switch {
	case err != nil:
		return err
	case due:
		return n.goOn(s, h)
	case s != nil && (role == change.Leaver || role == change.Left):
		s.pass()
	}
	return nil
}

// goOn begins the era after a hand-over. The stage, which is nil at a newcomer, has finished.
func (n *Node[R]) goOn(s *stage[R], h notes.Handover) error {
	start, err := n.fetchState(h)
	if start == nil {
		return err
	}
	t, err := n.termsOf(h.Era + 1)
	if err != nil {
		return err
	}
	var b era.Beginning
	if b.Checkpoint, err = start.start(t.before, h.Next); err != nil {
		return err
	}
	var had history.Span
	if s != nil {
		s.stopFilling()
		if had, err = s.extent(n.life); err != nil {
			return err
		}
		if err := n.trimmed.raise(s.kept(had.Last)); err != nil { // The next era may keep more.
			return err
		}
		b.Carried = n.carry(s, h, b.Checkpoint.Keys)
		b.Applied = s.end != nil && s.end.State == h.State && s.Notary() != nil
	}
	if err := n.Disk.prepare(t.number, start, b.Carried, had); err != nil {
		return fmt.Errorf("cannot begin era %d: %w", t.number, err)
	}
	if err := n.step("prepared"); err != nil {
		return err
	}
	if err := n.decide(func(rules *change.Machine) error { rules.Begin(t.number); return nil }); err != nil {
		return err
	}
	if s != nil { // The shelf has the node before any reader can ask for its journal.
		s.shelved.Store(true)
		n.shelf.put(s.number, s.Era, func() error {
			defer n.port.Shut(s.cluster.Era)
			return s.close()
		})
		n.history.Add(had)
	}
	if err := n.enter(n.life, t, func() (era.Beginning, error) { return b, nil }, func() {}); err != nil {
		return err
	}
	if s != nil {
		n.shelf.release(s.number)
	}
	n.final.Store(nil) // The era's folder has it.
	n.Logger.Info("era begun", "era", t.number, "n", t.cluster.Committee.N, "t", t.cluster.Committee.T, "after_index", h.Last, "carried", len(b.Carried))
	return nil
}

// extent returns the entries in the stage's own journal.
func (s *stage[R]) extent(ctx context.Context) (history.Span, error) {
	log, err := s.Log(ctx)
	if err != nil {
		return history.Span{}, err
	}
	status, err := log.Status(ctx)
	return history.Span{First: status.First, Last: status.Last, Era: s.number}, err
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
