//go:build unix

package cluster

import (
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client/proof"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// audit is the part of a soak that collects every node's heads, and has a copy follow the log. The
// copy's process is killed too, and each one follows another node.
type audit struct {
	*soak
	cluster *proof.Cluster
	folder  string
	trims   bool
	over    chan struct{}
	running sync.WaitGroup

	mu    sync.Mutex
	roots map[messages.Index][32]byte
}

func (s *soak) startAudit(trims bool) *audit {
	cluster, err := proof.ReadCluster(s.nodes[0].path("cluster.toml"))
	require.NoError(s.t, err)
	a := &audit{
		soak: s, cluster: cluster, folder: filepath.Join(s.t.TempDir(), "copy"), trims: trims,
		over: make(chan struct{}), roots: map[messages.Index][32]byte{},
	}
	for _, n := range s.nodes {
		a.repeat(func() { a.collect(n) })
	}
	a.repeat(a.followAWhile)
	s.t.Cleanup(a.running.Wait)
	return a
}

func (a *audit) repeat(step func()) {
	a.running.Go(func() {
		for ; a.ctx.Err() == nil; step() {
			select {
			case <-a.over:
				return
			case <-time.After(200 * time.Millisecond):
			}
		}
	})
}

func (a *audit) collect(n *node) {
	code, text, err := n.request(http.MethodGet, "/v1/tlog/checkpoint?fresh=true", "")
	if err != nil || !assert.Equal(a.t, http.StatusOK, code, "%s", text) {
		return
	}
	head, err := a.cluster.CheckHead(text)
	if err != nil {
		a.t.Error(err)
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if root, known := a.roots[head.Last]; known {
		assert.Equal(a.t, root, head.Root, "two heads of %d entries conflict", head.Last)
	}
	a.roots[head.Last] = head.Root
}

func (a *audit) copyFrom(n *node, flags ...string) []string {
	if a.trims {
		flags = append(flags, "--gap")
	}
	return append([]string{"copy", "--dir", n.dir, a.folder}, flags...)
}

func (a *audit) followAWhile() {
	var stderr strings.Builder
	cmd := a.command(program, a.copyFrom(a.nodes[rand.N(len(a.nodes))], "--follow")...)
	cmd.Stderr = &stderr
	if cmd.Start() != nil { // the test has ended
		return
	}
	pause(rand.N(2 * time.Second))
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
	assert.False(a.t, cmd.ProcessState.Exited(), "the copy stopped following: %s", &stderr)
}

// verdict holds the copy against what clients saw and, if the copy is whole, every head against it.
func (a *audit) verdict() {
	close(a.over)
	a.running.Wait()
	a.cli(nil, a.copyFrom(a.nodes[0])...).ok(a.t)
	checked, err := a.cluster.CheckCopy(a.ctx, a.folder)
	require.NoError(a.t, err)
	require.GreaterOrEqual(a.t, int(checked.Head.Last), a.ledger.highestAcked())
	require.Greater(a.t, len(a.roots), 1)

	var edge tiles.Edge
	for e, err := range a.cluster.ReadCopy(a.ctx, a.folder, 0) {
		require.NoError(a.t, err)
		a.ledger.read(0, int(e.Index), entry{Index: int(e.Index), Origin: e.Origin, Value: e.Value})
		edge.Append(tiles.LeafOf(e.Origin, e.Value), func(tiles.Tile, []byte) {})
		if want, signed := a.roots[e.Index]; signed && edge.Size() == uint64(e.Index) {
			require.EqualValues(a.t, want, edge.Root(), "the head of %d entries is of another log", e.Index)
		}
	}
	require.NoError(a.t, a.ledger.verdict(int(checked.Head.Last)))
	a.t.Logf("%d heads, and a copy with %d gaps", len(a.roots), len(checked.Gaps))
}
