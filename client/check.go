package client

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// ErrFalse means that what a node has said is not in the log that t+1 members of [Cluster.File] have signed.
var ErrFalse = errors.New("the node's answer is false")

// trusted holds what [Cluster.File] says, once it could be read.
type trusted struct {
	mu    sync.Mutex
	trust notes.Trust
}

// trust is nil if the cluster has no file.
func (c *Cluster) trust() (notes.Trust, error) {
	if c.File == "" {
		return nil, nil
	}
	c.trusted.mu.Lock()
	defer c.trusted.mu.Unlock()
	if c.trusted.trust == nil {
		trust, err := clusterfile.ReadTrust(c.File)
		if err != nil {
			return nil, err
		} else if trust[0].LogVersion < 2 { // or each append would be committed, and then fail
			return nil, fmt.Errorf("%s: %w", c.File, notes.ErrNoTree)
		}
		c.trusted.trust = trust
	}
	return c.trusted.trust, nil
}

// keep remembers later committees, so that each hand-over is fetched once.
func (t *trusted) keep(trust notes.Trust) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(trust) > len(t.trust) {
		t.trust = trust
	}
}

// Receipt returns the receipt of an entry with this value, from a node that has a true one. It
// needs [Cluster.File].
func (c *Cluster) Receipt(ctx context.Context, index messages.Index, value []byte) (receipt []byte, err error) {
	trust, err := c.trust()
	if err != nil {
		return nil, err
	} else if trust == nil {
		return nil, fmt.Errorf("%w: only a cluster with a File can check a receipt", messages.ErrInvalid)
	}
	if index == 0 {
		return nil, fmt.Errorf("%w: indexes begin at 1", messages.ErrInvalid)
	}
	var r notes.Receipt // It must convince someone who has only the file.
	err = c.retry(ctx, false, func(at int, patience time.Duration) (progress bool, err error) {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		if r, err = c.checker(at, trust[:1]).receipt(ctx, index); err != nil {
			return false, err
		}
		if _, err := trust[:1].OpenReceipt(r.Text()); err != nil {
			return false, fmt.Errorf("its receipt is true, but takes a later cluster file than %s: %w", c.File, err)
		}
		return false, nil
	})
	if err != nil {
		return nil, err
	}
	if !r.Leaf.Holds(value) {
		return nil, fmt.Errorf("%w: entry %d has another value", messages.ErrInvalid, index)
	}
	return r.Text(), nil
}

// checker has one node prove what it has said, for one call. A nil one believes everything.
type checker struct {
	node  Node
	trust notes.Trust
	keep  func(notes.Trust)

	head   notes.Head
	tree   *tiles.Checked
	bundle uint64
	leaves []tiles.Leaf
}

func (c *Cluster) checker(at int, trust notes.Trust) *checker {
	if trust == nil {
		return nil
	}
	return &checker{node: c.node(at), trust: trust, keep: c.trusted.keep}
}

func lie(cause error) error { return fmt.Errorf("%w: %w", ErrFalse, cause) }

// unproved keeps a refusal from ending a call: a liar could refuse all proofs as it likes.
func unproved(err error) error {
	switch {
	case errors.Is(err, tiles.ErrFalse):
		return lie(err)
	case final(err):
		return fmt.Errorf("%w: it refuses a proof: %s", ErrFalse, err.Error())
	}
	return fmt.Errorf("its answer could not be checked: %w", err)
}

func (k *checker) receipt(ctx context.Context, index messages.Index) (notes.Receipt, error) {
	query := indexed(index)
	if era := k.trust.Last().Era; era > 1 {
		query.Set("era", fmt.Sprint(era))
	}
	text, err := k.node.get(ctx, pathReceipt, query, notes.MaxReceipt)
	if err != nil {
		return notes.Receipt{}, unproved(err)
	}
	r, err := opened(ctx, k, text, notes.Trust.OpenReceipt)
	if err != nil {
		return r, err
	}
	if r.Index != index {
		return r, lie(fmt.Errorf("it gave the receipt of entry %d for entry %d", r.Index, index))
	}
	return r, k.follow(r.Handovers)
}

func (k *checker) follow(handovers []byte) error {
	trust, err := k.trust.Follow(handovers)
	if err != nil {
		return lie(err)
	}
	k.trust = trust
	k.keep(trust)
	return nil
}

// opened asks for the hand-overs if the committees so far do not vouch for a head or a receipt. The
// one carries none, and the other only the latest.
func opened[T any](ctx context.Context, k *checker, text []byte, open func(notes.Trust, []byte) (T, error)) (T, error) {
	proof, err := open(k.trust, text)
	if err == nil {
		return proof, nil
	}
	handovers, err := k.node.Handovers(ctx)
	if err != nil && mayPass(err) {
		return proof, unproved(err)
	} else if err := k.follow(handovers); err != nil {
		return proof, err
	}
	if proof, err = open(k.trust, text); err != nil {
		return proof, lie(err)
	}
	return proof, nil
}

func otherValue(index messages.Index) error {
	return lie(fmt.Errorf("entry %d has another value", index))
}

// errNoIndex is for the index 0. That is no lie, but nothing proves it either, and repeating the
// keyed append gives the index.
var errNoIndex = fmt.Errorf("%w that can be checked: it cannot tell the index", ErrNoAnswer)

// appended checks one index by its receipt, which takes one request.
func (k *checker) appended(ctx context.Context, index messages.Index, value []byte) error {
	if k == nil {
		return nil
	}
	if index == 0 {
		return errNoIndex
	}
	r, err := k.receipt(ctx, index)
	if err == nil && !r.Leaf.Holds(value) {
		return otherValue(index)
	}
	return err
}

func (k *checker) appendedAll(ctx context.Context, items []messages.Item, outcomes []messages.Outcome) error {
	for i := 0; k != nil && i < len(outcomes); i++ {
		if o := outcomes[i]; o.Err == nil {
			if o.Index == 0 {
				return errNoIndex
			}
			leaf, err := k.leaf(ctx, o.Index)
			if err != nil {
				return err
			}
			if !leaf.Holds(items[i].Value) {
				return otherValue(o.Index)
			}
		}
	}
	return nil
}

func (k *checker) entry(ctx context.Context, e messages.Entry) error {
	if k == nil {
		return nil
	}
	leaf, err := k.leaf(ctx, e.Index)
	switch {
	case err != nil:
		return err
	case leaf.Origin() != e.Origin:
		return lie(fmt.Errorf("entry %d has the origin %d, not %d", e.Index, leaf.Origin(), e.Origin))
	case !leaf.Holds(e.Value):
		return otherValue(e.Index)
	}
	return nil
}

// mayBegin reports that a signed head reaches up to next. Else a liar could have a follower wait
// at honest nodes too, for an index far beyond the log's end.
func (k *checker) mayBegin(ctx context.Context, next messages.Index) (bool, error) {
	if k == nil || next <= 1 {
		return true, nil
	}
	err := k.advance(ctx, next-1)
	if errors.Is(err, ErrFalse) {
		return false, err
	}
	return err == nil && next-1 <= k.head.Last(), nil
}

// leaf returns an entry's true leaf. Entries that follow each other share a head and a bundle.
func (k *checker) leaf(ctx context.Context, index messages.Index) (_ tiles.Leaf, err error) {
	if k.tree == nil || index > k.head.Last() {
		if err := k.advance(ctx, index); err != nil {
			return tiles.Leaf{}, err
		}
	}
	if index < k.head.Start || index > k.head.Last() {
		return tiles.Leaf{}, lie(fmt.Errorf("its head does not cover entry %d", index))
	}
	at := uint64(index - k.head.Start)
	if k.leaves == nil || k.bundle != at/tiles.Width {
		k.bundle = at / tiles.Width
		if k.leaves, err = k.tree.Leaves(k.bundle); err != nil {
			return tiles.Leaf{}, unproved(err)
		}
	}
	return k.leaves[at%tiles.Width], nil
}

func (k *checker) advance(ctx context.Context, index messages.Index) error {
	text, err := k.node.get(ctx, pathTlog+"checkpoint", indexed(index), notes.MaxNote)
	if err != nil {
		return unproved(err)
	}
	head, err := opened(ctx, k, text, notes.Trust.OpenHead)
	if err != nil {
		return err
	}
	k.head, k.leaves = head.Statement, nil
	k.tree, err = tiles.Check(k.head.Size, k.head.Root, func(t tiles.Tile) ([]byte, error) { return source{k.node}.Tile(ctx, t) })
	if err != nil {
		return unproved(err)
	}
	return nil
}
