package era

import (
	"context"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/notary"
)

// openNotary returns nil for a log of version 1.
func openNotary(cfg Config, link notary.Link) (*notary.Notary, error) {
	c := cfg.Cluster
	if c.LogVersion < 2 {
		return nil, nil
	}
	terms := notary.Config{
		Committee: c.Signers(), Signer: notes.Signer{ID: c.ID(cfg.Self), Key: cfg.Key}, Base: cfg.Base, Dir: cfg.Dir, Link: linkByID{link, c},
		Trims: c.Keep > 0, HasMachine: c.StateMachine, Logger: cfg.Logger,
	}
	if cfg.Before != nil {
		return cfg.Before.Next(terms), nil
	}
	return notary.Open(terms)
}

// linkByID is a link for a notary, which knows members by their ids.
type linkByID struct {
	link    notary.Link
	cluster config.Cluster
}

func (l linkByID) Ask(ctx context.Context, to messages.ID, topic string, question []byte) ([]byte, error) {
	return l.link.Ask(ctx, l.cluster.Process(to), topic, question)
}

func (l linkByID) Answer(topic string, answer func(context.Context, messages.ID, []byte) ([]byte, error)) {
	l.link.Answer(topic, func(ctx context.Context, from messages.ID, question []byte) ([]byte, error) {
		return answer(ctx, l.cluster.ID(from), question)
	})
}

// Notary returns nil for a log of version 1. Until the log is open, it can only give its status and its tree.
func (e *Era[R]) Notary() *notary.Notary { return e.notary }

// Proofs is [Era.Log] for the notary. For a log of version 1 it fails with [notes.ErrNoTree].
func (e *Era[R]) Proofs(ctx context.Context) (*notary.Notary, error) {
	if e.notary == nil {
		return nil, notes.ErrNoTree
	}
	if err := e.awaitLog(ctx); err != nil {
		return nil, err
	}
	return e.notary, nil
}
