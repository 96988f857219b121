//go:build unix

package cluster

import (
	"context"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/transport"
)

// cluster is the folders that init made, and the processes that run on them.
type cluster struct {
	transport.Cluster
	t     testing.TB
	ctx   context.Context
	nodes nodes
}

type nodes []*node

func newCluster(t testing.TB, n int, coin messages.CoinSchedule, flags ...string) *cluster {
	return newClusterOf(t, program, n, coin, flags...)
}

// newClusterOf has a given program make the folders, and run on them.
func newClusterOf(t testing.TB, program string, n int, coin messages.CoinSchedule, flags ...string) *cluster {
	dependOnSource(t, source)
	dir, base := t.TempDir(), testkit.ReservePorts(t, 2*n)
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	t.Cleanup(cancel)
	c := &cluster{Cluster: transport.Cluster{Committee: messages.CommitteeOf(n), Coin: coin}, t: t, ctx: ctx}
	flags = append([]string{"init", "--dir", dir, "-n", fmt.Sprint(n), "--base-port", fmt.Sprint(base), "--coin", coin.String()}, flags...)
	out, err := c.command(program, flags...).CombinedOutput()
	require.NoError(t, err, "%s", out)

	for i := range n {
		nd := &node{
			cluster: c, program: program, id: messages.ID(i + 1), dir: filepath.Join(dir, fmt.Sprint("node", i+1)),
			api:  fmt.Sprint("http://127.0.0.1:", base+n+i),
			http: &http.Transport{MaxIdleConnsPerHost: 128},
		}
		nd.args = []string{"run", "--dir", nd.dir, "--log-format", "json"}
		nd.membersFile, nd.healthPath = "cluster.toml", "/healthz"
		nd.token = strings.TrimSpace(nd.read("api.token"))
		block, _ := pem.Decode([]byte(nd.read("node.key")))
		key, err := x509.ParsePKCS8PrivateKey(block.Bytes)
		require.NoError(t, err)
		nd.key = key.(ed25519.PrivateKey)
		c.Members = append(c.Members, transport.Member{Key: transport.PublicKeyOf(nd.key), Address: transport.Address(fmt.Sprint("127.0.0.1:", base+i))})
		c.nodes = append(c.nodes, nd)
		t.Cleanup(nd.finish)
	}
	if strings.Contains(c.nodes[0].read("cluster.toml"), `sharing = "direct"`) {
		c.Sharing = messages.SharingDirect
	}
	if strings.Contains(c.nodes[0].read("cluster.toml"), "log_version = 2") {
		c.LogVersion = 2
	}
	return c
}

func listen(t testing.TB) net.Listener {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	return listener
}

func (n *node) path(file string) string { return filepath.Join(n.dir, file) }

func (n *node) read(file string) string {
	data, err := os.ReadFile(n.path(file))
	require.NoError(n.t, err)
	return string(data)
}

func (n *node) edit(file, old, replacement string) {
	text := n.read(file)
	require.Contains(n.t, text, old)
	require.NoError(n.t, os.WriteFile(n.path(file), []byte(strings.Replace(text, old, replacement, 1)), 0o600))
}

func (n *node) address() transport.Address { return n.Members[n.id-1].Address }

// reroute has the node dial a go-between in place of a peer.
func (n *node) reroute(peer *node, through net.Listener) {
	n.edit(n.membersFile, fmt.Sprintf("%q", peer.address()), fmt.Sprintf("%q", through.Addr()))
}

func (ns nodes) start() {
	for _, n := range ns {
		n.launch()
	}
	for _, n := range ns {
		n.awaitHealthy()
	}
}

// kill sends SIGKILL to all before it waits for any.
func (ns nodes) kill() {
	for _, n := range ns {
		require.NoError(n.t, n.process.Kill())
	}
	for _, n := range ns {
		n.awaitExit()
	}
}

// propose has each node propose a value of its own, and returns what each answers.
func (ns nodes) propose(name string) <-chan []string {
	result := make(chan []string, 1)
	go func() {
		values := make([]string, len(ns))
		var calls sync.WaitGroup
		for i, n := range ns {
			calls.Go(func() { values[i] = n.insist(name, fmt.Sprint(name, " by ", n.id)) })
		}
		calls.Wait()
		result <- values
	}()
	return result
}

// outcome checks that the nodes answered one of the proposals, and the same one.
func (ns nodes) outcome(name string, answers <-chan []string) string {
	t := ns[0].t
	t.Helper()
	values := await(t, "a decision on "+name, answers)
	for _, value := range values {
		require.Equal(t, values[0], value)
	}
	require.Contains(t, values[0], name+" by ")
	return values[0]
}

func (ns nodes) agree(name string) string {
	ns[0].t.Helper()
	return ns.outcome(name, ns.propose(name))
}

// settle waits until the nodes have no scope open and hold nobody.
func (ns nodes) settle() {
	ns[0].t.Helper()
	for _, n := range ns {
		eventually(n.t, func(c *assert.CollectT) {
			s := n.status(c)
			assert.Empty(c, s.Open, "node %d", n.id)
			for _, p := range s.Peers {
				assert.False(c, p.Held || p.Shunned, "node %d holds or shuns %d", n.id, p.ID)
			}
		})
	}
}

// requireBlameless checks that no run of these nodes accused a peer.
func (ns nodes) requireBlameless() {
	for _, n := range ns {
		require.NotRegexp(n.t, "peer shunned|peer misbehaved|link refused", n.log())
	}
}
