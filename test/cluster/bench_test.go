//go:build unix

package cluster

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// BenchmarkDurable times agreements on values among four processes. Each proposes
// a value of its own through its API, and an agreement counts as done when all
// four have answered. The stores are in TMPDIR, which must be on the disk of interest.
func BenchmarkDurable(b *testing.B) {
	for _, inFlight := range []int{1, 64} {
		b.Run(fmt.Sprint("inflight=", inFlight), func(b *testing.B) {
			c := newCluster(b, 4, messages.CoinOptimistic)
			c.nodes.start()
			for _, n := range c.nodes {
				n.awaitPeers(c.Committee.Everyone())
			}
			latencies := make([]time.Duration, b.N)
			var next atomic.Int64
			var clients sync.WaitGroup
			b.ResetTimer()
			for range inFlight {
				clients.Go(func() {
					for i := next.Add(1) - 1; i < int64(b.N); i = next.Add(1) - 1 {
						name, start := fmt.Sprintf("name %08d", i), time.Now()
						values := <-c.nodes.propose(name)
						latencies[i] = time.Since(start)
						assert.Contains(b, values[0], name+" by ")
						assert.Len(b, slices.Compact(values), 1)
					}
				})
			}
			clients.Wait()
			b.StopTimer()

			slices.Sort(latencies)
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "agreements/s")
			b.ReportMetric(latencies[b.N/2].Seconds()*1000, "p50-ms")
			b.ReportMetric(latencies[b.N*99/100].Seconds()*1000, "p99-ms")
			b.ReportMetric(c.nodes[0].metric(b, "shun_commit_duration_seconds_count")/float64(b.N), "commits/op")
		})
	}
}

// BenchmarkFsync times the disk alone: one writer rewrites a page and syncs it.
// A commit takes two syncs.
func BenchmarkFsync(b *testing.B) {
	file, err := os.Create(filepath.Join(b.TempDir(), "page"))
	require.NoError(b, err)
	page := make([]byte, 4096)
	for b.Loop() {
		page[0]++
		_, err := file.WriteAt(page, 0)
		require.NoError(b, err)
		require.NoError(b, file.Sync())
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "fsyncs/s")
	require.NoError(b, file.Close())
}
