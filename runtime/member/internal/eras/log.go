package eras

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/era"
	"github.com/shunbft/shun/runtime/member/internal/history"
)

// eraLog is one era's log, with the history before it.
type eraLog struct {
	*era.Log
	terms
	history *history.History
}

func (s *stage[R]) whole(ctx context.Context) (eraLog, error) {
	log, err := s.Log(ctx)
	return eraLog{log, s.terms, s.history}, err
}

func (l eraLog) Status(ctx context.Context) (messages.LogStatus, error) {
	status, err := l.Log.Status(ctx)
	status.First = l.firstIn(l.history, status.First)
	return status, err
}

// Needed implements notary.Log. A skip leaves the history as it is, and more of that may come.
func (l eraLog) Needed(ctx context.Context) (messages.Index, error) {
	status, err := l.Log.Status(ctx)
	if l.cluster.Later == nil {
		return status.First, err
	}
	return min(l.history.Earliest(status.First), l.kept(status.Last)), err
}

func (l eraLog) Read(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	return l.read(ctx, from, limit, l.Log.Read)
}

func (l eraLog) Await(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	return l.read(ctx, from, limit, l.Log.Await)
}

type reader = func(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error)

func (l eraLog) read(ctx context.Context, from messages.Index, limit int, own reader) ([]messages.Entry, error) {
	if l.cluster.Later == nil || from > l.from.Last() {
		return own(ctx, from, limit)
	}
	if from != 0 {
		if entries, err := l.history.Read(ctx, from, limit); !errors.Is(err, messages.ErrTrimmed) {
			return entries, err
		}
	}
	status, err := l.Status(ctx)
	switch {
	case err != nil:
		return nil, err
	case from != 0 && from < status.First:
		return nil, &messages.TrimmedError{First: status.First}
	case from != 0: // It has been fetched meanwhile.
		return l.history.Read(ctx, from, limit)
	}
	entries, err := l.read(ctx, status.First, limit, own)
	if trimmed, ok := errors.AsType[*messages.TrimmedError](err); ok { // It has trimmed meanwhile.
		return l.read(ctx, trimmed.First, limit, own)
	}
	return entries, err
}

// Follow is for the notary, which never reads past what the log has.
func (l eraLog) Follow(ctx context.Context, from messages.Index) iter.Seq2[messages.Entry, error] {
	return func(yield func(messages.Entry, error) bool) {
		for next := from; ; {
			entries, err := l.Await(ctx, next, 0)
			if err != nil {
				yield(messages.Entry{}, err)
				return
			}
			for _, e := range entries {
				if next = e.Index + 1; !yield(e, nil) {
					return
				}
			}
		}
	}
}

var errFilling = fmt.Errorf("%w: this member is still fetching its history, and does not have that yet: ask another, or ask again", client.ErrNotReady)

// across makes a call, and repeats it in the next era for as long as it meets the end of one. A
// call that may be repeated at will is also repeated if its era's node has been closed meanwhile.
func across[R, V any](ctx context.Context, n *Node[R], harmless bool, call func(*stage[R]) (V, error)) (none V, err error) {
	s, err := n.present(ctx)
	for err == nil {
		if !harmless && n.known.Load().standing.Committee.Era > s.number { // The log may not know yet.
			s, err = n.after(ctx, s)
			continue
		}
		filling := !s.filled.Load()
		v, failure := call(s)
		switch {
		case failure == nil:
			return v, nil
		case filling && errors.Is(failure, messages.ErrTrimmed):
			return v, errFilling
		case errors.Is(failure, messages.ErrEnded), harmless && errors.Is(failure, messages.ErrClosed) && s.shelved.Load():
		default:
			return v, failure
		}
		s, err = n.after(ctx, s)
	}
	return none, err
}

// log is the member's one log, through all eras.
type log[R any] struct{ node *Node[R] }

// Log implements [core.Node].
func (n *Node[R]) Log(ctx context.Context) (core.Log, error) {
	return across(ctx, n, true, func(s *stage[R]) (core.Log, error) {
		_, err := s.Log(ctx)
		return log[R]{n}, err
	})
}

// with is [across] for a call to the log.
func with[R, V any](ctx context.Context, l log[R], harmless bool, call func(*stage[R], eraLog) (V, error)) (V, error) {
	return across(ctx, l.node, harmless, func(s *stage[R]) (none V, err error) {
		own, err := s.whole(ctx)
		if err != nil {
			return none, err
		}
		return call(s, own)
	})
}

func (l log[R]) AppendKeyed(ctx context.Context, key string, value []byte) (messages.Index, error) {
	outcomes, err := l.AppendAll(ctx, []messages.Item{{Key: key, Value: value}})
	if err != nil {
		return 0, err
	}
	return outcomes[0].Index, outcomes[0].Err
}

var errLateCertificate = fmt.Errorf("%w: the entry is a certificate of an era that has ended, and was not committed", messages.ErrInvalid)

func (l log[R]) AppendAll(ctx context.Context, items []messages.Item) ([]messages.Outcome, error) {
	return with(ctx, l, false, func(s *stage[R], own eraLog) ([]messages.Outcome, error) {
		outcomes, err := own.AppendAll(ctx, items)
		for i := 0; i < len(outcomes) && err == nil; i++ {
			if _, outcomes[i], err = l.node.follow(ctx, s, items[i], outcomes[i]); errors.Is(outcomes[i].Err, messages.ErrEnded) && err == nil {
				outcomes[i].Err = errLateCertificate
			}
		}
		return outcomes, err
	})
}

func (l log[R]) Read(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	return with(ctx, l, true, func(_ *stage[R], own eraLog) ([]messages.Entry, error) { return own.Read(ctx, from, limit) })
}

func (l log[R]) Await(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	return with(ctx, l, true, func(_ *stage[R], own eraLog) ([]messages.Entry, error) { return own.Await(ctx, from, limit) })
}

func (l log[R]) Sync(ctx context.Context) (messages.Index, error) {
	return with(ctx, l, true, func(_ *stage[R], own eraLog) (messages.Index, error) { return own.Sync(ctx) })
}

func (l log[R]) Status(ctx context.Context) (messages.LogStatus, error) {
	return with(ctx, l, true, func(_ *stage[R], own eraLog) (messages.LogStatus, error) { return own.Status(ctx) })
}

// IsEnding reports whether a committed entry is a certificate.
func (l log[R]) IsEnding(ctx context.Context, index messages.Index) (bool, error) {
	return with(ctx, l, true, func(s *stage[R], own eraLog) (bool, error) {
		if chain := l.node.Chain(); index <= s.from.Last() || chain.Last().Era > s.number {
			return chain.IsCertificate(index), nil
		}
		return own.IsEnding(ctx, index)
	})
}

// Execute implements [core.Replica].
func (n *Node[R]) Execute(ctx context.Context, key string, command []byte) (R, error) {
	return across(ctx, n, false, func(s *stage[R]) (R, error) {
		late := s.abandoned.Load()
		result, err := s.Execute(ctx, key, command)
		if !s.unsettled(err) {
			// Its replica may have stopped just before it was told what has become of the command.
			if errors.Is(err, messages.ErrEnded) && errors.Is(err, messages.ErrClosed) && s.abandoned.Load() && !late {
				err = messages.ErrOutcomeUnknown
			}
			return result, err
		}
		next, outcome, err := n.follow(ctx, s, messages.Item{Key: key, Value: command}, messages.Outcome{Err: err})
		switch {
		case err != nil:
			return result, err
		case outcome.Err != nil:
			return result, outcome.Err
		}
		if result, err = next.Result(ctx, outcome.Index); errors.Is(err, messages.ErrEnded) { // It must not be repeated.
			err = messages.ErrNoResult
		}
		return result, err
	})
}

// Read implements [core.Replica].
func (n *Node[R]) Read(ctx context.Context, read func()) error {
	_, err := across(ctx, n, true, func(s *stage[R]) (struct{}, error) { return struct{}{}, s.Read(ctx, read) })
	return err
}
