package load

import (
	"context"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestTheRateIsWritesOverTheirTime(t *testing.T) {
	const s = time.Second
	answers := []answer{{1 * s, 9 * s}, {3 * s, s / 4}, {3 * s, 3 * s / 4}, {9 * s, 6 * s}, {s / 2, s / 2}}
	r := summarize(answers, Plan{InFlight: 3, Values: 8, WarmUp: 2 * s, Span: 2 * s})
	require.Equal(t, Result{Latencies: []float64{0.25, 0.75, 6}, Rate: 3, Writes: 40}, r, "a stall at the end counts too")
}

func TestArrivalsAreASeededPoissonProcess(t *testing.T) {
	p := Plan{Arrivals: 1000, Span: 20 * time.Second, Seed: 1}
	all := schedule(p, 4)
	require.InEpsilon(t, 20_000, len(all), 0.03)
	var long, atLast int
	for i, a := range all[1:] {
		if a.due-all[i].due > time.Millisecond {
			long++
		}
		if a.node == 3 {
			atLast++
		}
	}
	require.InEpsilon(t, 1/math.E, float64(long)/float64(len(all)), 0.03, "gaps over the mean")
	require.InEpsilon(t, len(all)/4, atLast, 0.05)
	require.Equal(t, all, schedule(p, 4))
	p.Seed++
	require.NotEqual(t, all, schedule(p, 4))
}

func TestArrivalsDoNotWaitAndCountFromWhenTheyWereDue(t *testing.T) {
	p := Plan{Arrivals: 1000, Bytes: 1, Span: 20 * time.Millisecond}
	due := schedule(p, 1)
	var all sync.WaitGroup
	all.Add(len(due))
	r, err := Run(t.Context(), Client{Nodes: 1, Write: func(context.Context, int, [][]byte) error {
		all.Done()
		all.Wait() // None is answered until the last has come.
		return nil
	}}, p)
	require.NoError(t, err)
	require.Len(t, r.Latencies, len(due))
	for i, a := range due {
		require.GreaterOrEqual(t, r.Latencies[i], (due[len(due)-1].due - a.due).Seconds())
	}
}

func TestAWriteCountsOnlyIfItIsCommitted(t *testing.T) {
	var served atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		served.Add(1)
		value, _ := io.ReadAll(r.Body)
		_, _ = w.Write(value)
	}))
	defer server.Close()
	target := Target{
		Servers: []Server{{Address: server.Listener.Addr().String()}},
		Request: func(path, body []byte, _ uint64, value []byte) ([]byte, []byte) {
			return append(path, '/'), append(body, value...)
		},
		Committed: func(body []byte) bool { return len(body) == 7 },
	}
	r, err := Run(t.Context(), target, Plan{InFlight: 3, Bytes: 7, Span: time.Millisecond})
	require.NoError(t, err)
	require.EqualValues(t, served.Load(), r.Writes)
	_, err = Run(t.Context(), target, Plan{InFlight: 3, Bytes: 8, Span: time.Millisecond})
	require.ErrorContains(t, err, "not committed")
}
