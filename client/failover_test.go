package client

import (
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

const (
	endMark     = `{"mark":"end","next":3}` + "\n"
	quietMark   = `{"mark":"idle","next":1,"ready":true}` + "\n"
	unreadyMark = `{"mark":"idle","next":1,"ready":false,"problem":"cut off"}` + "\n"
)

// of answers as a node of a cluster that sends marks.
func of(cluster string, step http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if want := r.Header.Get(headerCluster); want != "" && want != cluster {
			refuses(421, "wrong_cluster")(w, r)
			return
		}
		w.Header().Set(headerCluster, cluster)
		w.Header().Set(headerMarks, r.Header.Get(headerMarks))
		step(w, r)
	}
}

func hangsAfter(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, text)
		w.(http.Flusher).Flush()
		hangs(w, r)
	}
}

func TestReadThatWasPromisedAnEndMarkNeedsOne(t *testing.T) {
	for _, cut := range []string{"", `{"ind`} {
		c, _ := scripted(t, 1, of("a", says(200, lines(1, 2)+cut)), says(502, "<html>"))
		got, err := collect(c.Nodes[0].Read(t.Context(), Query{}))
		require.ErrorIs(t, err, ErrNoAnswer)
		require.Equal(t, []int{1, 2}, got)
	}
	for _, step := range []http.HandlerFunc{of("a", says(200, lines(1)+`{"mark":"new"}`+"\n"+lines(2)+endMark)), says(200, lines(1, 2))} {
		c, s := scripted(t, 1, step)
		got, err := collect(c.Nodes[0].Read(t.Context(), Query{}))
		require.NoError(t, err)
		require.Equal(t, []int{1, 2}, got)
		require.Equal(t, []string{"0 /v1/log"}, s.requests())
	}
}

func TestFollowerLeavesANodeThatIsNotReady(t *testing.T) {
	c, _ := scripted(t, 1, of("a", hangsAfter(quietMark+unreadyMark+lines(1))))
	got, err := collect(c.Nodes[0].Read(t.Context(), Query{Follow: true, Limit: 1}))
	require.NoError(t, err, "unless told otherwise, a node's follower waits")
	require.Equal(t, []int{1}, got)
	_, err = collect(c.Nodes[0].Read(t.Context(), Query{Follow: true, WhileReady: true}))
	require.ErrorIs(t, err, ErrNotReady)
	require.ErrorContains(t, err, "cut off")

	unready := of("a", hangsAfter(unreadyMark))
	c, s := scripted(t, 2, unready, unready, unready, unready, unready, says(200, lines(1)))
	c.Patience = time.Hour
	_, err = collect(c.Read(t.Context(), Query{Follow: true, WhileReady: true}))
	require.ErrorIs(t, err, ErrNotReady)
	require.Len(t, s.requests(), 2)
	got, err = collect(c.Read(t.Context(), Query{Follow: true, Limit: 1}))
	require.NoError(t, err)
	require.Equal(t, []int{1}, got)
}

func TestFollowerStaysAtAQuietNodeOnceAnotherAgrees(t *testing.T) {
	const patience = 500 * time.Millisecond
	quietFor := func(d time.Duration) http.HandlerFunc {
		return of("a", func(w http.ResponseWriter, r *http.Request) {
			for start := time.Now(); time.Since(start) < d && r.Context().Err() == nil; time.Sleep(time.Millisecond) {
				fmt.Fprint(w, quietMark)
				w.(http.Flusher).Flush()
			}
			fmt.Fprint(w, lines(1))
		})
	}
	c, s := scripted(t, 3, quietFor(time.Hour), quietFor(2*patience))
	c.Patience = patience
	got, err := collect(c.Read(t.Context(), Query{Follow: true, Limit: 1}))
	require.NoError(t, err)
	require.Equal(t, []int{1}, got)
	require.Len(t, s.requests(), 2)
}

func TestClusterKeepsToOneCluster(t *testing.T) {
	c, s := scripted(t, 3, of("a", says(200, lines(1))), of("b", says(200, lines(2))), of("a", says(200, lines(2, 3)+endMark)))
	got, err := collect(c.Read(t.Context(), Query{}))
	require.NoError(t, err)
	require.Equal(t, []int{1, 2, 3}, got)
	require.Equal(t, "2 /v1/log?from=2", s.requests()[2], "the stranger's entry was not taken")

	c, _ = scripted(t, 3, of("b", hangsAfter(quietMark)), of("a", hangsAfter(quietMark)))
	c.Patience = 500 * time.Millisecond
	_, err = collect(c.Read(t.Context(), Query{Follow: true}))
	require.ErrorIs(t, err, ErrWrongCluster, "the quiet log was a stranger's")

	c, _ = scripted(t, 2, of("b", hangsAfter(unreadyMark)), of("a", says(200, lines(1))))
	_, err = collect(c.Read(t.Context(), Query{Follow: true, Limit: 1}))
	require.NoError(t, err, "a node with a wrong cluster file decides nothing")

	n := c.Nodes[0]
	n.Cluster = "b"
	_, err = n.Append(t.Context(), "", nil)
	require.ErrorIs(t, err, ErrWrongCluster)
	n.Cluster = "a\nb"
	_, err = n.Append(t.Context(), "", nil)
	require.ErrorIs(t, err, messages.ErrInvalid)
}

func TestClusterGivesTheAnswerOfMostWhileTheRestAreDown(t *testing.T) {
	down, trimmed, entry := diesAfter(""), refuses(410, "trimmed"), says(200, lines(1))
	for name, c := range map[string]struct {
		steps []http.HandlerFunc
		want  error
	}{
		"one down":            {[]http.HandlerFunc{trimmed, down, trimmed, trimmed}, messages.ErrTrimmed},
		"one behind a proxy":  {[]http.HandlerFunc{says(502, "<html>"), refuses(401, "unauthorized"), refuses(401, "unauthorized"), refuses(401, "unauthorized")}, ErrUnauthorized},
		"the last one has it": {[]http.HandlerFunc{trimmed, trimmed, trimmed}, nil},
		"half down":           {[]http.HandlerFunc{trimmed, down, trimmed, down}, nil},
		"one only busy":       {[]http.HandlerFunc{refuses(429, "busy"), trimmed, trimmed, trimmed}, nil},
		"unlike refusals":     {[]http.HandlerFunc{down, trimmed, trimmed, refuses(403, "forbidden")}, nil},
	} {
		cluster, _ := scripted(t, 4, append(c.steps, entry)...)
		_, err := collect(cluster.Read(t.Context(), Query{From: 1}))
		require.ErrorIs(t, err, c.want, name)
	}

	ctx, cancel := context.WithCancel(t.Context())
	c, _ := scripted(t, 4, trimmed, trimmed, trimmed, func(http.ResponseWriter, *http.Request) { cancel() })
	_, err := collect(c.Read(ctx, Query{From: 1}))
	require.ErrorIs(t, err, messages.ErrTrimmed)
}

func TestAppendThatMayBeForgottenIsNeverRepeated(t *testing.T) {
	for reason, want := range map[string]error{"expired": messages.ErrExpired, "outcome_unknown": messages.ErrOutcomeUnknown} {
		failure := `{"code":"invalid","reason":"` + reason + `","error":"no"}` + "\n"
		c, s := scripted(t, 3, says(409, failure), says(200, `{"index":4}`+"\n"+failure))
		_, err := c.Append(t.Context(), "k", nil)
		require.ErrorIs(t, err, want)
		require.NotErrorIs(t, err, messages.ErrInvalid)
		outcomes, err := c.AppendAll(t.Context(), make([]messages.Item, 2))
		require.NoError(t, err)
		require.Equal(t, messages.Outcome{Index: 4}, outcomes[0])
		require.ErrorIs(t, outcomes[1].Err, want)
		require.Len(t, s.requests(), 2)
	}
}

func TestBatchGoesRoundWithTheSameKeys(t *testing.T) {
	c, s := scripted(t, 3, says(200, `{"index":1}`+"\n"), refuses(404, "no_route"), says(200, "{\"index\":1}\n{\"index\":null}\n"))
	items := []messages.Item{{Value: []byte("v")}, {Key: "\xff"}}
	outcomes, err := c.AppendAll(t.Context(), items)
	require.NoError(t, err)
	require.Equal(t, []messages.Outcome{{Index: 1}, {}}, outcomes)
	require.Empty(t, items[0].Key)
	first := s.requests()[0][1:]
	require.Regexp(t, `^ /v1/log/batch \{"value_base64":"dg==","key":"\w{26}"\}\n\{"value_base64":"","key_base64":"/w=="\}$`, first)
	require.Equal(t, []string{"0" + first, "1" + first, "2" + first}, s.requests())

	c, _ = scripted(t, 1, refuses(404, "no_route"), says(413, "<html>"))
	_, err = c.AppendAll(t.Context(), items)
	require.ErrorIs(t, err, errors.ErrUnsupported)
	_, err = c.AppendAll(t.Context(), items)
	require.ErrorIs(t, err, messages.ErrTooLarge)
	require.ErrorContains(t, err, "a proxy")
}

func TestLineSizeIsAnUpperBound(t *testing.T) {
	for size := range 16 {
		item := messages.Item{Key: strings.Repeat("\xff", size/4), Value: make([]byte, size%4)}
		require.LessOrEqual(t, len(appendLine(nil, item)), lineSize(item))
	}
}

func TestHTTPSTakesTheNodesAuthority(t *testing.T) {
	web := httptest.NewUnstartedServer(says(200, `{"index":1}`))
	web.Config.ErrorLog = log.New(io.Discard, "", 0)
	web.StartTLS()
	defer web.Close()
	_, err := (&Cluster{Nodes: []Node{{Address: web.URL}}}).Append(t.Context(), "", nil)
	require.ErrorContains(t, err, "certificate is not trusted")

	transport, err := NewTransport(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: web.Certificate().Raw}))
	require.NoError(t, err)
	defer transport.CloseIdleConnections()
	_, err = Node{Address: web.URL, Transport: transport}.Append(t.Context(), "", nil)
	require.NoError(t, err)
	_, err = NewTransport([]byte("no certificate"))
	require.ErrorIs(t, err, messages.ErrInvalid)
}

func TestRefusalsDoNotHideAnUnknownOutcome(t *testing.T) {
	wrongToken := refuses(401, "unauthorized")
	for name, c := range map[string]struct {
		first, rest http.HandlerFunc
		want        error
		unknown     bool
	}{
		"lost":             {diesAfter(""), wrongToken, ErrUnauthorized, true},
		"lost, then final": {diesAfter(""), refuses(413, "too_large"), messages.ErrTooLarge, true},
		"stopped":          {refuses(503, "stopped"), wrongToken, ErrUnauthorized, true},
		"failed":           {refuses(500, "failed"), wrongToken, ErrUnauthorized, true},
		"only refused":     {refuses(429, "busy"), wrongToken, ErrUnauthorized, false},
		"not to repeat":    {diesAfter(""), says(409, `{"code":"invalid","reason":"expired"}`), messages.ErrExpired, false},
	} {
		one, _ := scripted(t, 4, c.first, c.rest)
		all, _ := scripted(t, 4, c.first, c.rest)
		_, single := one.Append(t.Context(), "", nil)
		_, batch := all.AppendAll(t.Context(), make([]messages.Item, 2))
		for _, err := range []error{single, batch} {
			require.ErrorIs(t, err, c.want, name)
			require.Equal(t, c.unknown, errors.Is(err, ErrNoAnswer), name)
		}
	}
}

func TestFollowerWithNoFromKeepsItsPlace(t *testing.T) {
	for marks, want := range map[string]string{quietMark + unreadyMark: "&from=1", unreadyMark: ""} {
		c, s := scripted(t, 2, of("a", says(200, marks)), refuses(410, "trimmed"))
		_, err := collect(c.Read(t.Context(), Query{Follow: true}))
		require.ErrorIs(t, err, messages.ErrTrimmed)
		require.Equal(t, "1 /v1/log?follow=true"+want, s.requests()[1])
	}
}
