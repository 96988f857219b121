package era

import (
	"context"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/notary"
)

// openNotary returns nil for a log of version 1.
func openNotary(cfg Config, link notary.Link) (*notary.Notary, error) {
	c := cfg.Cluster
	if c.LogVersion < 2 {
		return nil, nil
	}
	return notary.Open(notary.Config{
		Committee: c.Signers(), Signer: notes.Signer{ID: cfg.Self, Key: cfg.Key}, Dir: cfg.Dir, Link: link,
		Trims: c.Keep > 0, HasMachine: c.StateMachine, Logger: cfg.Logger,
	})
}

// Proofs implements [core.Node].
func (e *Era[R]) Proofs(ctx context.Context) (core.Proofs, error) {
	if e.notary == nil {
		return nil, notes.ErrNoTree
	}
	if err := e.awaitLog(ctx); err != nil {
		return nil, err
	}
	return e.notary, nil
}

// ProofStatus implements [core.Node].
func (e *Era[R]) ProofStatus() *notary.Status {
	if e.notary == nil {
		return nil
	}
	return new(e.notary.Status())
}
