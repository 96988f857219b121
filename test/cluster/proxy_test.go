//go:build unix

package cluster

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// weather is what a proxy does to the connections between two sides.
type weather int

const (
	fair weather = iota
	// cut closes connections, old and new.
	cut
	// swallowed keeps connections open and loses their bytes.
	swallowed
)

// proxy carries the bytes of every link.
type proxy struct {
	*cluster
	running sync.WaitGroup
	lost    atomic.Int64 // bytes swallowed

	mu      sync.Mutex
	weather weather
	side    messages.Set
	pipes   map[net.Conn]messages.Set
}

func newProxy(c *cluster) *proxy {
	p := &proxy{cluster: c, pipes: map[net.Conn]messages.Set{}}
	for _, from := range c.nodes {
		for _, to := range c.nodes {
			if from != to {
				listener := listen(c.t)
				context.AfterFunc(c.ctx, func() { _ = listener.Close() })
				from.reroute(to, listener)
				p.running.Go(func() { p.serve(listener, from, to) })
			}
		}
	}
	c.t.Cleanup(p.running.Wait)
	return p
}

// set changes the weather between some nodes and the rest. A connection that has
// lost bytes cannot carry on, so it is closed.
func (p *proxy) set(w weather, side messages.Set) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for conn, ends := range p.pipes {
		if (ends&p.side).Len() == 1 || w == cut && (ends&side).Len() == 1 {
			_ = conn.Close()
		}
	}
	p.weather, p.side = w, side
}

func (p *proxy) between(ends messages.Set) weather {
	p.mu.Lock()
	defer p.mu.Unlock()
	if (ends & p.side).Len() == 1 {
		return p.weather
	}
	return fair
}

func (p *proxy) serve(listener net.Listener, from, to *node) {
	ends := messages.SetOf(from.id, to.id)
	for {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		far, err := new(net.Dialer).DialContext(p.ctx, "tcp", string(to.address()))
		if err != nil {
			_ = near.Close()
			continue
		}
		p.mu.Lock()
		p.pipes[near] = ends
		p.mu.Unlock()
		p.running.Go(func() { p.pump(near, far, ends) })
		p.running.Go(func() { p.pump(far, near, ends) })
	}
}

func (p *proxy) pump(from, to net.Conn, ends messages.Set) {
	defer func() { _, _ = from.Close(), to.Close() }()
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		switch w := p.between(ends); {
		case err != nil || w == cut:
			return
		case w == swallowed:
			p.lost.Add(int64(n))
		default:
			if _, err := to.Write(buffer[:n]); err != nil {
				return
			}
		}
	}
}

func TestLinksAreCutAndHealed(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	p, everyone := newProxy(c), c.Committee.Everyone()
	c.nodes.start()
	healed := func() {
		p.set(fair, 0)
		for _, n := range c.nodes {
			n.awaitPeers(everyone)
		}
	}
	healed()

	// One node is cut off: the rest carry on, and it catches up.
	p.set(cut, messages.SetOf(4))
	c.nodes[0].awaitPeers(everyone.Without(4))
	alone := c.nodes[3:].propose("one cut off")
	value := c.nodes[:3].agree("one cut off")
	require.Empty(t, alone)
	healed()
	require.Equal(t, value, c.nodes[3:].outcome("one cut off", alone))

	// Two against two: nobody decides, and what the network ate is sent again.
	for _, w := range []weather{cut, swallowed} {
		name := fmt.Sprint("halves ", w)
		p.set(w, messages.SetOf(1, 2))
		answers := c.nodes.propose(name)
		for _, n := range c.nodes {
			eventually(t, func(c *assert.CollectT) {
				assert.Contains(c, fmt.Sprint(n.status(c).Open), name)
				assert.Positive(c, n.metric(c, fmt.Sprintf(`shun_peer_queued_bytes{peer="%d"}`, 5-n.id)))
				assert.True(c, w == cut || p.lost.Load() > 0)
			})
			_, err := n.get(name)
			require.ErrorContains(t, err, "undecided")
		}
		healed()
		c.nodes.outcome(name, answers)
	}
	c.nodes.settle()
	c.nodes.requireBlameless()
}
