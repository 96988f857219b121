package client

import (
	"context"
	"io"
	"iter"
	"net/http"
	"strings"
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
