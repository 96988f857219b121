package dmm

import "math"

// dispatcher runs the DMM on a goroutine that lasts. Proto.Actor's starts a new one whenever mail comes
// to an empty mailbox, and its stack then has to grow again.
type dispatcher struct{ work chan func() }

func newDispatcher(stopped <-chan struct{}) dispatcher {
	d := dispatcher{make(chan func())}
	go func() {
		for {
			select {
			case run := <-d.work:
				run()
			case <-stopped:
				return
			}
		}
	}()
	return d
}

// Schedule never waits: the goroutine may have ended, or not be back from its last run.
func (d dispatcher) Schedule(run func()) {
	select {
	case d.work <- run:
	default:
		go run()
	}
}

// Throughput is such that the DMM never yields in mid-turn, and comes back to a cold cache.
func (dispatcher) Throughput() int { return math.MaxInt }
