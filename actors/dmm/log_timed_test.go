package dmm_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// conditions are those of a log that runs in virtual time.
type conditions struct {
	n, down int
	version messages.LogVersion
	// A packet takes the delay and up to the jitter more, and does not overtake on its link.
	delay, jitter time.Duration
	// A commit takes from half to one and a half times sync. Nothing else takes time.
	sync time.Duration
	// Appends arrive independently, at any member that is up.
	perSecond float64
	appends   int
}

// timedNet is a committee of durable processes on a virtual clock.
type timedNet struct {
	conditions
	random *rand.Rand
	now    time.Duration
	agenda []*appointment // by time, and then in the order of making
	nodes  []*timedNode

	latencies               []time.Duration
	packets, bytes, commits int
	epochs, early           int // at process 1
}

// appointment is something to do at a time. It is a [probe.Timer].
type appointment struct {
	net     *timedNet
	at      time.Duration
	do      func()
	stopped bool
}

func (a *appointment) Running() bool { return a.net.now < a.at }
func (a *appointment) Stop()         { a.stopped = true }

func (net *timedNet) at(at time.Duration, do func()) *appointment {
	a := &appointment{net: net, at: at, do: do}
	i, _ := slices.BinarySearchFunc(net.agenda, at+1, func(a *appointment, at time.Duration) int { return cmp.Compare(a.at, at) })
	net.agenda = slices.Insert(net.agenda, i, a)
	return a
}

func (net *timedNet) run() {
	for len(net.agenda) > 0 {
		a := net.agenda[0]
		if net.agenda = net.agenda[1:]; !a.stopped {
			net.now = a.at
			a.do()
		}
	}
}

func (net *timedNet) upTo(d time.Duration) time.Duration {
	return time.Duration(net.random.Float64() * float64(d))
}

// timedNode is a process with its link, journal and clock. What reaches it during a commit waits,
// and is taken in one turn.
type timedNode struct {
	*dmm.Process
	*disk
	net     *timedNet
	id      messages.ID
	busy    time.Duration // until when
	waiting []func()
	posting []func()
	arrives [messages.MaxProcesses + 1]time.Duration // its last packet to each peer
}

func (p *timedNode) time() time.Duration { return max(p.net.now, p.busy) }

func (p *timedNode) post(mail func()) {
	if p.waiting = append(p.waiting, mail); len(p.waiting) == 1 {
		p.net.at(p.time(), p.turn)
	}
}

// turn starts an empty turn, in which Now posts the mail. An inline process would otherwise
// take a turn for each piece.
func (p *timedNode) turn() {
	p.posting, p.waiting = p.waiting, nil
	p.Deliver(p.id, nil, nil)
}

func (p *timedNode) Now() time.Duration {
	posting := p.posting
	p.posting = nil
	for _, mail := range posting {
		mail()
	}
	return p.time()
}

func (p *timedNode) AfterFunc(wait time.Duration, f func()) probe.Timer {
	return p.net.at(p.time()+wait, func() { p.post(f) })
}

func (p *timedNode) Commit(b dmm.Batch) error {
	p.net.commits++
	p.busy = p.time() + p.net.sync/2 + p.net.upTo(p.net.sync)
	return p.disk.Commit(b)
}

func (*timedNode) Attach(dmm.Receiver) {}

func (p *timedNode) Send(to messages.ID, packet dmm.Packet) {
	net := p.net
	if int(to) > len(net.nodes) {
		return
	}
	net.packets, net.bytes = net.packets+1, net.bytes+len(packet.Data)
	if leaves := p.time(); p.arrives[to] < leaves+net.delay {
		p.arrives[to] = leaves + net.delay + net.upTo(net.jitter)
	}
	peer := net.nodes[to-1]
	net.at(p.arrives[to], func() { peer.post(func() { peer.Deliver(p.id, packet.Data, nil) }) })
}

func (p *timedNode) trace(e probe.Event) {
	switch what := e.What.(type) {
	case probe.Committed:
		if p.id == 1 {
			p.net.epochs++
		}
	case probe.Settled:
		if p.id == 1 && what.Early {
			p.net.early++
		}
	}
}

// runTimed has all the appends answered.
func runTimed(t *testing.T, c conditions) *timedNet {
	net := &timedNet{conditions: c, random: rand.New(rand.NewPCG(1, 1))}
	for i := range c.n - c.down {
		p := &timedNode{net: net, id: messages.ID(i + 1), disk: newDisk(net.random)}
		var err error
		p.Process, err = dmm.Spawn(logSystem, dmm.Config{
			Self: p.id, Committee: messages.CommitteeOf(c.n), Sharing: messages.SharingDirect, Link: p, Journal: p,
			Probe: probe.Hooks{Inline: true, Clock: p, Random: rand.NewChaCha8([32]byte{byte(p.id)}), Trace: p.trace},
		})
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, p.Close()) })
		net.nodes = append(net.nodes, p)
	}
	for _, p := range net.nodes {
		p.Submit(t.Context(), messages.OpenLog{Name: logName, Config: messages.LogConfig{Version: c.version}}, func(messages.Reply) {})
	}
	net.run()
	net.packets, net.bytes, net.commits = 0, 0, 0

	var arrive func(left int)
	arrive = func(left int) {
		p, due := net.nodes[net.random.IntN(len(net.nodes))], net.now
		p.post(func() {
			p.Submit(t.Context(), messages.Append{Log: logName, Value: []byte("entry")}, func(reply messages.Reply) {
				if _, ok := reply.(messages.Appended); ok {
					net.latencies = append(net.latencies, p.time()-due)
				}
			})
		})
		if left > 1 {
			net.at(due+time.Duration(net.random.ExpFloat64()/c.perSecond*float64(time.Second)), func() { arrive(left - 1) })
		}
	}
	arrive(c.appends)
	net.run()
	require.Len(t, net.latencies, c.appends)
	slices.Sort(net.latencies)
	return net
}

// delays returns a percentile of the appends' latencies, in message delays.
func (net *timedNet) delays(percent int) float64 {
	return float64(net.latencies[len(net.latencies)*percent/100]) / float64(net.delay)
}
