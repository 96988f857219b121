package dmm_test

import (
	"flag"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

var delaysTable = flag.Bool("delays", false, "print a log's message delays under independent arrivals, in virtual time")

// An append waits half an epoch on average, and then takes a broadcast for its batch and one for
// the vectors. A broadcast is two message delays, or three with a member down.
func TestLogUnderIndependentArrivalsTakesTwoAndAHalfBroadcasts(t *testing.T) {
	for down, broadcast := range []float64{2, 3} {
		const noise = 300 * time.Microsecond
		net := runTimed(t, conditions{n: 4, down: down, version: 2, delay: 25 * time.Millisecond, jitter: noise, sync: noise, perSecond: 200, appends: 600})
		assert.InDelta(t, 2.5, net.delays(50)/broadcast, 0.2, "the median, with %d down", down)
		assert.Less(t, net.delays(90)/broadcast, 3.1, "with %d down", down)
		assert.Less(t, float64(net.commits)/float64(net.epochs*len(net.nodes)), 2*broadcast+4, "commits in an epoch, with %d down", down)
	}
}

func TestLogDelaysTable(t *testing.T) {
	if !*delaysTable {
		t.Skip("needs -delays")
	}
	for _, size := range []struct{ n, down, appends int }{{4, 0, 6000}, {4, 1, 6000}, {7, 0, 2000}, {7, 1, 2000}} {
		for _, noise := range []time.Duration{300 * time.Microsecond, time.Millisecond, 2 * time.Millisecond} {
			net := runTimed(t, conditions{
				n: size.n, down: size.down, version: 2, delay: 25 * time.Millisecond, jitter: noise, sync: noise, perSecond: 200, appends: size.appends,
			})
			each := float64(net.epochs * len(net.nodes))
			t.Logf("n=%d down=%d noise=%-5v p50 %.1f p90 %.1f p99 %.1f; %d epochs, %d%% early; for each epoch and node %.1f commits, %.0f packets, %.0f bytes",
				size.n, size.down, noise, net.delays(50), net.delays(90), net.delays(99), net.epochs, 100*net.early/net.epochs,
				float64(net.commits)/each, float64(net.packets)/each, float64(net.bytes)/each)
		}
	}
}
