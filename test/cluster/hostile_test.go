//go:build unix

package cluster

import (
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/transport"
)

// rogue is a link with no node behind it. It acknowledges nothing, and sends what
// a test makes up.
type rogue struct {
	*transport.Link
	heard atomic.Int64
}

func newRogue(t *testing.T, config transport.Config) *rogue {
	link, err := transport.New(config)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, link.Close()) })
	r := &rogue{Link: link}
	link.Attach(r)
	return r
}

func (r *rogue) Deliver(messages.ID, []byte, func()) { r.heard.Add(1) }
func (*rogue) Resync(messages.ID)                    {}

func (r *rogue) sendAll(packets ...[]byte) {
	needed := new(atomic.Bool)
	needed.Store(true)
	for _, p := range r.Peers() {
		for _, data := range packets {
			r.Send(p.ID, runtime.Packet{Data: data, Needed: needed})
		}
	}
}

func (r *rogue) awaitTaken(t *testing.T) {
	t.Helper()
	eventually(t, func(c *assert.CollectT) {
		for _, p := range r.Peers() {
			assert.Zero(c, p.QueuedPackets)
		}
	})
}

func noise(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(rand.Uint32())
	}
	return data
}

func valueScope(name string) messages.Scope {
	return messages.Scope{Kind: messages.KindValue, Name: name}
}

func TestMemberThatSendsGarbageAndFloodsChangesNothing(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	honest := c.nodes[:3]
	honest.start()
	before := honest.agree("before")
	member := newRogue(t, transport.Config{Cluster: c.Cluster, Key: c.nodes[3].key})
	largest := noise(wire.MaxPacket(c.Committee))

	for round := range 3 {
		name := fmt.Sprint("during ", round)
		answers := honest[:2].propose(name) // It is open, and waits for a third.
		forged := wire.EncodeSubset([]messages.Proposal{{Proposer: 1}, {Proposer: 2}, {Proposer: 4}})
		for i := range 3000 {
			hello := wire.Packet{Scope: valueScope(fmt.Sprint("made up ", round, i)), Notice: wire.Called}
			lie := wire.Packet{Scope: valueScope([]string{name, "before"}[i%2]), Decided: []wire.Decided{{Outcome: forged}}}
			whole := lie.Encode()[0]
			member.sendAll(hello.Encode()[0], whole, whole[:rand.N(len(whole))], noise(rand.N(100)))
		}
		member.sendAll(largest)
		require.Equal(t, honest[2:].agree(name), honest[:2].outcome(name, answers))
	}
	member.awaitTaken(t)

	honest.settle()
	for _, n := range honest {
		n.awaitValue("before", before)
		require.Greater(t, n.metric(t, "shun_faults_total"), 9000.0)
		require.Contains(t, n.log(), `"msg":"peer misbehaved","peer":4`)
		require.NotRegexp(t, `"peer misbehaved","peer":[123]`, n.log())
		require.Less(t, strings.Count(n.log(), "\n"), 40, "the log stays quiet")
	}
}

func TestStrangersChangeNothing(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	honest := c.nodes[:3]
	honest.start()

	// One takes the address and the number of node 4, with a key of its own.
	_, key, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	claimed := c.Cluster
	claimed.Members = slices.Clone(c.Members)
	claimed.Members[3].Key = transport.PublicKeyOf(key)
	stranger := newRogue(t, transport.Config{Cluster: claimed, Key: key})
	stranger.sendAll(noise(100))
	for _, n := range honest {
		n.awaitLog(`"msg":"link refused","peer":4,"cause":"unknown key: ` + transport.PublicKeyOf(key).String())
	}

	// Others speak no TLS, or say nothing and stay.
	for i := range 300 {
		conn, err := new(net.Dialer).DialContext(c.ctx, "tcp", string(honest[0].address()))
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		if i%10 == 0 {
			_, _ = conn.Write(noise(1000)) // The node may have hung up already.
		}
	}
	honest[1:2].kill()
	honest[1:2].start()
	honest.agree("among strangers")

	honest.settle()
	require.Zero(t, stranger.heard.Load())
	for _, n := range honest {
		n.awaitPeers(messages.SetOf(1, 2, 3))
		require.Zero(t, n.metric(t, "shun_faults_total"))
		require.Less(t, strings.Count(n.log(), "\n"), 40, "the log stays quiet")
	}
	require.Contains(t, honest[0].log(), "stranger refused")
}
