package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/shunbft/shun/messages"
)

// Node calls one node. It is safe for concurrent use.
type Node struct {
	// Address is the HOST:PORT of the node's API, for plain HTTP, or a URL of it or of a proxy in
	// front of it, such as https://b.example/shun.
	Address string
	// Token is the content of the node's api.token, or a token that was added there. Space
	// around it is ignored.
	Token string
	// Transport, if nil, is one that keeps connections for reuse and takes no proxy from the
	// environment. See also [NewTransport]. Redirects are never followed, so nobody else is shown the token.
	Transport http.RoundTripper
	// Cluster, unless empty, is the [Status.Cluster] that the node must have. One that has
	// another does nothing, and answers [ErrWrongCluster], unless it is too old to check.
	Cluster string

	// shared stands in for Cluster, in a node that a [Cluster] calls.
	shared *identity
}

var defaultTransport = newTransport()

func newTransport() *http.Transport {
	return &http.Transport{
		DialContext:           (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
		TLSHandshakeTimeout:   10 * time.Second,
		ExpectContinueTimeout: time.Second,
		IdleConnTimeout:       30 * time.Second,
		MaxIdleConnsPerHost:   256,
	}
}

const (
	// askFirst is the size past which a value is sent only once the node has agreed to take
	// it. That costs a round trip, but a refusal that comes in the middle of a long upload can be
	// lost with the connection. Go's server reads up to 256 KiB of a body that it has refused.
	askFirst = 128 << 10
	// maxRefusal bounds what is read of an answer that is not a success.
	maxRefusal = 64 << 10
	// maxAnswer holds a decision with every member's proposal, and maxStatus a status with every open name,
	// or the answer to a batch.
	maxAnswer, maxStatus = (messages.MaxProcesses + 1) * maxLine, 32 << 20

	// These are headers, since a node refuses a query that it does not know.
	headerCluster = "Shun-Cluster"
	headerMarks   = "Shun-Marks"
)

type request struct {
	method, path string
	query        url.Values
	// body must not change: the transport may still read it after the call has returned.
	body            []byte
	askFirst, marks bool
	// limit, unless zero, bounds the answer more tightly than maxAnswer.
	limit int
}

// upload returns a request whose body is a caller's value.
func upload(path string, query url.Values, value []byte) (request, error) {
	if len(value) > messages.MaxPayload {
		return request{}, fmt.Errorf("%w: a value has at most %d bytes", messages.ErrTooLarge, messages.MaxPayload)
	}
	return request{method: http.MethodPost, path: path, query: query, body: bytes.Clone(value), askFirst: len(value) > askFirst}, nil
}

func call[T any](ctx context.Context, n Node, r request) (answer T, err error) {
	text, _, err := n.fetch(ctx, r)
	if err == nil && json.Unmarshal(text, &answer) != nil {
		err = n.strange("200 OK")
	}
	return answer, err
}

// fetch makes a request, and returns the whole of a success.
func (n Node) fetch(ctx context.Context, r request) ([]byte, http.Header, error) {
	response, err := n.open(ctx, r)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = response.Body.Close() }()
	limit := cmp.Or(r.limit, maxAnswer)
	text, err := io.ReadAll(io.LimitReader(response.Body, int64(limit)+1))
	if err != nil {
		return nil, nil, n.brokeOff(ctx, err)
	}
	if len(text) > limit {
		return nil, nil, n.strange(fmt.Sprintf("over %d bytes for %s", limit, r.path))
	}
	return text, response.Header, nil
}

// open makes a request, and returns the beginning of a success.
func (n Node) open(ctx context.Context, r request) (*http.Response, error) {
	out, err := n.prepare(ctx, r)
	if err != nil {
		return nil, err
	}
	transport := n.Transport
	if transport == nil {
		transport = defaultTransport
	}
	response, err := transport.RoundTrip(out)
	if err != nil {
		return nil, n.unanswered(ctx, err)
	}
	if response.StatusCode == http.StatusOK {
		return response, nil
	}
	defer func() { _ = response.Body.Close() }()
	refusal := new(Error)
	text, err := io.ReadAll(io.LimitReader(response.Body, maxRefusal))
	noRoute := r.path == pathBatch && refusesRoute(response.StatusCode)
	switch {
	// A gateway may have codes of its own.
	case json.Unmarshal(text, refusal) == nil && refusal.Code != "" && (!noRoute || refusal.Unwrap() != nil):
		return nil, refusal
	case response.StatusCode == http.StatusRequestEntityTooLarge:
		return nil, fmt.Errorf("%w: a proxy at %s does not take a request of %d bytes", messages.ErrTooLarge, n.Address, len(r.body))
	case noRoute:
		return nil, fmt.Errorf("%w: a proxy at %s answers a batch with %d", errors.ErrUnsupported, n.Address, response.StatusCode)
	case err != nil:
		return nil, n.brokeOff(ctx, err)
	}
	return nil, n.strange(response.Status)
}

// refusesRoute reports that a proxy has not passed a request on, and would not the next time either.
func refusesRoute(status int) bool {
	return status == http.StatusNotImplemented || status/100 == 4 && status != http.StatusRequestTimeout && status != http.StatusTooManyRequests
}

func (n Node) prepare(ctx context.Context, r request) (*http.Request, error) {
	to, err := &url.URL{Scheme: "http", Host: n.Address}, error(nil)
	if strings.Contains(n.Address, "://") {
		to, err = url.Parse(n.Address)
	}
	var out *http.Request
	if err == nil && to.Host != "" && (to.Scheme == "http" || to.Scheme == "https") {
		to = to.JoinPath(r.path)
		to.RawQuery = r.query.Encode()
		out, _ = http.NewRequestWithContext(ctx, r.method, to.String(), bytes.NewReader(r.body))
	}
	if out == nil {
		return nil, fmt.Errorf("%w: the address %q is neither HOST:PORT nor an HTTP URL", messages.ErrInvalid, n.Address)
	}
	token := strings.TrimSpace(n.Token)
	if strings.ContainsFunc(token, unfit) {
		return nil, fmt.Errorf("%w: a token is one word of ASCII characters", ErrUnauthorized)
	}
	out.Header.Set("Authorization", "Bearer "+token)
	if r.askFirst {
		out.Header.Set("Expect", "100-continue")
	}
	if r.marks {
		out.Header.Set(headerMarks, "true")
	}
	if id := cmp.Or(n.Cluster, n.shared.known()); strings.ContainsFunc(id, unfit) {
		return nil, fmt.Errorf("%w: %q does not name a cluster", messages.ErrInvalid, id)
	} else if id != "" {
		out.Header.Set(headerCluster, id)
	}
	return out, nil
}

// unfit reports that a character cannot be in a word of a header.
func unfit(r rune) bool { return r <= ' ' || r > '~' }

func (n Node) unanswered(ctx context.Context, cause error) error {
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("%w at %s: %w", ErrNoAnswer, n.Address, ctx.Err())
	case untrusted(cause):
		return fmt.Errorf("%w at %s, whose certificate is not trusted: %w", ErrNoAnswer, n.Address, cause)
	}
	return fmt.Errorf("%w at %s (is it running?): %w", ErrNoAnswer, n.Address, cause)
}

func (n Node) brokeOff(ctx context.Context, cause error) error {
	if ctx.Err() != nil {
		cause = ctx.Err()
	}
	return fmt.Errorf("%w at %s: it broke off: %w", ErrNoAnswer, n.Address, cause)
}

func (n Node) strange(status string) error {
	return fmt.Errorf("%w at %s: what came (%s) is not a node's answer", ErrNoAnswer, n.Address, status)
}
