package client

import (
	"context"
	"io"
	"iter"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// fallsSilent begins so many answers, with some text, and then sends nothing.
type fallsSilent struct {
	answers int
	header  http.Header
	text    string
}

func (f *fallsSilent) RoundTrip(r *http.Request) (*http.Response, error) {
	if f.answers--; f.answers < 0 {
		<-r.Context().Done()
		return nil, r.Context().Err()
	}
	rest, end := io.Pipe()
	context.AfterFunc(r.Context(), func() { end.CloseWithError(r.Context().Err()) })
	return &http.Response{StatusCode: http.StatusOK, Header: f.header, Body: io.NopCloser(io.MultiReader(strings.NewReader(f.text), rest))}, nil
}

func TestHowLongAFollowerBearsSilence(t *testing.T) {
	const forever = time.Hour
	marks := http.Header{headerMarks: {"true"}}
	for name, c := range map[string]struct {
		node           fallsSilent
		alone, cluster time.Duration
	}{
		"frozen from the start": {fallsSilent{}, maxSilence, 2 * defaultPatience},
		"frozen while quiet":    {fallsSilent{1, marks, ""}, maxSilence, 2 * defaultPatience},
		"frozen after an entry": {fallsSilent{1, marks, lines(1)}, 2 * maxSilence, 4 * defaultPatience},
		"too old for marks":     {fallsSilent{answers: 1000}, forever, forever},
	} {
		synctest.Test(t, func(t *testing.T) {
			lasts := func(follow func(context.Context, Query) iter.Seq2[messages.Entry, error]) time.Duration {
				ctx, cancel := context.WithTimeout(t.Context(), forever)
				defer cancel()
				start := time.Now()
				_, err := collect(follow(ctx, Query{Follow: true, WhileReady: true}))
				require.ErrorIs(t, err, ErrNoAnswer, name)
				return time.Since(start).Truncate(time.Second)
			}
			require.Equal(t, c.alone, lasts(Node{Address: "127.0.0.1:1", Transport: new(c.node)}.Read), name)
			n := Node{Address: "127.0.0.1:1", Transport: new(c.node)}
			require.Equal(t, c.cluster, lasts((&Cluster{Nodes: []Node{n, n}}).Read), name)
		})
	}
}

func TestADeadlineLeavesAFrozenNode(t *testing.T) {
	file := signers.File(t)
	frozen := func() *Cluster {
		c := &Cluster{File: file}
		for range 4 {
			c.Nodes = append(c.Nodes, Node{Address: "127.0.0.1:1", Transport: saysOnly("")})
		}
		return c
	}
	read := func(ctx context.Context, c *Cluster) { _, _ = collect(c.Read(ctx, Query{Follow: true})) }
	for name, call := range map[string]func(context.Context, *Cluster){
		"Append":    func(ctx context.Context, c *Cluster) { _, _ = c.Append(ctx, "", nil) },
		"AppendAll": func(ctx context.Context, c *Cluster) { _, _ = c.AppendAll(ctx, make([]messages.Item, 1)) },
		"Receipt":   func(ctx context.Context, c *Cluster) { _, _ = c.Receipt(ctx, 1, nil) },
		"Read":      read,
	} {
		synctest.Test(t, func(t *testing.T) {
			c := frozen()
			ctx, cancel := context.WithCancel(t.Context())
			time.AfterFunc(time.Second, cancel)
			call(ctx, c)
			require.Zero(t, c.current.Load(), "%s: a cancel says nothing of the node", name)

			ctx, cancel = context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			var callers sync.WaitGroup
			for range 3 {
				callers.Go(func() { call(ctx, c) })
			}
			callers.Wait()
			require.EqualValues(t, 1, c.current.Load(), name)
			call(ctx, c)
			require.EqualValues(t, 1, c.current.Load(), "%s: nor does a deadline that had passed before", name)
		})
	}
	synctest.Test(t, func(t *testing.T) {
		c := frozen()
		c.Nodes[0].Transport = saysOnly(quietMark)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		read(ctx, c)
		require.Zero(t, c.current.Load(), "a quiet node is not frozen")
	})
}

// saysOnly is a [fallsSilent] for any number of requests at once. If empty, it begins no answer.
type saysOnly string

func (s saysOnly) RoundTrip(r *http.Request) (*http.Response, error) {
	return (&fallsSilent{answers: len(s), text: string(s)}).RoundTrip(r)
}
