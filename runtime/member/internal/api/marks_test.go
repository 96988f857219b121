package api

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

const (
	askMarks   = "Shun-Marks: true"
	firstEntry = `{"index":1,"origin":1,"value":"","value_base64":""}` + "\n"
)

// follow returns the lines of a follower, once its answer has begun.
func (f fixture) follow(t *testing.T, headers string) *bufio.Reader {
	response, err := http.ReadResponse(bufio.NewReader(f.dial(t, "GET /v1/log?follow=true", headers+"\r\n")), nil) //nolint:bodyclose // the connection is closed
	require.NoError(t, err)
	require.Equal(t, "no", response.Header.Get("X-Accel-Buffering"))
	return bufio.NewReader(response.Body)
}

func nextLine(t *testing.T, lines *bufio.Reader) string {
	line, err := lines.ReadString('\n')
	require.NoError(t, err)
	return line
}

// nextOther returns the next line that is not this one.
func nextOther(t *testing.T, lines *bufio.Reader, same string) string {
	for {
		if line := nextLine(t, lines); line != same {
			return line
		}
	}
}

func TestWholeReadEndsWithAMarkIfAsked(t *testing.T) {
	f := newFixture(t, 1)
	f.fill(t, 2, nil)
	for query, want := range map[string]string{
		"?limit=1":             firstEntry + `{"mark":"end","next":2}` + "\n",
		"?limit=1&follow=true": firstEntry + `{"mark":"end","next":2}` + "\n",
		"?from=3":              `{"mark":"end","next":3}` + "\n",
	} {
		_, body := f.curl(t, "GET /v1/log"+query, "Bearer "+token, nil, askMarks)
		require.Equal(t, want, body, query)
	}
	status, _ := f.curl(t, "GET /v1/log", "Bearer "+token, nil, "Shun-Marks: yes")
	require.Equal(t, http.StatusBadRequest, status)
}

func TestOnlyAFollowerThatAsksIsToldThatTheLogIsQuiet(t *testing.T) {
	f := newTunedFixture(t, 1, func(s *server) { s.reader.idleEvery = time.Millisecond })
	plain, marked := f.follow(t, ""), f.follow(t, askMarks+"\r\n")
	const idle = `{"mark":"idle","next":1,"ready":true}` + "\n"
	for range 3 {
		require.JSONEq(t, idle, nextLine(t, marked))
	}
	f.fill(t, 1, nil)
	require.JSONEq(t, firstEntry, nextLine(t, plain))
	require.JSONEq(t, firstEntry, nextOther(t, marked, idle))
	require.Contains(t, nextLine(t, marked), `"next":2`)
}

func TestFollowerIsToldAtOnceThatItsNodeIsCutOff(t *testing.T) {
	f := newTunedFixture(t, 4, func(s *server) { s.reader.idleEvery = time.Hour })
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var last error
	for _, last = range f.api.Read(ctx, client.Query{Follow: true, WhileReady: true}) {
		require.ErrorContains(t, last, "it takes 3 connected members, and there are 1")
	}
	require.ErrorIs(t, last, client.ErrNotReady)
	awaitUse(t, &f.reader.requests, 0)
}

func TestFollowerThatWaitsToSyncIsToldThatItsNodeIsCutOff(t *testing.T) {
	f := newTunedFixture(t, 4, func(s *server) { s.reader.idleEvery = time.Millisecond })
	response, err := http.ReadResponse(bufio.NewReader(f.dial(t, "GET /v1/log?follow=true&sync=true", askMarks+"\r\n\r\n")), nil) //nolint:bodyclose // the connection is closed
	require.NoError(t, err)
	require.Equal(t, "true", response.Header.Get(headerMarks))
	lines := bufio.NewReader(response.Body)
	require.Contains(t, nextLine(t, lines), `{"mark":"idle","next":1,"ready":false,"problem":`)
	require.NoError(t, f.Node.Close())
	rest, err := io.ReadAll(lines)
	require.NoError(t, err)
	require.Regexp(t, `\{"code":"stopped".*\n$`, string(rest))
}

func TestFollowerDoesNotOutlastItsToken(t *testing.T) {
	var removed atomic.Bool
	f := newTunedFixture(t, 1, func(s *server) {
		s.reader.idleEvery = time.Millisecond
		s.reader.tokens = func(string) (tokens.Rights, bool) { return tokens.Read, !removed.Load() }
	})
	plain, marked := f.follow(t, ""), f.follow(t, askMarks+"\r\n")
	idle := nextLine(t, marked)
	removed.Store(true)
	require.Contains(t, nextOther(t, marked, idle), `"code":"unauthorized"`)
	f.fill(t, 1, nil)
	rest, err := io.ReadAll(plain)
	require.NoError(t, err)
	require.Regexp(t, `^\{"code":"unauthorized".*\n$`, string(rest))
}
