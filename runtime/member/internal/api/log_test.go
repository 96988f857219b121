package api

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

// fill appends one entry an epoch.
func (f fixture) fill(t *testing.T, count int, value []byte) {
	log, err := f.Node.Log(t.Context())
	require.NoError(t, err)
	for range count {
		_, err := log.AppendKeyed(t.Context(), "", value)
		require.NoError(t, err)
	}
}

func (f fixture) logStatus(t require.TestingT) client.LogStatus {
	status, err := f.api.Status(context.Background())
	require.NoError(t, err)
	require.Empty(t, status.Open)
	return *status.Log
}

func authorized(ctx context.Context, method, target string, body io.Reader) *http.Request {
	request := httptest.NewRequestWithContext(ctx, method, target, body)
	request.Header.Set("Authorization", "Bearer "+token)
	return request
}

// interrupted is a client that does something else before it takes its first lines.
type interrupted struct {
	*httptest.ResponseRecorder
	meanwhile func()
}

func (w interrupted) Write(data []byte) (int, error) {
	if w.Body.Len() == 0 {
		w.meanwhile()
	}
	return w.ResponseRecorder.Write(data)
}

func (f fixture) readInterrupted(t *testing.T, query string, meanwhile func()) []string {
	w := interrupted{httptest.NewRecorder(), meanwhile}
	f.ServeHTTP(w, authorized(t.Context(), http.MethodGet, "/v1/log?"+query, nil))
	require.Equal(t, http.StatusOK, w.Code)
	return strings.Split(strings.TrimSuffix(w.Body.String(), "\n"), "\n")
}

func TestLogAnswersAsDocumented(t *testing.T) {
	f := newFixture(t, 1)
	const (
		one   = `{"index":1,"origin":1,"value":"a\nb","value_base64":"YQpi"}` + "\n"
		two   = `{"index":2,"origin":1,"value":"","value_base64":""}` + "\n"
		three = `{"index":3,"origin":1,"value_base64":"/g=="}` + "\n"
	)
	require.Equal(t, client.LogStatus{First: 1}, f.logStatus(t))
	for _, c := range []struct{ line, body, want string }{
		{"GET /v1/log", "", ""},
		{"POST /v1/log?key=k+%ff", "a\nb", "{\"index\":1}\n"},
		{"POST /v1/log", "", "{\"index\":2}\n"},
		{"POST /v1/log?key=k%20%FF", "a\nb", "{\"index\":1}\n"},
		{"POST /v1/log?key=k+%ff", "\xfe", "{\"index\":3}\n"},
		{"GET /v1/log", "", one + two + three},
		{"GET /v1/log?from=0&follow=false&sync=true", "", one + two + three},
		{"GET /v1/log?from=2&limit=9", "", two + three},
		{"GET /v1/log?from=03&limit=08", "", three},
		{"GET /v1/log?from=2&limit=1&follow=true", "", two},
		{"GET /v1/log?from=4", "", ""},
		{"GET /v1/log?from=1000&limit=18446744073709551615", "", ""},
		{"HEAD /v1/log?follow=true", "", ""},
	} {
		status, body := f.curl(t, c.line, "Bearer "+token, strings.NewReader(c.body))
		require.Equal(t, http.StatusOK, status, c.line)
		require.Equal(t, c.want, body, c.line)
	}
	for _, line := range []string{
		"POST /v1/log?key=", "POST /v1/log?key=a&b", "POST /v1/log?key=100%", "POST /v1/log?value=v",
		"POST /v1/log?key=" + strings.Repeat("k", messages.MaxKey+1),
		"GET /v1/log?from=-1", "GET /v1/log?from=", "GET /v1/log?from=1&from=2", "GET /v1/log?limit=0",
		"GET /v1/log?follow=yes", "GET /v1/log?sync", "GET /v1/log?form=1", "GET /v1/log?from=%",
	} {
		status, body := f.curl(t, line, "Bearer "+token, nil)
		require.Equal(t, http.StatusBadRequest, status, line)
		require.Contains(t, body, `"code":"invalid"`, line)
	}
	_, body := f.curl(t, "PUT /v1/log", "Bearer "+token, nil)
	require.Contains(t, body, "/v1/log takes GET or POST")

	_, body = f.curl(t, "GET /v1/status", "Bearer "+token, nil)
	require.Contains(t, body, `"open":[],"log":{"first":1,"last":3,"waiting":0,"waiting_bytes":0,"behind":0,"members":[1]`)
	_, body = f.curl(t, "GET /metrics", "Bearer "+token, nil)
	for _, line := range []string{"open_scopes 0", "log_last_index 3", "log_first_index 1", "log_waiting_entries 0", "log_behind_entries 0", "append_duration_seconds_count 4"} {
		require.Contains(t, body, "\nshun_"+line+"\n")
	}
	require.Equal(t, "{\"index\":null}\n", string(appendOutcome(nil, messages.Outcome{})))
}

func TestEntryThatIsTooLargeOrCutShortIsNotAppended(t *testing.T) {
	f := newFixture(t, 1)
	over := make([]byte, messages.MaxPayload+1)
	for _, c := range []struct {
		length int64
		body   []byte
		status int
	}{{int64(len(over)), nil, 413}, {-1, over, 413}, {10, over[:9], 400}} {
		response, request := httptest.NewRecorder(), authorized(t.Context(), http.MethodPost, pathLog, bytes.NewReader(c.body))
		request.ContentLength = c.length
		f.ServeHTTP(response, request)
		require.Equal(t, c.status, response.Code)
	}
	index, err := f.api.Append(t.Context(), "", over[1:])
	require.NoError(t, err)
	require.Equal(t, messages.Index(1), index)
}

func TestAppendsAreLimitedAndLeaveWithTheirClients(t *testing.T) {
	f := newFixture(t, 4)
	a := f.appender
	post := func(ctx context.Context, value string) error {
		return a.serve(httptest.NewRecorder(), authorized(ctx, http.MethodPost, pathLog, strings.NewReader(value)))
	}
	require.NoError(t, a.requests.take(maxAppends-2))
	require.NoError(t, a.bytes.take(messages.MaxUncommittedBytes-4))
	ctx, cancel := context.WithCancel(t.Context())
	waiting := make(chan error, 2)
	go func() { waiting <- post(ctx, "abc") }()
	require.EventuallyWithT(t, func(c *assert.CollectT) { assert.Equal(c, 1, f.logStatus(c).Waiting) }, time.Minute, time.Millisecond)
	require.ErrorIs(t, post(ctx, "de"), messages.ErrBusy)
	go func() { waiting <- post(ctx, "d") }()
	require.EventuallyWithT(t, func(c *assert.CollectT) { assert.Equal(c, 2, f.logStatus(c).Waiting) }, time.Minute, time.Millisecond)
	require.ErrorIs(t, post(ctx, ""), messages.ErrBusy)

	cancel()
	require.ErrorIs(t, <-waiting, context.Canceled)
	require.ErrorIs(t, <-waiting, context.Canceled)
	require.Equal(t, 2, f.logStatus(t).Waiting, "the accepted ones stay, and the refused ones never came")
	require.NoError(t, a.requests.take(2))
	require.NoError(t, a.bytes.take(4))
}

func TestReadEndsWhereTheLogDidAtTheRequest(t *testing.T) {
	f := newFixture(t, 1)
	f.fill(t, 1, make([]byte, messages.MaxPayload)) // a page of its own
	f.fill(t, 2, nil)
	lines := f.readInterrupted(t, "", func() { f.fill(t, 2, nil) })
	require.Len(t, lines, 3)
	require.Contains(t, lines[2], `{"index":3,`)
}

func TestReaderIsToldOfTrimming(t *testing.T) {
	f := newFixture(t, 1, runtime.WithKeep(4))
	f.fill(t, 1, nil)
	lines := f.readInterrupted(t, "follow=true", func() { f.fill(t, 20, nil) })
	first := f.logStatus(t).First
	require.Greater(t, first, messages.Index(2))
	refusal := fmt.Sprintf(`{"code":"trimmed","error":"trimmed: the first entry that is kept is %d","first":%[1]d}`, first)
	require.Equal(t, []string{`{"index":1,"origin":1,"value":"","value_base64":""}`, refusal}, lines)

	status, body := f.curl(t, fmt.Sprint("GET /v1/log?follow=true&from=", first-1), "Bearer "+token, nil)
	require.Equal(t, http.StatusGone, status)
	require.Equal(t, refusal+"\n", body)

	next, stop := iter.Pull2(f.api.Read(t.Context(), client.Query{From: 1}))
	defer stop()
	_, err, _ := next()
	var trimmed *messages.TrimmedError
	require.ErrorAs(t, err, &trimmed)
	require.Equal(t, first, trimmed.First)

	_, body = f.curl(t, "GET /v1/log?limit=1", "Bearer "+token, nil)
	require.Contains(t, body, fmt.Sprintf(`{"index":%d,`, first))
}

func TestFollowerGetsEachEntryAndIsToldOfAStop(t *testing.T) {
	f := newFixture(t, 1)
	next, stop := iter.Pull2(f.api.Read(t.Context(), client.Query{Follow: true}))
	defer stop()
	for index := range messages.Index(3) {
		f.fill(t, 1, []byte("v"))
		entry, err, _ := next()
		require.NoError(t, err)
		require.Equal(t, messages.Entry{Index: index + 1, Origin: 1, Value: []byte("v")}, entry)
	}
	require.NoError(t, f.Node.Close())
	_, err, _ := next()
	require.ErrorIs(t, err, messages.ErrClosed)
}

func TestSyncedReadWaitsForAQuorum(t *testing.T) {
	f := newFixture(t, 4)
	rd := f.reader
	require.NoError(t, rd.requests.take(maxReads-1))
	get := func(ctx context.Context, query string) error {
		return rd.serve(httptest.NewRecorder(), authorized(ctx, http.MethodGet, pathLog+query, nil))
	}
	require.NoError(t, get(t.Context(), ""))

	ctx, cancel := context.WithCancel(t.Context())
	waiting := make(chan error, 1)
	go func() { waiting <- get(ctx, "?sync=true") }()
	require.Eventually(t, func() bool { return rd.requests.used.Load() == maxReads }, time.Minute, time.Millisecond)
	f.logStatus(t)
	require.ErrorIs(t, get(ctx, ""), messages.ErrBusy)
	cancel()
	require.ErrorIs(t, <-waiting, context.Canceled)
	require.NoError(t, get(t.Context(), ""))
}

func BenchmarkAppendHandler(b *testing.B) {
	handler := NewHandler(Backend{Node: newLone(b, 1, runtime.WithKeep(100_000)), Tokens: lookup}, NewMetrics())
	b.ReportAllocs()
	b.SetParallelism(128)
	b.RunParallel(func(pb *testing.PB) {
		value := make([]byte, 256)
		body := bytes.NewReader(value)
		response, request := httptest.NewRecorder(), authorized(b.Context(), http.MethodPost, pathLog, body)
		response.Body = nil
		for pb.Next() {
			body.Reset(value)
			handler.ServeHTTP(response, request)
		}
		assert.Equal(b, http.StatusOK, response.Code)
	})
}
