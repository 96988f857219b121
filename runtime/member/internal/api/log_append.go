package api

import (
	"context"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

// maxAppends bounds the requests that wait for a commit.
const maxAppends = 4096

// appender serves appends.
type appender struct {
	node      core.Node
	tokens    Lookup
	durations prometheus.Observer
	// The requests under way. The log has bounds of its own, but sees a value only once
	// it has been uploaded.
	requests, bytes quota
	// keyed counts the keyed appends so far.
	keyed atomic.Uint64
}

func newAppender(node core.Node, lookup Lookup, durations prometheus.Observer) *appender {
	return &appender{
		node: node, tokens: lookup, durations: durations,
		requests: quota{most: maxAppends, of: "appends may wait"},
		bytes:    quota{most: messages.MaxUncommittedBytes, of: "bytes may wait to be appended"},
	}
}

func (a *appender) serve(w http.ResponseWriter, r *http.Request) error {
	key, err := keyIn(r)
	if err != nil {
		return err
	}
	return a.withBody(r, valueLimit, func(value []byte) error {
		outcomes, err := a.commit(r, []messages.Item{{Key: key, Value: value}})
		if err != nil {
			return err
		}
		if err = outcomes[0].Err; err == nil {
			writeWhole(w, http.StatusOK, typeJSON, appendOutcome(make([]byte, 0, 32), outcomes[0]))
		}
		return err
	})
}

// withBody counts a request and its body while use runs.
func (a *appender) withBody(r *http.Request, limit bodyLimit, use func(body []byte) error) error {
	if r.ContentLength > int64(limit.most) {
		return limit.exceeded()
	}
	if err := a.requests.take(1); err != nil {
		return err
	}
	defer a.requests.give(1)
	body, err := bodyIn(r, limit, &a.bytes)
	if err != nil {
		return err
	}
	defer a.bytes.give(int64(len(body)))
	return use(body)
}

// commit appends all of the items or none.
func (a *appender) commit(r *http.Request, items []messages.Item) ([]messages.Outcome, error) {
	ctx, start := r.Context(), time.Now()
	log, err := a.node.Log(ctx)
	if err != nil {
		return nil, err
	}
	// The token may have gone during the upload. This is the last look: a 401 says that nothing was added.
	if err := a.tokens.check(r, tokens.Append); err != nil {
		return nil, err
	}
	var keys uint64
	for _, item := range items {
		if item.Key != "" {
			keys++
		}
	}
	before := a.keyed.Add(keys) - keys
	outcomes, err := log.AppendAll(ctx, items)
	if err != nil {
		return nil, err
	}
	a.findIndexes(ctx, log, items, outcomes, before)
	a.durations.Observe(time.Since(start).Seconds())
	return outcomes, nil
}

// findIndexes repeats the keyed items whose indexes a log of version 1 could not tell. They are
// committed, whatever becomes of this. So many keyed appends had come before them.
func (a *appender) findIndexes(ctx context.Context, log core.Log, items []messages.Item, outcomes []messages.Outcome, before uint64) {
	var places []int
	var again []messages.Item
	for i, o := range outcomes {
		if o.Index == 0 && o.Err == nil && items[i].Key != "" {
			places, again = append(places, i), append(again, items[i])
		}
	}
	if len(again) == 0 {
		return
	}
	if status, err := log.Status(ctx); err != nil || status.Version > 1 {
		return
	}
	// Later keys of this node may have pushed these out, and a repeat would then be a second entry.
	if a.keyed.Add(uint64(len(again)))-before > messages.RetryWindow/2 {
		return
	}
	found, _ := log.AppendAll(ctx, again)
	for i, o := range found {
		outcomes[places[i]].Index = o.Index
	}
}

// appendOutcome appends a line of JSON. An index that is not known is null.
func appendOutcome(lines []byte, o messages.Outcome) []byte {
	switch {
	case o.Err != nil:
		_, failure := classify(o.Err)
		return appendJSON(lines, failure)
	case o.Index == 0:
		return append(lines, "{\"index\":null}\n"...)
	}
	lines = strconv.AppendUint(append(lines, `{"index":`...), uint64(o.Index), 10)
	return append(lines, "}\n"...)
}
