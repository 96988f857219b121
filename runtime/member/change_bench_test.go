package member

import (
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// BenchmarkChange replaces a live member of four, while one caller appends at another, one entry at a
// time. It gives the longest wait of that caller, and the time until the newcomer has the history.
func BenchmarkChange(b *testing.B) {
	for _, entries := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(entries), func(b *testing.B) {
			c, members := newCouncil(b, Plan{Members: 4}, true)
			c.start(members...)
			for range entries / 2_500 {
				c.bulk(members[0], 2_500, 100)
			}
			var pauses, fills, usual []time.Duration
			for b.Loop() {
				var stopping atomic.Bool
				waits := make(chan []time.Duration)
				leaver, caller := members[3], members[0].replica
				members[3] = c.keygen(4)
				f := c.next(members...)
				go func() {
					var all []time.Duration
					for !stopping.Load() {
						began := time.Now()
						index, err := caller.Execute(b.Context(), "", nil)
						assert.True(b, err == nil && index > 0, "%d, %v", index, err)
						all = append(all, time.Since(began))
					}
					waits <- all
				}()
				time.Sleep(200 * time.Millisecond)
				began := time.Now()
				c.approve(f, members[:3]...)
				c.awaitEra(f, members...)
				fills = append(fills, time.Since(began))
				stopping.Store(true)
				all := slices.Sorted(slices.Values(<-waits))
				require.NotEmpty(b, all)
				pauses, usual = append(pauses, all[len(all)-1]), append(usual, all[len(all)/2])
				c.dismiss(leaver)
			}
			b.ReportMetric(slices.Max(pauses).Seconds()*1000, "longest-pause-ms")
			b.ReportMetric(slices.Max(usual).Seconds()*1000, "append-ms")
			b.ReportMetric(slices.Max(fills).Seconds(), "fill-in-s")
		})
	}
}
