package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/proxy"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

// workload is a load that the log and etcd take in turns. Etcd's always comes through its Go client.
type workload struct {
	name string
	// plan lacks its times.
	plan load.Plan
	way  shunWay
	// delay, unless zero, is the time from one node to another.
	delay time.Duration
	// down is how many members are down. Etcd then stays out.
	down int
	// leader has etcd's client call only the leader.
	leader bool
}

var (
	manyCallers = load.Plan{InFlight: fullLoad, Bytes: entryBytes}
	hundreds    = load.Plan{InFlight: 64, Values: 100, Bytes: entryBytes}
	trickle     = load.Plan{Arrivals: 200, Bytes: entryBytes}

	throughClients = workload{name: "256 callers, through the Go client", plan: manyCallers, way: byClients}
	oneRequestEach = workload{name: "256 callers, one request each", plan: manyCallers, way: byRequests}
	inBatches      = workload{name: "100 values a request, 64 in flight", plan: hundreds, way: byClients}
	withoutKeys    = workload{name: inBatches.name + ", with no retry keys", plan: hundreds, way: byBatches}
	largeValues    = workload{name: "64 KiB, 64 in flight", plan: load.Plan{InFlight: 64, Bytes: 64 * kib}, way: byClients}
	oneCaller      = workload{name: "one caller", plan: load.Plan{InFlight: 1, Bytes: entryBytes}, way: byClients}
	arrivals       = workload{name: "1,000 arrivals a second", plan: load.Plan{Arrivals: 1000, Bytes: entryBytes}, way: byClients}
	farApart       = workload{name: "200 arrivals a second, 25 ms each way", plan: trickle, way: byClients, delay: oneWay}
	memberDown     = workload{name: farApart.name + ", a member down", plan: trickle, way: byClients, delay: oneWay, down: 1}
	atOneNode      = workload{name: "256 callers at one node, which is etcd's leader", plan: manyCallers, leader: true,
		way: func(s *rig.Shun, _ int) load.Writer { return s.Clients(1) }}
)

// lasting gives a plan its times.
func lasting(p load.Plan, span time.Duration) load.Plan {
	p.WarmUp, p.Span = span/4, span
	return p
}

// builds returns those of this build and the other that were asked for.
func (b *bench) builds(in setting, way shunWay, p load.Plan) (entrants []entrant) {
	if slices.Contains(b.Systems, "log") {
		entrants = append(entrants, entrant{logName, p, b.shunTurn("", in, way)})
	}
	if slices.Contains(b.Systems, "other") {
		entrants = append(entrants, entrant{otherName, p, b.shunTurn(b.Other, in, way)})
	}
	return entrants
}

// section makes a section of the workload.
func (w workload) section() func(*bench, context.Context, []int) error {
	return each(func(b *bench, ctx context.Context, n int) error { return b.compareOn(ctx, w, n) })
}

func (b *bench) compareOn(ctx context.Context, w workload, n int) error {
	in, p := setting{n: n, down: w.down}, lasting(w.plan, b.Span)
	if w.delay > 0 {
		in.network = proxy.New(w.delay)
		defer in.network.Close()
		p.Span *= 2 // so that a p99 rests on some writes
	}
	entrants := b.builds(in, w.way, p)
	if slices.Contains(b.Systems, "etcd") && w.down == 0 {
		entrants = append(entrants, entrant{etcdName, p, b.etcdTurn(in, w.leader)})
	}
	results, err := b.contest(ctx, entrants...)
	for i, all := range results {
		b.note(w.name+": "+entrants[i].name, n, "%v", all)
		if w.delay > 0 {
			b.note(w.name+": "+entrants[i].name+", in message delays", n, "p50 %s; p99 %s",
				all.spread(func(t trial) float64 { return t.p50() / w.delay.Seconds() }), all.spread(func(t trial) float64 { return t.p99() / w.delay.Seconds() }))
		}
	}
	measure, of := "rate", trial.rate
	if p.InFlight <= 1 {
		measure, of = "p50", trial.p50
	}
	for i := 1; i < len(results); i++ {
		b.noteRatio(fmt.Sprintf("%s: %s, %s ÷ %s", w.name, measure, entrants[0].name, entrants[i].name), n, results[0], results[i], of)
	}
	return err
}

// writeWire counts what all nodes send each other, with TLS and framing but not TCP's headers.
// Each node has one caller, whose requests each fill a batch.
func (b *bench) writeWire(ctx context.Context, n int) error {
	in := setting{n: n, network: proxy.New(0)}
	defer in.network.Close()
	entrants := b.builds(in, byBatches, load.Plan{InFlight: n, Values: fullBatch, Bytes: entryBytes, Span: b.Span / 4})
	results, err := b.contest(ctx, entrants...)
	for i, all := range results {
		b.note("bytes between nodes for each written, in full batches: "+entrants[i].name, n, "%s", all.spread(func(t trial) float64 { return t.carried }))
	}
	return err
}

// fullBatch is about as many entries as a member's batch of 1 MiB holds.
const fullBatch = 4000

// writeBuilds compares this build, which takes batches, with the best of the ways that the other has.
func (b *bench) writeBuilds(ctx context.Context, n int) error {
	in, batches := setting{n: n}, lasting(hundreds, b.Span)
	entrants := []entrant{{logName + ", " + inBatches.name, batches, b.shunTurn("", in, byBatches)}}
	if b.Other != "" {
		other, err := b.othersWay(ctx, in, batches)
		if err != nil {
			return err
		}
		entrants = append(entrants, other)
	}
	results, err := b.contest(ctx, entrants...)
	for i, all := range results {
		b.note(entrants[i].name, n, "%v", all)
	}
	if len(results) == 2 {
		b.noteRatio("rate, "+logName+" ÷ "+otherName, n, results[0], results[1], trial.rate)
	}
	return err
}

// othersWay tries each way once, and returns the fastest.
func (b *bench) othersWay(ctx context.Context, in setting, batches load.Plan) (best entrant, err error) {
	ways := []entrant{{otherName + ", " + inBatches.name, batches, b.shunTurn(b.Other, in, byBatches)}}
	for _, callers := range []int{fullLoad, 4 * fullLoad, 16 * fullLoad} {
		name := fmt.Sprintf("%s, %d callers, one request each", otherName, callers)
		ways = append(ways, entrant{name, b.plan(callers, entryBytes), b.shunTurn(b.Other, in, byRequests)})
	}
	most := 0.0
	for _, way := range ways {
		t, err := way.turn(ctx, way.plan)
		if errors.Is(err, errors.ErrUnsupported) {
			continue // It is too old for batches.
		} else if err != nil {
			return best, fmt.Errorf("%s: %w", way.name, err)
		}
		if t.Rate > most {
			best, most = way, t.Rate
		}
	}
	return best, nil
}
