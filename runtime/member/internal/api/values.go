package api

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/apijson"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

const (
	// maxWaiting bounds the requests that wait for a decision, and maxLookups those that do not.
	maxWaiting = 1024
	maxLookups = 4096
	// maxUploadBytes bounds the proposals that have yet to reach the node.
	maxUploadBytes = 128 << 20
	// recheckEvery is how often a name that is waited for is looked up without cause. No
	// event tells of one that has failed.
	recheckEvery = 5 * time.Second
)

// values serves the agreements on names.
type values struct {
	node      core.Node
	tokens    Lookup
	durations prometheus.Observer

	waiting, lookups, uploads quota
	proposals                 flights[proposal, messages.ValueDecision]
	copying                   gate
	answers                   *shelf[answerKey, client.Decision]
	watcher                   *watcher
	recheck                   time.Duration
}

// named is a name with its era.
type named struct {
	era  uint64
	name string
}

type proposal struct {
	named
	digest [sha256.Size]byte
}

type answerKey struct {
	named
	subset bool
}

func newValues(node core.Node, lookup Lookup, n int, room *quota, durations prometheus.Observer) *values {
	return &values{
		node: node, tokens: lookup, durations: durations,
		waiting: quota{most: maxWaiting, of: "requests may wait for decisions"},
		lookups: quota{most: maxLookups, of: "lookups may be under way"},
		uploads: quota{most: maxUploadBytes, of: "bytes of proposals may be on their way in"},
		copying: make(gate, max(2, 64/(n+1))), // A decision has up to n+1 MiB.
		answers: newShelf[answerKey, client.Decision](room),
		watcher: newWatcher(node), recheck: recheckEvery,
	}
}

func (v *values) agree(w http.ResponseWriter, r *http.Request) error {
	name, flags, err := nameIn(r, "subset")
	if err != nil {
		return err
	}
	rights := tokens.Append
	if flags["subset"] {
		rights |= tokens.Read
	}
	if err := v.waiting.take(1); err != nil {
		return err
	}
	defer v.waiting.give(1)
	value, err := bodyIn(r, valueLimit, &v.uploads)
	if err != nil {
		return err
	}
	start, key := time.Now(), proposal{name, sha256.Sum256(value)}
	v.uploads.give(int64(len(value))) // From here on it is an open name's, or shared with one.
	if err := v.tokens.check(r, rights); err != nil {
		return err
	}
	decision, err := v.proposals.do(r.Context(), key, func(ctx context.Context) (messages.ValueDecision, error) {
		return v.node.Names(name.era).ProposeValue(ctx, name.name, value)
	})
	if err != nil {
		return err
	}
	v.durations.Observe(time.Since(start).Seconds())
	if err := v.tokens.check(r, rights); err != nil {
		return fmt.Errorf("%w; the proposal was made before the token was removed", err)
	}
	if err := v.answer(w, name, decisionOf(decision, flags["subset"])); err != nil {
		return fmt.Errorf("%w; the name is decided, so ask again", err)
	}
	return nil
}

func (v *values) get(w http.ResponseWriter, r *http.Request) error {
	name, flags, err := nameIn(r, "subset", "wait")
	if err != nil {
		return err
	}
	places, find := &v.lookups, v.lookUp
	if flags["wait"] {
		if err := noBody(r); err != nil {
			return err
		}
		places, find = &v.waiting, v.await
	}
	if err := places.take(1); err != nil {
		return err
	}
	defer places.give(1)
	decision, err := find(r, name)
	if err != nil {
		return err
	}
	return v.answer(w, name, decisionOf(decision, flags["subset"]))
}

func (v *values) lookUp(r *http.Request, name named) (messages.ValueDecision, error) {
	ctx := r.Context()
	decision, err := through(ctx, v.copying, func() (messages.ValueDecision, error) {
		return v.node.Names(name.era).LookupValue(ctx, name.name)
	})
	return decision, cmp.Or(v.tokens.check(r, tokens.Read), err)
}

func (v *values) await(r *http.Request, name named) (messages.ValueDecision, error) {
	news, leave := v.watcher.watch(name.name)
	defer leave()
	for {
		decision, err := v.lookUp(r, name)
		if !errors.Is(err, messages.ErrUndecided) {
			return decision, err
		}
		select {
		case <-news:
		case <-time.After(v.recheck):
		case <-r.Context().Done():
			return decision, r.Context().Err()
		}
	}
}

func decisionOf(d messages.ValueDecision, subset bool) client.Decision {
	out := client.Decision{Name: d.Name, Value: d.Value, Backed: d.Backed}
	for _, p := range d.Subset {
		out.Proposers = out.Proposers.With(p.Proposer)
	}
	if subset {
		out.Subset = d.Subset
	}
	return out
}

func (v *values) answer(w http.ResponseWriter, name named, d client.Decision) error {
	size := len(d.Value)
	for _, p := range d.Subset {
		size += len(p.Value)
	}
	return v.answers.use(answerKey{name, d.Subset != nil}, d, size, func(d client.Decision) {
		w.Header()["Content-Type"], w.Header()["X-Content-Type-Options"] = typeJSON, noSniff
		_ = apijson.WriteDecision(w, d) // It fails only if the client has gone or stalled.
	})
}

func (v *values) closeName(w http.ResponseWriter, r *http.Request) error {
	name, _, err := nameIn(r)
	if err != nil {
		return err
	}
	defer v.watcher.wake(name.name)
	if err = v.node.Names(name.era).CloseScope(r.Context(), messages.Scope{Kind: messages.KindValue, Name: name.name}); err == nil {
		reply(w, http.StatusOK, nameOf(name.name))
	}
	return err
}

// nameIn reads a query that has a name, and perhaps its era and these flags. It is strict, because a
// proposal cannot be taken back: an & that was not escaped must not shorten a name, nor may a
// value in the query pass for an empty one.
func nameIn(r *http.Request, allowed ...string) (name named, flags map[string]bool, err error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if name.era = 1; len(query["era"]) == 1 && err == nil {
		if name.era, err = strconv.ParseUint(query.Get("era"), 10, 32); err != nil || name.era == 0 {
			return name, nil, fmt.Errorf("%w: era must be a number from 1 up", messages.ErrInvalid)
		}
		query.Del("era")
	}
	flags = map[string]bool{}
	for _, flag := range allowed {
		if len(query[flag]) == 1 && err == nil {
			flags[flag], err = strconv.ParseBool(query.Get(flag))
		}
	}
	if err != nil || len(query) != 1+len(flags) || len(query["name"]) != 1 {
		rest := "nothing else"
		if len(allowed) > 0 {
			rest = "nothing else but " + strings.Join(allowed, "=true or ") + "=true"
		}
		return name, nil, fmt.Errorf("%w: the query must be name=NAME, percent-encoded, and %s", messages.ErrInvalid, rest)
	}
	name.name = query.Get("name")
	return name, flags, messages.Scope{Kind: messages.KindValue, Name: name.name}.Validate()
}
