package load

import (
	"context"
	"math/rand/v2"
	"time"
)

// arrival is a request that is due at some time since the start of its run.
type arrival struct {
	due  time.Duration
	node int
}

// schedule draws a Poisson process. It has at least one arrival.
func schedule(p Plan, nodes int) (all []arrival) {
	random := rand.New(rand.NewPCG(p.Seed, 0))
	for due := time.Duration(0); due < p.WarmUp+p.Span; {
		all = append(all, arrival{due, random.IntN(nodes)})
		due += time.Duration(random.ExpFloat64() / p.Arrivals * float64(time.Second))
	}
	return all
}

// arrive starts each request when it is due, or as soon after as it can. That lateness counts as latency.
func (r *run) arrive(ctx context.Context) []answer {
	arrivals := schedule(r.Plan, r.writer.nodes())
	answers, idle := make([]answer, len(arrivals)), make(chan Write, len(arrivals))
	for i, a := range arrivals {
		if sleepUntil(r.start.Add(a.due)); ctx.Err() != nil {
			break
		}
		r.running.Go(func() {
			var write Write
			select {
			case write = <-idle:
			default:
				write = r.writer.caller()
			}
			answers[i] = r.request(ctx, write, a.node, make([][]byte, r.Values), a.due)
			idle <- write
		})
	}
	r.running.Wait()
	return answers
}
