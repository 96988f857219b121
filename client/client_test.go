package client

import (
	"context"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// These tests script a node's failures. Those against real nodes are with cluster-node's
// package api, and in test/cluster.

// script serves its steps in order, at whichever node is asked, and notes the requests.
type script struct {
	mu    sync.Mutex
	steps []http.HandlerFunc
	asked []string
}

func scripted(t *testing.T, nodes int, steps ...http.HandlerFunc) (*Cluster, *script) {
	c, s := new(Cluster), &script{steps: steps}
	for i := range nodes {
		web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			s.mu.Lock()
			s.asked = append(s.asked, strings.TrimSpace(fmt.Sprintf("%d %s %s", i, r.URL.RequestURI(), body)))
			step := s.steps[min(len(s.asked), len(s.steps))-1]
			s.mu.Unlock()
			w.Header().Set("Connection", "close") // or the transport would repeat a GET by itself
			step(w, r)
		}))
		t.Cleanup(web.Close)
		c.Nodes = append(c.Nodes, Node{Address: web.Listener.Addr().String()})
	}
	return c, s
}

func (s *script) requests() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.asked
}

func says(status int, text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, text)
	}
}

func refuses(status int, code string) http.HandlerFunc { return says(status, refusal(code)) }

func refusal(code string) string { return `{"code":"` + code + `","error":"no","first":7}` + "\n" }

func diesAfter(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, text)
		w.(http.Flusher).Flush()
		panic(http.ErrAbortHandler)
	}
}

func hangs(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }

func lines(indexes ...int) (text string) {
	for _, i := range indexes {
		text += fmt.Sprintf(`{"index":%d,"origin":1,"value_base64":""}`+"\n", i)
	}
	return text
}

func collect(entries iter.Seq2[messages.Entry, error]) (indexes []int, err error) {
	for e, err := range entries {
		if err != nil {
			return indexes, err
		}
		indexes = append(indexes, int(e.Index))
	}
	return indexes, nil
}

func TestAppendGoesRoundWithOneKeyAndStaysWhereItSucceeded(t *testing.T) {
	c, s := scripted(t, 3, diesAfter(`{"ind`), refuses(429, "busy"), refuses(401, "unauthorized"), says(502, "<html>"), says(200, `{"index":5}`), says(200, `{"index":null}`))
	index, err := c.Append(t.Context(), "", []byte("v"))
	require.NoError(t, err)
	require.Equal(t, messages.Index(5), index)
	index, err = c.Append(t.Context(), "k &", []byte("w"))
	require.NoError(t, err)
	require.Zero(t, index)

	first := s.requests()[0][1:]
	require.Regexp(t, `^ /v1/log\?key=\w{26} v$`, first)
	require.Equal(t, []string{"0" + first, "1" + first, "2" + first, "0" + first, "1" + first, "1 /v1/log?key=k+%26 w"}, s.requests())
}

func TestSilentNodeIsLeft(t *testing.T) {
	silent, _ := scripted(t, 1, hangs)
	good, _ := scripted(t, 1, says(200, lines(1)))
	cluster := func() *Cluster {
		return &Cluster{Nodes: []Node{silent.Nodes[0], good.Nodes[0]}, Patience: 50 * time.Millisecond}
	}
	index, err := cluster().Append(t.Context(), "k", nil)
	require.NoError(t, err)
	require.Equal(t, messages.Index(1), index)
	got, err := collect(cluster().Read(t.Context(), Query{Follow: true, Limit: 1}))
	require.NoError(t, err)
	require.Equal(t, []int{1}, got)
}

func TestReadResumesWithNoGapOrRepeat(t *testing.T) {
	c, s := scripted(t, 2,
		diesAfter(lines(3, 4)+lines(5)[:20]), says(200, lines(5)+refusal("stopped")), refuses(410, "trimmed"),
		says(200, lines(7)), says(200, lines(6, 6)), says(200, lines(7)), says(200, lines(8, 9)))
	got, err := collect(c.Read(t.Context(), Query{Follow: true, Limit: 6}))
	require.NoError(t, err)
	require.Equal(t, []int{3, 4, 5, 6, 7, 8}, got)
	require.Equal(t, []string{
		"0 /v1/log?follow=true&limit=6", "1 /v1/log?follow=true&from=5&limit=4", "0 /v1/log?follow=true&from=6&limit=3",
		"1 /v1/log?follow=true&from=6&limit=3", "0 /v1/log?follow=true&from=6&limit=3", "1 /v1/log?follow=true&from=7&limit=2",
		"0 /v1/log?follow=true&from=8&limit=1",
	}, s.requests())
}

func TestOneNodeIsAskedAgainOnlyAfterProgress(t *testing.T) {
	c, s := scripted(t, 1, diesAfter(lines(1)), diesAfter(lines(2)), diesAfter(""))
	got, err := collect(c.Nodes[0].Read(t.Context(), Query{}))
	require.ErrorIs(t, err, ErrNoAnswer)
	require.Equal(t, []int{1, 2}, got)
	require.Equal(t, []string{"0 /v1/log", "0 /v1/log?from=2", "0 /v1/log?from=3"}, s.requests())
}

func TestClusterGivesUp(t *testing.T) {
	c, s := scripted(t, 3, refuses(410, "trimmed"))
	_, err := collect(c.Read(t.Context(), Query{From: 1, Follow: true}))
	var trimmed *messages.TrimmedError
	require.ErrorAs(t, err, &trimmed)
	require.Equal(t, messages.Index(7), trimmed.First)
	require.Len(t, s.requests(), 3)

	c, s = scripted(t, 3, refuses(400, "invalid"))
	_, err = c.Append(t.Context(), "k", nil)
	require.ErrorIs(t, err, messages.ErrInvalid)
	_, err = c.Append(t.Context(), "k", make([]byte, messages.MaxPayload+1))
	require.ErrorIs(t, err, messages.ErrTooLarge)
	require.Len(t, s.requests(), 1)

	ctx, cancel := context.WithCancel(t.Context())
	c, _ = scripted(t, 2, refuses(429, "busy"), func(http.ResponseWriter, *http.Request) { cancel() })
	_, err = c.Append(ctx, "k", nil)
	require.ErrorIs(t, err, context.Canceled)

	_, err = new(Cluster).Append(t.Context(), "k", nil)
	require.ErrorIs(t, err, messages.ErrInvalid)
}

func TestAnotherServerIsNotTakenForANode(t *testing.T) {
	redirect := func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/other", http.StatusFound) }
	for _, step := range []http.HandlerFunc{http.NotFound, says(200, "{}"), says(200, "<html>"), redirect} {
		c, s := scripted(t, 1, step)
		n, ctx := c.Nodes[0], t.Context()
		_, get := n.Get(ctx, "x")
		_, status := n.Status(ctx)
		_, appended := n.Append(ctx, "", nil)
		_, read := collect(n.Read(ctx, Query{}))
		for _, err := range []error{get, status, appended, read, n.CloseName(ctx, "x")} {
			require.ErrorIs(t, err, ErrNoAnswer)
			require.ErrorContains(t, err, "is not a node's")
		}
		require.Len(t, s.requests(), 5)
	}
}

func TestAddressesAndBits(t *testing.T) {
	decided := func(value string) http.HandlerFunc {
		return says(200, `{"name_base64":"eA==","value_base64":"`+value+`"}`)
	}
	c, s := scripted(t, 1, decided("MQ=="), decided("MA=="), decided("bGll"))
	n := Node{Address: "http://" + c.Nodes[0].Address + "/shun/", Token: "token\r\n"}
	for i, want := range []bool{true, false, false} {
		bit, err := n.AgreeBit(t.Context(), "x", i > 0)
		require.NoError(t, err)
		require.Equal(t, want, bit)
	}
	require.Equal(t, []string{"0 /shun/v1/agree?name=x 0", "0 /shun/v1/agree?name=x 1"}, s.requests()[:2])
	for _, address := range []string{"", "ftp://127.0.0.1:1", "127.0.0.1:port"} {
		_, err := Node{Address: address}.Status(t.Context())
		require.ErrorIs(t, err, messages.ErrInvalid, address)
	}
}

func TestTheClientAndTheCheckerNeedNoNode(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", ".", "./proof").Output()
	require.NoError(t, err)
	require.Contains(t, string(out), "/client/proof")
	for _, path := range strings.Fields(string(out)) {
		assert.Regexp(t, `^(github.com/shunbft/shun/(client|messages$|internal/)|golang.org/x/(mod|text)/|github.com/pelletier/go-toml/)`, path)
	}
}
