package notary

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/internal/proofs/tree"
	"github.com/shunbft/shun/messages"
)

// freshWait is how long [Notary.FreshHead] waits for a newer head than the one that it has.
const freshWait = 3 * time.Second

// Status is how a member's proofs stand.
type Status struct {
	// First is the first index that has a proof.
	First messages.Index
	// Head is the latest, or nil.
	Head *notes.SignedHead
	// Differing are the peers that have signed another root since this member started.
	Differing []messages.ID
}

// Status never waits for the node.
func (n *Notary) Status() Status {
	first := n.first()
	n.mu.Lock()
	defer n.mu.Unlock()
	return Status{first, n.latest, n.collector.Differing()}
}

func (n *Notary) first() messages.Index {
	first, _ := n.tree.Extent()
	return n.Base + messages.Index(first)
}

func (n *Notary) wait(ctx context.Context, event <-chan struct{}) error {
	select {
	case <-event:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-n.term.Done():
		if n.Superseded() {
			return messages.ErrEnded
		}
		return messages.ErrClosed
	}
}

// reach waits until the tree has a size.
func (n *Notary) reach(ctx context.Context, size uint64) error {
	for n.size() < size {
		if err := n.wait(ctx, n.tree.Beyond(size-1)); err != nil {
			return err
		}
	}
	if n.life.Err() != nil {
		return messages.ErrClosed
	}
	return nil
}

// Head waits for a head that covers an index, or for any if that is zero.
func (n *Notary) Head(ctx context.Context, index messages.Index) (notes.SignedHead, error) {
	size := uint64(max(index, n.Base-1) - (n.Base - 1))
	if err := n.reach(ctx, size); err != nil {
		return notes.SignedHead{}, err
	}
	for {
		n.mu.Lock()
		latest, published := n.latest, n.published
		n.wanted = max(n.wanted, size)
		n.mu.Unlock()
		if latest != nil && latest.Statement.Size >= size {
			return *latest, nil
		}
		n.wake()
		if err := n.wait(ctx, published); err != nil {
			return notes.SignedHead{}, err
		}
	}
}

// FreshHead returns a head that covers all that this member has committed, or its latest if too few
// peers answer.
func (n *Notary) FreshHead(ctx context.Context) (notes.SignedHead, error) {
	soon, cancel := context.WithTimeout(ctx, freshWait)
	defer cancel()
	if status, err := n.log.Status(soon); err == nil {
		_, _ = n.Head(soon, status.Last)
	}
	return n.Head(ctx, 0)
}

// Receipt waits for a head that covers an entry.
func (n *Notary) Receipt(ctx context.Context, index messages.Index) (notes.Receipt, error) {
	if index < n.Base {
		return notes.Receipt{}, fmt.Errorf("%w: the first index with a receipt is %d", messages.ErrInvalid, n.Base)
	}
	head, err := n.Head(ctx, index)
	if err != nil {
		return notes.Receipt{}, err
	}
	return notes.NewReceipt(index, head, n.Tile)
}

// Tile fails with [tree.ErrBeyond] or a [messages.TrimmedError] for one that the tree does not have.
func (n *Notary) Tile(t tiles.Tile) ([]byte, error) {
	if n.life.Err() != nil {
		return nil, messages.ErrClosed
	}
	data, err := n.tree.Tile(t)
	if errors.Is(err, tree.ErrTrimmed) {
		return nil, &messages.TrimmedError{First: n.first()}
	}
	return data, advise(err)
}
