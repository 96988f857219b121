package eras

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/era"
	"github.com/shunbft/shun/runtime/member/internal/history"
)

// A member that has a hand-over tries to end its own log first, so that its callers get their
// indexes. It gives that up once the log has stood still for so long: with t+1 peers, or without.
const patienceWithPeers, patienceAlone = 20 * time.Second, 2 * time.Second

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

// finish takes a stage as far towards its end as it can go now.
func (n *Node[R]) finish(s *stage[R]) error {
	if s.finished {
		return nil
	}
	if err := n.takeEnd(s); err != nil {
		return err
	}
	var certificate []byte
	var h notes.Handover
	var handedOver bool
	if err := n.consult(func(rules *change.Machine) {
		certificate = rules.Certificate()
		h, handedOver = rules.Handover(s.number)
	}); err != nil {
		return err
	}
	if !handedOver {
		if certificate != nil && !s.certified {
			s.certified = true
			n.running.Go(func() { n.certify(s, certificate) })
		}
		return nil
	}
	n.catchUp(s)
	if err := cmp.Or(n.life.Err(), n.takeEnd(s)); err != nil {
		return err
	}
	if err := n.agree(s, h); err != nil {
		return err
	}
	s.GiveUpMachine()
	s.finished = true
	return nil
}

// certify appends a certificate, and tries again while the log is too busy for it.
func (n *Node[R]) certify(s *stage[R], certificate []byte) {
	log, err := s.Log(n.life)
	for err == nil {
		if _, err = log.AppendFirst(n.life, certificate); !errors.Is(err, messages.ErrBusy) {
			return
		}
		err = sleep(n.life, minPause)
	}
}

// takeEnd tells the rules of the log's end, if it has just come.
func (n *Node[R]) takeEnd(s *stage[R]) error {
	if s.end != nil || !closed(s.Ended()) {
		return nil
	}
	end := s.End()
	final := stateOf(s.number, s.cluster.Signers().Log(), end.Checkpoint)
	s.end, s.left = &change.End{Era: s.number, Epoch: end.Epoch, Cut: end.Cut, Endings: end.Endings, State: final.statement}, end.Left
	if s.epochs = end.Epoch; s.Notary() != nil {
		s.end.Start, s.end.Root = s.from.Start, end.Root
	}
	n.final.Store(final)
	if err := n.step("ended"); err != nil {
		return err
	}
	return n.decide(func(rules *change.Machine) error { return rules.Ended(*s.end) })
}

// catchUp returns once the log has ended, or has stood still for too long.
func (n *Node[R]) catchUp(s *stage[R]) {
	var epoch uint64
	for moved := time.Now(); s.end == nil; {
		select {
		case <-s.Ended():
			return
		case <-n.life.Done():
			return
		case <-time.After(patienceAlone / 10):
		}
		status, err := s.Status(n.life)
		if err != nil {
			return
		}
		if len(status.Logs) > 0 && status.Logs[0].Epoch != epoch {
			epoch, moved = status.Logs[0].Epoch, time.Now()
		}
		peers := 0
		for _, p := range s.Peers() {
			if p.Connected {
				peers++
			}
		}
		if still := time.Since(moved); still > patienceWithPeers || still > patienceAlone && peers <= s.cluster.Committee.T {
			return
		}
	}
}

// agree holds the stage's own end against the hand-over, or abandons a log that has none.
func (n *Node[R]) agree(s *stage[R], h notes.Handover) (err error) {
	switch {
	case s.end == nil:
		n.Logger.Warn("the era has ended without this member, and no peer helps it catch up: going on from the hand-over", "era", s.number)
		s.abandoned.Store(true)
		s.left, s.epochs, err = s.Abandon(n.life, h.Cut)
	case s.end.State.Index != h.Last || s.end.Root != h.Root:
		return fmt.Errorf("this member's log differs from the one that t+1 members have handed over at entry %d, so it does not go on", h.Last)
	case s.end.State != h.State:
		n.Logger.Error("snapshots differ: the state machine is not deterministic, so this member takes the state that was handed over", "era", s.number)
	}
	return err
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
