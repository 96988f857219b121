package client

import (
	"context"
	"net/url"

	"github.com/shunbft/shun/messages"
)

// Append adds an entry to the log, and returns its index once it is committed. The index is
// zero if the node learned of the commit from a checkpoint, and cannot tell it.
//
// It asks once. After [ErrNoAnswer] or [messages.ErrClosed] the entry may still be committed,
// and only a key, which may be empty for none, makes it safe to repeat: see [Cluster.Append].
// After [messages.ErrExpired] or [messages.ErrOutcomeUnknown] not even a key does.
func (n Node) Append(ctx context.Context, key string, value []byte) (messages.Index, error) {
	query := url.Values{}
	if key != "" {
		query.Set("key", key)
	}
	r, err := upload("/v1/log", query, value)
	if err != nil {
		return 0, err
	}
	r.limit = maxRefusal
	text, header, err := n.fetch(ctx, r)
	if err != nil {
		return 0, err
	}
	outcome, ok := outcomeIn(text)
	if !ok || outcome.Err != nil {
		return 0, n.strange("200 OK")
	}
	n.shared.learn(header)
	return outcome.Index, nil
}
