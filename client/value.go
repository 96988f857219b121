package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/shunbft/shun/messages"
)

// Decision is an agreed value.
type Decision struct {
	Name string
	// Value is the most frequent of at least n−t proposals. If all honest members proposed
	// the same value, it is that one.
	Value []byte
	// Backed reports that t+1 members proposed the value, so an honest one did.
	Backed bool
	// Proposers are the members whose proposals counted.
	Proposers messages.Set
	// Subset holds those proposals, by rising proposer. It is nil without [WithSubset].
	Subset []messages.Proposal
}

// Option changes what [Node.Agree] or [Node.Get] asks for.
type Option struct{ parameter, value string }

// WithSubset asks for every proposal that counted: up to n values in place of one.
func WithSubset() Option { return Option{"subset", "true"} }

// WithWait has [Node.Get] wait for the decision. Waiting proposes nothing and opens nothing.
func WithWait() Option { return Option{"wait", "true"} }

// WithEra says which committee's name is meant: each era has its own. The default is era 1, so
// after a change a proposal needs it. [Status.Era] has the present one.
func WithEra(era uint64) Option {
	if era == 1 { // which older nodes know by no name
		return Option{}
	}
	return Option{"era", strconv.FormatUint(era, 10)}
}

// Agree makes the node propose a value, and waits for the decision, which takes n−t nodes
// proposing under the name. The proposal outlives the call and a restart: to wait for it
// again, repeat it.
func (n Node) Agree(ctx context.Context, name string, value []byte, options ...Option) (Decision, error) {
	query := named(name, options)
	query.Del("wait") // It always does.
	r, err := upload("/v1/agree", query, value)
	if err != nil {
		return Decision{}, err
	}
	return n.decision(ctx, r)
}

// AgreeBit is [Node.Agree] on the value "0" or "1". If all honest members propose the same
// bit, that is the result. Any agreed value but "1", such as a liar's, counts as 0. It is for
// era 1: later, call Agree with [WithEra].
func (n Node) AgreeBit(ctx context.Context, name string, bit bool) (bool, error) {
	value := "0"
	if bit {
		value = "1"
	}
	d, err := n.Agree(ctx, name, []byte(value))
	return string(d.Value) == "1", err
}

// Get returns a name's decision, or [messages.ErrUndecided] if the node has none.
func (n Node) Get(ctx context.Context, name string, options ...Option) (Decision, error) {
	return n.decision(ctx, request{method: http.MethodGet, path: "/v1/value", query: named(name, options)})
}

// CloseName has the node give up a name for good, unless it is decided.
func (n Node) CloseName(ctx context.Context, name string) error { return n.CloseNameIn(ctx, 1, name) }

// CloseNameIn is [Node.CloseName] for a name of any era.
func (n Node) CloseNameIn(ctx context.Context, era uint64, name string) error {
	closed, err := call[decisionJSON](ctx, n, request{method: http.MethodPost, path: "/v1/close", query: named(name, []Option{WithEra(era)})})
	if err == nil && string(closed.Name) != name {
		return n.strange("200 OK")
	}
	return err
}

func named(name string, options []Option) url.Values {
	query := url.Values{"name": {name}}
	for _, o := range options {
		if o.parameter != "" {
			query.Set(o.parameter, o.value)
		}
	}
	return query
}

type decisionJSON struct {
	Name      []byte       `json:"name_base64"`
	Value     []byte       `json:"value_base64"`
	Backed    bool         `json:"backed"`
	Proposers messages.Set `json:"proposers"`
	Subset    []struct {
		Proposer messages.ID `json:"proposer"`
		Value    []byte      `json:"value_base64"`
	} `json:"subset"`
}

func (n Node) decision(ctx context.Context, r request) (Decision, error) {
	got, err := call[decisionJSON](ctx, n, r)
	if err != nil {
		return Decision{}, err
	}
	if string(got.Name) != r.query.Get("name") || got.Value == nil {
		return Decision{}, n.strange("200 OK")
	}
	d := Decision{Name: string(got.Name), Value: got.Value, Backed: got.Backed, Proposers: got.Proposers}
	for _, p := range got.Subset {
		d.Subset = append(d.Subset, messages.Proposal(p))
	}
	return d, nil
}
