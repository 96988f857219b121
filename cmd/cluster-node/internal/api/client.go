package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/shunbft/shun/runtime/transport"
)

// startGrace is how long a client keeps dialling, so that a script can start a
// node and use it on the next line.
const startGrace = 2 * time.Second

// Client calls one node.
type Client struct {
	Address transport.Address
	Token   string
}

// Agree proposes a value, and waits for the decision.
func (c Client) Agree(ctx context.Context, name string, value []byte) (Decision, error) {
	return call[Decision](ctx, c, http.MethodPost, named(pathAgree, name), value)
}

// Value returns a decision, if the node has one.
func (c Client) Value(ctx context.Context, name string) (Decision, error) {
	return call[Decision](ctx, c, http.MethodGet, named(pathValue, name), nil)
}

// Close has the node give a name up.
func (c Client) Close(ctx context.Context, name string) error {
	_, err := call[Name](ctx, c, http.MethodPost, named(pathClose, name), nil)
	return err
}

// Status describes the node.
func (c Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, http.MethodGet, url.URL{Path: pathStatus}, nil)
}

func named(path, name string) url.URL {
	return url.URL{Path: path, RawQuery: url.Values{"name": {name}}.Encode()}
}

func call[T any](ctx context.Context, c Client, method string, to url.URL, body []byte) (answer T, err error) {
	to.Scheme, to.Host = "http", string(c.Address)
	request, err := http.NewRequestWithContext(ctx, method, to.String(), bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	// A bare transport, so that no proxy or redirect is shown the token.
	response, err := (&http.Transport{DialContext: dial, DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return answer, fmt.Errorf("no answer from the node at %s (is it running?): %w", c.Address, err)
	}
	defer func() { _ = response.Body.Close() }()

	decoder, refusal := json.NewDecoder(response.Body), new(Error)
	if response.StatusCode == http.StatusOK {
		err = decoder.Decode(&answer)
	} else if err = decoder.Decode(refusal); err == nil && refusal.Code != "" {
		return answer, refusal
	}
	if err != nil || response.StatusCode != http.StatusOK {
		return answer, errors.Join(fmt.Errorf("the answer from %s (%s) is not a node's", c.Address, response.Status), err)
	}
	return answer, nil
}

func dial(ctx context.Context, network, address string) (net.Conn, error) {
	for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		if err == nil || ctx.Err() != nil || time.Since(start) > startGrace {
			return conn, err
		}
	}
}
