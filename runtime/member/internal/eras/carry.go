package eras

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"sync"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/retrykeys"
	"github.com/shunbft/shun/messages"
)

// leftovers is what has become of the entries that a stage has left.
type leftovers struct {
	// places has each one's among those that were carried, or dropped.
	places []int
	// committed has the retry tables that the next stage began with.
	committed func() retrykeys.Indexes
}

const dropped = -1

// carry returns the entries that go on from a stage to the era after a hand-over, which begins with some keys.
func (n *Node[R]) carry(s *stage[R], h notes.Handover, keys []byte) (carried []messages.Item) {
	// A log of version 1 commits a keyed entry however late it is, so only later eras count as missed.
	since, epochs := s.number, s.epochs
	if s.end != nil || s.cluster.LogVersion < 2 {
		since, epochs = since+1, 0
	}
	var missed []notes.Handover
	for _, signed := range n.Chain().Handovers[since-1 : h.Era] {
		missed = append(missed, signed.Statement)
	}
	keyed := len(missed) == 0 || change.Remembers(missed, epochs, keys)
	s.leftovers = leftovers{committed: sync.OnceValue(func() retrykeys.Indexes { return retrykeys.IndexesOf(keys) })}
	for _, item := range s.left {
		place := dropped
		if keyed || item.Key == "" {
			place, carried = len(carried), append(carried, item)
		}
		s.places = append(s.places, place)
	}
	s.left = nil
	return carried
}

// unsettled reports whether an entry's outcome at a stage is not its last.
func (s *stage[R]) unsettled(err error) bool {
	_, isLeft := errors.AsType[*messages.EndedError](err)
	return isLeft || s.abandoned.Load() && errors.Is(err, messages.ErrOutcomeUnknown)
}

// follow returns the outcome of an entry that a stage had accepted, and the stage that has it.
func (n *Node[R]) follow(ctx context.Context, s *stage[R], item messages.Item, o messages.Outcome) (*stage[R], messages.Outcome, error) {
	for s.unsettled(o.Err) {
		ended, isLeft := errors.AsType[*messages.EndedError](o.Err)
		next, err := n.after(ctx, s)
		switch {
		case errors.Is(err, client.ErrLeft):
			if isLeft {
				o.Err = err
			}
			return nil, o, nil
		case err != nil:
			return nil, o, err
		case !isLeft || s.places[ended.Left] == dropped:
			if o.Index = messages.Index(s.committed().Find(item.Key, item.Value)); o.Index != 0 {
				o.Err = nil
			} else if isLeft {
				o.Err = messages.ErrExpired
			}
			return next, o, nil
		}
		if err := n.await(ctx, next.carried); err != nil {
			return nil, o, err
		}
		if s.places[ended.Left] >= len(next.outcomes) {
			return nil, o, messages.ErrClosed
		}
		s, o = next, next.outcomes[s.places[ended.Left]]
	}
	return s, o, nil
}

const carriedHeader = "shun carried 1\n"

func encodeItems(items []messages.Item) []byte {
	data := []byte(carriedHeader)
	for _, item := range items {
		data = codec.AppendBytes(codec.AppendBytes(data, item.Key), item.Value)
	}
	sum := sha256.Sum256(data)
	return append(data, sum[:]...)
}

func decodeItems(data []byte) (items []messages.Item, ok bool) {
	r := codec.NewReader(bytes.TrimPrefix(data[:max(len(data)-sha256.Size, 0)], []byte(carriedHeader)))
	for r.More() {
		items = append(items, messages.Item{Key: string(r.Bytes("a key", messages.MaxKey)), Value: r.Bytes("a value", messages.MaxPayload)})
	}
	return items, bytes.Equal(encodeItems(items), data)
}
