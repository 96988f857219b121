package eras

import (
	"errors"
	"fmt"
	"time"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// A member that has a hand-over tries to end its own log first, so that its callers get their
// indexes. It gives that up once the log has stood still for so long: with t+1 peers, or without.
const patienceWithPeers, patienceAlone = 20 * time.Second, 2 * time.Second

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
	if err := n.catchUp(s, h); err != nil {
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

// catchUp has a log end that has been handed over, or else abandons it.
func (n *Node[R]) catchUp(s *stage[R], h notes.Handover) (err error) {
	if n.awaitEnd(s); n.life.Err() != nil {
		return n.life.Err()
	}
	if !closed(s.Ended()) {
		s.abandoned.Store(true)
		if s.left, s.epochs, err = s.Abandon(n.life, h.Cut); err != nil {
			return err
		}
	}
	return n.takeEnd(s)
}

// awaitEnd returns once the log has ended, or has stood still for too long.
func (n *Node[R]) awaitEnd(s *stage[R]) {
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
		if still := time.Since(moved); still > patienceWithPeers || still > patienceAlone && s.Connected() <= s.cluster.Committee.T {
			return
		}
	}
}

// agree holds the stage's own end against the hand-over.
func (n *Node[R]) agree(s *stage[R], h notes.Handover) error {
	switch {
	case s.end == nil:
		n.Logger.Warn("the era has ended without this member, and no peer helps it catch up: going on from the hand-over", "era", s.number)
	case s.end.State.Index != h.Last || s.end.Root != h.Root:
		return fmt.Errorf("this member's log differs from the one that t+1 members have handed over at entry %d, so it does not go on", h.Last)
	case s.end.State != h.State:
		n.Logger.Error("snapshots differ: the state machine is not deterministic, so this member takes the state that was handed over", "era", s.number)
	}
	return nil
}
