package eras

import (
	"context"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/notary"
)

// proofs is the notary of whichever era is running.
type proofs[R any] struct{ node *Node[R] }

// Proofs implements [core.Node].
func (n *Node[R]) Proofs(ctx context.Context) (core.Proofs, error) {
	return prove(ctx, n, func(*notary.Notary) (core.Proofs, error) { return proofs[R]{n}, nil })
}

func prove[R, V any](ctx context.Context, n *Node[R], call func(*notary.Notary) (V, error)) (V, error) {
	return across(ctx, n, true, func(s *stage[R]) (none V, err error) {
		own, err := s.Proofs(ctx)
		if err != nil {
			return none, err
		}
		return call(own)
	})
}

func (p proofs[R]) Head(ctx context.Context, index messages.Index) (notes.SignedHead, error) {
	return prove(ctx, p.node, func(n *notary.Notary) (notes.SignedHead, error) { return n.Head(ctx, index) })
}

func (p proofs[R]) FreshHead(ctx context.Context) (notes.SignedHead, error) {
	return prove(ctx, p.node, func(n *notary.Notary) (notes.SignedHead, error) { return n.FreshHead(ctx) })
}

func (p proofs[R]) Receipt(ctx context.Context, index messages.Index) (notes.Receipt, error) {
	return prove(ctx, p.node, func(n *notary.Notary) (notes.Receipt, error) { return n.Receipt(ctx, index) })
}

func (p proofs[R]) Tile(t tiles.Tile) ([]byte, error) {
	return prove(p.node.life, p.node, func(n *notary.Notary) ([]byte, error) { return n.Tile(t) })
}

func (p proofs[R]) StateNote(ctx context.Context) ([]byte, error) {
	return prove(ctx, p.node, func(n *notary.Notary) ([]byte, error) { return n.StateNote(ctx) })
}

func (p proofs[R]) State(ctx context.Context, digest notes.Digest) ([][]byte, error) {
	return prove(ctx, p.node, func(n *notary.Notary) ([][]byte, error) { return n.State(ctx, digest) })
}
