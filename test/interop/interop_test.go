package interop

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/client/proof"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member"
)

// cluster is four members. All entries are appended at the first.
type cluster struct {
	t       *testing.T
	sites   []member.Site
	members [4]*member.Member
	nodes   [4]client.Node
	file    string
	*record
}

func newCluster(t *testing.T, keep uint64) *cluster {
	sites, err := member.Init(t.TempDir(), member.Plan{Members: 4, Keep: keep, BasePort: testkit.ReservePorts(t, 8)})
	require.NoError(t, err)
	c := &cluster{t: t, sites: sites, file: filepath.Join(sites[0].Dir, "cluster.toml"), record: newRecord()}
	c.start()
	return c
}

func (c *cluster) start() {
	for i, site := range c.sites {
		m, err := member.Open(c.t.Context(), site.Dir, member.WithOwnServer(), member.WithLogger(slog.New(slog.DiscardHandler)))
		require.NoError(c.t, err)
		web := httptest.NewServer(m.Handler(nil))
		c.t.Cleanup(func() {
			assert.NoError(c.t, m.Close())
			web.Close()
		})
		c.nodes[i], err = member.Client(site.Dir)
		require.NoError(c.t, err)
		c.members[i], c.nodes[i].Address = m, web.URL
	}
}

func (c *cluster) append(items ...messages.Item) {
	_, err := c.nodes[0].AppendAll(c.t.Context(), items)
	require.NoError(c.t, err)
	for _, item := range items {
		c.add(c.t, 1, item.Value)
	}
}

func (c *cluster) grow(size int) {
	for len(c.leaves) < size {
		items := make([]messages.Item, min(size-len(c.leaves), client.MaxBatch))
		for i := range items {
			items[i].Value = fmt.Append(nil, len(c.leaves)+i)
		}
		c.append(items...)
	}
}

func (c *cluster) auditorOf(url, token string) *auditor {
	trusted, err := proof.ReadCluster(c.file)
	require.NoError(c.t, err)
	keys, needed := trusted.VerifierKeys()
	return newAuditor(c.t, keys, needed, url, token)
}

// audit returns a check of a node from an index on, and of a copy of it that a plain web server publishes.
func (c *cluster) audit(node client.Node, first messages.Index) (check func()) {
	folder := c.t.TempDir()
	web := httptest.NewServer(http.FileServer(http.Dir(folder)))
	c.t.Cleanup(web.Close)
	live, published := c.auditorOf(node.Address+"/v1/tlog", node.Token), c.auditorOf(web.URL, "")
	live.next, published.next = int64(first-1), int64(first-1)
	return func() {
		for _, index := range []int{len(c.leaves), (int(first) + len(c.leaves)) / 2, int(first)} {
			if len(c.leaves) > 0 {
				text, err := node.Receipt(c.t.Context(), messages.Index(index))
				require.NoError(c.t, err)
				live.checkReceipt(text, index-1, c.record)
			}
		}
		live.catchUp(c.record)
		require.NoError(c.t, node.Copy(c.t.Context(), c.file, folder, client.CopyOptions{Gap: first > 1}))
		published.catchUp(c.record)
	}
}

func TestOthersFollowAGrowingLogAndItsCopy(t *testing.T) {
	c := newCluster(t, 0)
	check := c.audit(c.nodes[1], 1)
	for _, size := range []int{0, 1, 255, 256, 257, 65_537} {
		c.grow(size)
		check()
	}
	c.append(messages.Item{Value: bytes.Repeat([]byte{0xff}, messages.MaxPayload)})
	check()
}

func TestOthersCheckATrimmedLogAndANodeThatHasSkipped(t *testing.T) {
	const keep = 600
	c := newCluster(t, keep)
	status := func(i int) *client.LogStatus {
		s, err := c.nodes[i].Status(t.Context())
		require.NoError(t, err)
		return s.Log
	}
	c.grow(10)
	require.NoError(t, c.members[3].Close())
	for status(0).First < 2*keep || status(1).First < 2*keep || status(2).First < 2*keep {
		c.grow(len(c.leaves) + 100)
	}
	// A restart has the others forget the mail that would spare it the skip.
	for _, m := range c.members {
		require.NoError(t, m.Close())
	}
	c.start()
	for deadline := time.Now().Add(time.Minute); status(3).Skips == 0 || int(status(3).Last) < len(c.leaves); time.Sleep(10 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "%+v", status(3))
	}
	c.audit(c.nodes[3], max(status(3).First, messages.Index(len(c.leaves)-keep+1)))()
	c.audit(c.nodes[0], messages.Index(len(c.leaves)-keep+1))()
	c.grow(len(c.leaves) + 300)
	c.audit(c.nodes[3], messages.Index(len(c.leaves)-299))()
}
