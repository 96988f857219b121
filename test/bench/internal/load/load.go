// Package load puts a system under a load of writes, and times them.
package load

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// Write writes values at a node, in one request, and returns once they are committed.
type Write func(ctx context.Context, node int, values [][]byte) error

// Writer is a way to write to a system: a [Target] or a [Client].
type Writer interface {
	nodes() int
	// caller returns a function that is called by one goroutine at a time.
	caller() Write
}

// Client is a system's own client, which all callers share.
type Client struct {
	Nodes int
	Write Write
}

func (c Client) nodes() int    { return c.Nodes }
func (c Client) caller() Write { return c.Write }

// Plan says how to load a system.
type Plan struct {
	// InFlight is how many callers there are. Each starts a request when its last is answered.
	InFlight int
	// Every, unless zero, is the least time from the start of a caller's request to that of its next.
	Every time.Duration

	// Arrivals, in place of InFlight, is how many requests come in a second, at random times and
	// nodes, whatever has been answered. Seed decides those.
	Arrivals float64
	Seed     uint64

	// Bytes is the size of a value, and Values how many a request has, if more than one.
	Bytes, Values int
	// WarmUp comes before the span, and is not timed.
	WarmUp, Span time.Duration
}

// Result is what a run achieved.
type Result struct {
	// Latencies, in seconds, are those of the requests that were answered after the warm-up.
	// Each counts from when the request was due.
	Latencies []float64
	// Rate is the values in those, over the time from the warm-up's last answer to the last of all.
	// To cut at fixed times would gain or lose a whole block, in a system that answers in bursts.
	Rate float64
	// Writes counts all values that were written, in the warm-up too.
	Writes int
}

// answer is one request, by the time since the start of its run.
type answer struct{ at, took time.Duration }

// run is one plan under way.
type run struct {
	Plan
	writer  Writer
	letters []byte
	start   time.Time
	fail    context.CancelCauseFunc
	running sync.WaitGroup
}

// offsets is how many different values there are.
const offsets = 1 << 20

// Run carries out a plan, and waits for every answer. Any write that fails ends it.
func Run(ctx context.Context, w Writer, p Plan) (Result, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	p.Values = max(p.Values, 1)
	r := &run{Plan: p, writer: w, letters: make([]byte, p.Bytes+offsets), fail: cancel}
	for i := range r.letters {
		r.letters[i] = 'a' + rand.N[byte](26)
	}
	r.start = time.Now()
	var answers []answer
	if p.Arrivals > 0 {
		answers = r.arrive(ctx)
	} else {
		answers = r.keepInFlight(ctx)
	}
	if err := context.Cause(ctx); err != nil {
		return Result{}, err
	}
	return summarize(answers, p), nil
}

func (r *run) keepInFlight(ctx context.Context) []answer {
	answers, nodes := make([][]answer, r.InFlight), r.writer.nodes()
	for i := range answers {
		r.running.Go(func() {
			write, values := r.writer.caller(), make([][]byte, r.Values)
			for node, due := i, time.Duration(0); due < r.WarmUp+r.Span && ctx.Err() == nil; {
				a := r.request(ctx, write, node%nodes, values, due)
				answers[i] = append(answers[i], a)
				time.Sleep(due + r.Every - a.at)
				due = max(a.at, due+r.Every)
				if r.InFlight < nodes {
					node++ // too few callers to give each node its own
				}
			}
		})
	}
	r.running.Wait()
	return slices.Concat(answers...)
}

// request fills the values in, and writes them.
func (r *run) request(ctx context.Context, write Write, node int, values [][]byte, due time.Duration) answer {
	for i := range values {
		values[i] = r.letters[rand.N(offsets):][:r.Bytes]
	}
	if err := write(ctx, node, values); err != nil {
		r.fail(err)
	}
	now := time.Since(r.start)
	return answer{now, now - due}
}

func summarize(all []answer, p Plan) Result {
	if !slices.ContainsFunc(all, func(a answer) bool { return a.at > p.WarmUp }) {
		p.WarmUp = 0
	}
	r := Result{Writes: len(all) * p.Values}
	var from, to time.Duration
	for _, a := range all {
		if a.at <= p.WarmUp {
			from = max(from, a.at)
		} else {
			r.Latencies, to = append(r.Latencies, a.took.Seconds()), max(to, a.at)
		}
	}
	r.Rate = float64(len(r.Latencies)*p.Values) / (to - from).Seconds()
	return r
}
