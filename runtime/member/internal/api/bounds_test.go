package api

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

// dial sends a request line with the token, and then the rest as it stands.
func (f fixture) dial(t *testing.T, line, rest string) *net.TCPConn {
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", f.api.Address)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	_, err = fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: node\r\nAuthorization: Bearer %s\r\n%s", line, token, rest)
	require.NoError(t, err)
	return conn.(*net.TCPConn)
}

func answerOn(t *testing.T, conn net.Conn) string {
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(t, err)
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return fmt.Sprintf("%d %s", response.StatusCode, text)
}

func awaitUse(t *testing.T, q *quota, want int64) {
	require.Eventually(t, func() bool { return q.used.Load() == want }, time.Minute, time.Millisecond, "%d %s", want, q.of)
}

// stall starts a request whose client takes nothing until the function is called.
func (f fixture) stall(t *testing.T, target string) (resume func() string) {
	w, stalled, resumed, done := httptest.NewRecorder(), make(chan bool), make(chan bool), make(chan bool)
	go func() {
		defer close(done)
		f.ServeHTTP(interrupted{w, func() { close(stalled); <-resumed }}, authorized(t.Context(), http.MethodGet, target, nil))
	}()
	<-stalled
	return func() string {
		close(resumed)
		<-done
		return w.Body.String()
	}
}

func TestAnswersInFlightAreSharedAndBounded(t *testing.T) {
	const size = 2 * smallAnswer
	f := newTunedFixture(t, 1, func(s *server) { s.room.most = 2*size + entryCost })
	for name, size := range map[string]int{"a": size, "b": size, "small": 1} {
		_, err := f.api.Agree(t.Context(), name, make([]byte, size))
		require.NoError(t, err)
	}
	f.fill(t, 1, nil)
	next, stop := iter.Pull2(f.api.Read(t.Context(), client.Query{Follow: true}))
	defer stop()
	_, err, _ := next()
	require.NoError(t, err)
	f.fill(t, 1, make([]byte, size))
	_, err, _ = next()
	require.NoError(t, err)

	var stalled []func() string
	for range 3 {
		stalled = append(stalled, f.stall(t, "/v1/value?name=a"), f.stall(t, "/v1/log?from=2"))
	}
	require.Equal(t, f.room.most, f.room.used.Load())
	_, err = f.api.Get(t.Context(), "b")
	require.ErrorIs(t, err, messages.ErrBusy)
	_, err = f.api.Get(t.Context(), "a", client.WithSubset())
	require.ErrorIs(t, err, messages.ErrBusy)
	_, err = f.api.Agree(t.Context(), "b", make([]byte, size))
	require.ErrorContains(t, err, "the name is decided")
	status, _ := f.curl(t, "GET /v1/log", "Bearer "+token, nil)
	require.Equal(t, http.StatusTooManyRequests, status)
	_, err = f.api.Get(t.Context(), "small")
	require.NoError(t, err)

	f.fill(t, 1, make([]byte, size)) // The follower waits for room.
	for _, resume := range stalled {
		require.Greater(t, len(resume()), 7*size)
	}
	entry, err, _ := next()
	require.NoError(t, err)
	require.Equal(t, messages.Index(3), entry.Index)
	awaitUse(t, f.room, 0)
	decision, err := f.api.Get(t.Context(), "b", client.WithSubset())
	require.NoError(t, err)
	require.Equal(t, []messages.Proposal{{Proposer: 1, Value: make([]byte, size)}}, decision.Subset)
}

func TestStalledReaderIsCutOffButAnIdleFollowerIsNot(t *testing.T) {
	f := newTunedFixture(t, 1, func(s *server) { s.timeouts.write = 500 * time.Millisecond })
	f.fill(t, 1, nil)
	idle := f.dial(t, "GET /v1/log?follow=true&from=3&limit=1", "\r\n")
	value := make([]byte, messages.MaxPayload) // whose JSON is more than the kernel buffers
	_, err := f.Node.ProposeValue(t.Context(), "x", value)
	require.NoError(t, err)
	f.fill(t, 1, value)
	var begun []*bufio.Reader
	for _, line := range []string{"GET /v1/value?name=x&subset=true", "GET /v1/log?follow=true&from=2"} {
		conn := f.dial(t, line, "\r\n")
		begun = append(begun, bufio.NewReader(conn))
		_, err := begun[len(begun)-1].Peek(1)
		require.NoError(t, err)
	}
	awaitUse(t, f.room, 0)
	for _, conn := range begun {
		rest, _ := io.ReadAll(conn)
		require.False(t, bytes.Contains(rest, []byte("}\n")))
	}
	f.fill(t, 1, nil)
	require.Contains(t, answerOn(t, idle), `200 {"index":3,`)
}

func TestUploadsAreBoundedInBytesAndTime(t *testing.T) {
	chunk := fmt.Sprintf("Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n", firstChunk+1, strings.Repeat("v", firstChunk+1))
	f := newTunedFixture(t, 1, func(s *server) { s.values.uploads.most = 3 * firstChunk })
	slow := f.dial(t, "POST /v1/agree?name=a", chunk)
	awaitUse(t, &f.values.uploads, 2*firstChunk)
	require.Contains(t, answerOn(t, f.dial(t, "POST /v1/agree?name=b", chunk)), `429 {"code":"busy"`)
	require.Contains(t, answerOn(t, f.dial(t, "POST /v1/agree?name=b", "Content-Length: 5000\r\n\r\n")), `429 {"code":"busy"`)
	fmt.Fprint(slow, "0\r\n\r\n")
	require.Contains(t, answerOn(t, slow), `"value":"`+strings.Repeat("v", firstChunk+1)+`"`)
	awaitUse(t, &f.values.uploads, 0)

	f = newTunedFixture(t, 1, func(s *server) { s.timeouts.upload = 10 * time.Millisecond })
	for _, line := range []string{"POST /v1/agree?name=a", "POST /v1/log"} {
		for _, start := range []string{chunk, "Content-Length: 9\r\n\r\nabc"} {
			require.Contains(t, answerOn(t, f.dial(t, line, start)), `408 {"code":"timeout"`)
		}
	}
	require.Zero(t, f.logStatus(t).Last)
}

func TestEarlyRefusalReachesAClientThatSendsEverythingFirst(t *testing.T) {
	f := newTunedFixture(t, 1, func(s *server) { s.values.uploads.most = 1 })
	for line, size := range map[string]int{
		"413 POST /v1/log": 16 << 20, "429 POST /v1/agree?name=x": 1 << 20, "400 POST /v1/agree": 16 << 20, "404 POST /v2": 16 << 20,
	} {
		conn := f.dial(t, line[4:], fmt.Sprintf("Connection: close\r\nContent-Length: %d\r\n\r\n", size))
		_, err := conn.Write(make([]byte, size))
		require.NoError(t, err)
		require.Contains(t, answerOn(t, conn), line[:4]+`{"code":`)
	}
	for range 20 {
		_, err := client.Node{Address: f.api.Address, Token: "wrong"}.Agree(t.Context(), "x", make([]byte, messages.MaxPayload))
		require.ErrorIs(t, err, client.ErrUnauthorized)
	}
}

func TestClientThatHalfClosesIsAnswered(t *testing.T) {
	halfClosed := func(f fixture, line, rest string) string {
		conn := f.dial(t, line, rest)
		require.NoError(t, conn.CloseWrite())
		return answerOn(t, conn)
	}
	const body = "Content-Length: 1\r\n\r\nv"
	f := newTunedFixture(t, 1, func(s *server) { s.timeouts.linger = time.Minute })
	for _, line := range []string{"POST /v1/agree?name=x", "POST /v1/log"} {
		require.Contains(t, halfClosed(f, line, body), "200 {")
	}
	for _, line := range []string{"GET /v1/value?name=x", "GET /v1/log?sync=true", "GET /v1/status"} {
		require.Contains(t, halfClosed(f, line, "\r\n"), "200 {")
	}
	f = newFixture(t, 4)
	for _, line := range []string{"POST /v1/agree?name=x", "POST /v1/log"} {
		require.Contains(t, halfClosed(f, line, body), `408 {"code":"timeout"`)
	}
	require.Contains(t, halfClosed(f, "GET /v1/log?follow=true", "\r\n"), `{"code":"timeout"`)
}

func TestWaitingForANameOpensNothing(t *testing.T) {
	f := newFixture(t, 1)
	ctx, cancel := context.WithCancel(t.Context())
	results := map[string]chan error{}
	for name, ctx := range map[string]context.Context{"decided": t.Context(), "closed": t.Context(), "stopped": t.Context(), "left": ctx} {
		result := make(chan error, 1)
		results[name] = result
		go func() {
			d, err := f.api.Get(ctx, name, client.WithWait())
			if err == nil && string(d.Value) != "v" {
				err = fmt.Errorf("got %q", d.Value)
			}
			result <- err
		}()
	}
	awaitUse(t, &f.values.waiting, 4)
	cancel()
	require.ErrorIs(t, <-results["left"], context.Canceled)
	awaitUse(t, &f.values.waiting, 3)
	f.logStatus(t) // which finds no scope open

	_, err := f.Node.ProposeValue(t.Context(), "decided", []byte("v"))
	require.NoError(t, err)
	require.NoError(t, <-results["decided"])
	require.NoError(t, f.api.CloseName(t.Context(), "closed"))
	require.ErrorIs(t, <-results["closed"], messages.ErrScopeClosed)
	require.NoError(t, f.Node.Close())
	require.ErrorIs(t, <-results["stopped"], messages.ErrClosed)
}

func TestEqualCallsShareOneUntilTheLastLeaves(t *testing.T) {
	var fs flights[string, int]
	calls := make(chan context.Context, 2)
	call := func(ctx context.Context) (int, error) {
		calls <- ctx
		<-ctx.Done()
		return 0, ctx.Err()
	}
	staying, leave := context.WithCancel(t.Context())
	left := make(chan error)
	go func() {
		_, err := fs.do(staying, "k", call)
		left <- err
	}()
	shared := <-calls
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := fs.do(gone, "k", call)
	require.ErrorIs(t, err, context.Canceled)
	require.NoError(t, shared.Err())
	leave()
	require.ErrorIs(t, <-left, context.Canceled)
	require.Error(t, shared.Err())
	require.Empty(t, calls)
}

func TestClientKnowsTheCauseOfEachRefusal(t *testing.T) {
	for _, f := range failures {
		if _, refusal := classify(f.cause); refusal.Unwrap() == nil {
			require.Contains(t, []string{"wrong_method", "stalled", "no_tile", "no_state"}, f.code, "only what a caller cannot act on")
		} else if f.code != "timeout" && f.code != "no_route" && f.code != "no_tree" {
			require.ErrorIs(t, refusal, f.cause)
		}
	}
}
