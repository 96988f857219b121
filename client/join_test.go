package client

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// wire is a transport whose requests a test writes and answers by hand.
type wire struct {
	*Cluster
	t        *testing.T
	requests chan *sent
	// writesAtOnce leaves only the answers to the test.
	writesAtOnce bool
}

type sent struct {
	*http.Request
	body    string
	answers chan http.HandlerFunc
}

func newWire(t *testing.T) *wire {
	w := &wire{t: t, requests: make(chan *sent, 2*MaxBatch)}
	w.Cluster = &Cluster{Nodes: []Node{{Address: "127.0.0.1:1", Transport: w}}, Patience: time.Hour}
	return w
}

func (w *wire) RoundTrip(r *http.Request) (*http.Response, error) {
	body, _ := io.ReadAll(r.Body)
	s := &sent{r, string(body), make(chan http.HandlerFunc)}
	if w.requests <- s; w.writesAtOnce {
		s.written()
	}
	select {
	case answer := <-s.answers:
		recorder := httptest.NewRecorder()
		answer(recorder, r)
		return recorder.Result(), nil
	case <-r.Context().Done():
		return nil, r.Context().Err()
	}
}

// start appends a key, and returns once the call can go no further.
func (w *wire) start(ctx context.Context, key string, value []byte) <-chan messages.Outcome {
	done := make(chan messages.Outcome, 1)
	go func() {
		index, err := w.Append(ctx, key, value)
		done <- messages.Outcome{Index: index, Err: err}
	}()
	synctest.Wait()
	return done
}

// next returns the one request that has been made, with no time passing.
func (w *wire) next() *sent {
	synctest.Wait()
	require.Len(w.t, w.requests, 1)
	return <-w.requests
}

func (s *sent) written() {
	httptrace.ContextClientTrace(s.Context()).WroteRequest(httptrace.WroteRequestInfo{})
}

func keyLines(keys ...string) (text string) {
	for _, key := range keys {
		text += `{"value_base64":"","key":"` + key + "\"}\n"
	}
	return text
}

func TestAppendsShareARequestAndKeepTheirOwnOutcomes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWire(t)
		lone := w.start(t.Context(), "lone", nil)
		first := w.next()
		require.Equal(t, "/v1/log?key=lone", first.URL.RequestURI())

		early, leaveEarly := context.WithCancel(t.Context())
		late, leaveLate := context.WithCancel(t.Context())
		a, b, c, d := w.start(t.Context(), "a", nil), w.start(early, "b", nil), w.start(late, "c", nil), w.start(t.Context(), "d", nil)
		leaveEarly()
		require.ErrorIs(t, (<-b).Err, context.Canceled)
		first.written() // and not yet answered
		joined := w.next()
		require.Equal(t, keyLines("a", "c", "d"), joined.body)
		leaveLate()
		require.ErrorIs(t, (<-c).Err, context.Canceled)
		synctest.Wait()
		joined.answers <- says(200, "{\"index\":2}\n{\"index\":3}\n"+`{"code":"invalid","reason":"expired","error":"no"}`)
		require.Equal(t, messages.Outcome{Index: 2}, <-a)
		require.ErrorIs(t, (<-d).Err, messages.ErrExpired)
		first.answers <- says(200, `{"index":1}`)
		require.Equal(t, messages.Outcome{Index: 1}, <-lone)

		w.start(t.Context(), "again", nil)
		require.Equal(t, "/v1/log?key=again", w.next().URL.RequestURI())
	})
}

func TestAnAppendThatJoinsNoOtherIsAPlainOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		type key struct{}
		w := newWire(t)
		w.start(t.Context(), "unanswered", nil)
		w.next().written()
		a := w.start(context.WithValue(t.Context(), key{}, "mine"), "a", []byte("value"))
		plain := w.next()
		require.Equal(t, []any{"/v1/log?key=a", "value", "mine"}, []any{plain.URL.RequestURI(), plain.body, plain.Context().Value(key{})})
		plain.answers <- says(200, `{"index":2}`)
		require.Equal(t, messages.Outcome{Index: 2}, <-a)
	})
}

func TestTheTurnOutlivesAQueueThatAllHaveLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWire(t)
		ctx, leave := context.WithCancel(t.Context())
		w.start(t.Context(), "lone", nil)
		w.start(ctx, "a", nil)
		leave()
		w.next().written()
		w.start(t.Context(), "b", nil)
		require.Equal(t, "/v1/log?key=b", w.next().URL.RequestURI())
	})
}

func TestARequestThatIsSlowToConnectPassesItsTurnOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWire(t)
		w.start(t.Context(), "slow", nil)
		w.next()
		w.start(t.Context(), "a", nil)
		require.Empty(t, w.requests)
		time.Sleep(maxTurn)
		require.Equal(t, "/v1/log?key=a", w.next().URL.RequestURI())
	})
}

// On one processor, a request is written before the next caller runs, unless the client lets it.
func TestCallersThatAreReadyTogetherShareRequests(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	synctest.Test(t, func(t *testing.T) {
		const callers = 200
		w := newWire(t)
		w.writesAtOnce = true
		for i := range callers {
			go func() { _, _ = w.Append(t.Context(), fmt.Sprint(i), nil) }()
		}
		synctest.Wait()
		require.Less(t, len(w.requests), callers/10)
	})
}

func TestSharedRequestEndsWithItsLastCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWire(t)
		ctx, cancel := context.WithCancel(t.Context())
		w.start(t.Context(), "lone", nil)
		w.start(ctx, "a", nil)
		w.start(ctx, "b", nil)
		w.next().written()
		joined := w.next()
		cancel()
		synctest.Wait()
		require.Error(t, joined.Context().Err())
	})
}

func TestCallersGoAloneWhenTheirBatchIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		refusal    http.HandlerFunc
		remembered bool
	}{
		"old node": {refuses(404, "no_route"), true}, "busy": {refuses(429, "busy"), false},
		"proxy's 403": {says(403, "<html>"), true}, "proxy's 404": {says(404, "<html>"), true},
		"proxy's 405": {says(405, "<html>"), true}, "proxy's 413": {says(413, "<html>"), true},
		"proxy's 400": {says(400, "<html>"), true}, "proxy's 401": {says(401, "<html>"), true},
		"a gateway's own code": {says(404, `{"code":"ResourceNotFound"}`), true},
		"proxy's 415":          {says(415, "<html>"), true}, "proxy's 501": {says(501, "<html>"), true},
	} {
		synctest.Test(t, func(t *testing.T) {
			w := newWire(t)
			w.start(t.Context(), "lone", nil)
			ctx, leave := context.WithCancel(t.Context())
			a := w.start(t.Context(), "a", nil)
			w.start(ctx, "leaves", nil)
			w.next().written()
			joined := w.next()
			leave()
			synctest.Wait()
			joined.answers <- c.refusal
			alone := w.next()
			require.Equal(t, "/v1/log?key=a", alone.URL.RequestURI(), name)
			alone.answers <- says(200, `{"index":2}`)
			require.Equal(t, messages.Outcome{Index: 2}, <-a)

			if c.remembered {
				for range 2 {
					w.start(t.Context(), "b", nil)
					w.next()
				}
				time.Sleep(askAgainAfter)
			}
			w.start(t.Context(), "c", nil)
			w.start(t.Context(), "d", nil)
			w.start(t.Context(), "e", nil)
			w.next().written()
			require.Equal(t, keyLines("d", "e"), w.next().body, name)
		})
	}
}

func TestJoinedRequestsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWire(t)
		w.start(t.Context(), "lone", nil)
		last := w.next()
		for key, size := range map[string]int{"large": maxJoinedLine, strings.Repeat("k", messages.MaxKey+1): 0} {
			w.start(t.Context(), key, make([]byte, size))
			require.Equal(t, "/v1/log", w.next().URL.Path)
		}
		for _, c := range []struct{ count, size int }{{30, 10 << 10}, {MaxBatch + 2, 0}} {
			for i := range c.count {
				go func() { _, _ = w.Append(t.Context(), fmt.Sprint(i), make([]byte, c.size)) }()
			}
			synctest.Wait()
			total := 0
			for range 2 {
				last.written()
				last = w.next()
				require.Less(t, len(last.body), 256<<10, "what Go's server reads of a refused body")
				total += strings.Count(last.body, "\n")
			}
			require.Equal(t, c.count, total)
		}
	})
}
