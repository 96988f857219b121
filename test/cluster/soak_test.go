//go:build unix

package cluster

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// soak is clients that append to a log, and a reader at each node.
type soak struct {
	clients
	ledger *ledger
	// skips counts the times that a reader's next entry was trimmed.
	skips atomic.Int64
}

func newSoak(c *cluster) *soak { return &soak{clients: clients{cluster: c}, ledger: newLedger()} }

// appendOne sometimes repeats an append that was acknowledged, as if the answer were lost.
func (s *soak) appendOne(key string) {
	size := 256
	if rand.N(100) == 0 {
		size = rand.N(64 << 10)
	}
	value := strings.Repeat(key, 1+size/(len(key)+1))
	acknowledged := s.ledger.begin(value)
	for again := true; again; again = rand.N(10) == 0 {
		s.insist(http.MethodPost, "/v1/log?key="+key, value, http.Header{}, func(n *node, code int, answer []byte) bool {
			var e entry
			if code != http.StatusOK || json.Unmarshal(answer, &e) != nil || e.Index == 0 {
				return false
			}
			acknowledged(n.id, e.Index)
			return true
		})
	}
}

func (s *soak) startReaders() {
	var readers sync.WaitGroup
	for _, n := range s.nodes {
		readers.Go(func() {
			for next := 1; s.ctx.Err() == nil; pause(50 * time.Millisecond) {
				next = s.follow(n, next)
			}
		})
	}
	s.t.Cleanup(readers.Wait)
}

// follow reads until the node dies or trims, and returns the next index. It starts a little
// early, to compare what the node had before it was killed.
func (s *soak) follow(n *node, next int) int {
	var now status
	answered := s.ledger.askLast(n.id)
	code, answer, err := n.request(http.MethodGet, "/v1/status", "")
	if err != nil {
		return next
	}
	if code != http.StatusOK || json.Unmarshal(answer, &now) != nil {
		s.t.Errorf("node %d has no status: %s", n.id, answer)
		return next
	}
	if answered(now.Log.Last); now.Log.First > next {
		s.skips.Add(1)
		next = now.Log.First
	}
	at := max(next-soakKeep, now.Log.First, 1)
	response, err := n.send(s.ctx, http.MethodGet, fmt.Sprint("/v1/log?follow=true&from=", at), "", http.Header{})
	if err != nil {
		return next
	}
	defer func() { _ = response.Body.Close() }()
	for lines := json.NewDecoder(response.Body); ; at++ {
		var line struct {
			entry
			Code, Error string
		}
		if lines.Decode(&line) != nil || line.Code == "trimmed" || !assert.Empty(s.t, line.Code, line.Error) {
			return max(next, at)
		}
		s.ledger.read(n.id, at, line.entry)
	}
}

// verdict stops the clients, and reads all that each node keeps.
func (s *soak) verdict(trims bool) error {
	s.stop()
	for _, n := range s.nodes {
		entries := n.entries()
		log := n.status(s.t).Log
		first := log.Last + 1 - len(entries)
		require.True(s.t, trims || first == 1, "node %d has %d entries up to %d", n.id, len(entries), log.Last)
		for i, e := range entries {
			s.ledger.read(n.id, first+i, e)
		}
		if err := s.ledger.verdict(log.Last); err != nil {
			return err
		}
	}
	return nil
}

func TestSoakOfTheLog(t *testing.T) {
	for _, keep := range []int{0, soakKeep} {
		t.Run(fmt.Sprint("keep ", keep), func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, 4, messages.CoinOptimistic, "--keep", fmt.Sprint(keep))
			c.ctx = t.Context() // Each wait has a limit, but the whole has none.
			s := newSoak(c)
			faults := storm{clients: &s.clients, proxy: newProxy(c), beforeCatchUp: func(n *node) func() bool {
				missed := s.ledger.highestAcked()
				return func() bool { return n.status(t).Log.Last < missed }
			}}
			c.nodes.start()
			s.startReaders()
			audit := s.startAudit(keep > 0)
			s.start(16, s.appendOne)
			faults.run()

			require.NoError(t, s.verdict(keep > 0))
			audit.verdict()
			c.nodes.settle()
			c.nodes.requireBlameless()
			served := 0
			for _, n := range c.nodes {
				served += strings.Count(n.log(), "node running")
				require.NotContains(t, n.log(), `"level":"ERROR"`)
			}
			s.ledger.locked(func() {
				t.Logf("%d kills during a start, %d while a node was catching up; %d entries, %d of them read, in %d reads with %d skips",
					faults.killed+len(c.nodes)-served, faults.behind, s.ledger.highest, len(s.ledger.origins), s.ledger.reads, s.skips.Load())
			})
		})
	}
}

func TestSoakFailsOnANodeRestoredFromABackup(t *testing.T) {
	c := newCluster(t, 1, messages.CoinOptimistic)
	s, n, backup := newSoak(c), c.nodes[0], t.TempDir()
	work := func() {
		c.nodes.start()
		s.start(4, s.appendOne)
		s.awaitMore(10)
		s.stop()
	}
	work()
	require.NoError(t, s.verdict(false))
	c.nodes.kill()
	file := n.read("journal.db")
	require.NoError(t, os.CopyFS(backup, os.DirFS(n.path("journal.db.logs"))))
	work()
	c.nodes.kill()
	require.NoError(t, os.WriteFile(n.path("journal.db"), []byte(file), 0o600))
	require.NoError(t, os.RemoveAll(n.path("journal.db.logs")))
	require.NoError(t, os.Mkdir(n.path("journal.db.logs"), 0o700))
	require.NoError(t, os.CopyFS(n.path("journal.db.logs"), os.DirFS(backup)))
	c.nodes.start()
	require.ErrorContains(t, s.verdict(false), "lost")
}
