package dmm_test

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var heavy = flag.Bool("heavy", false, "also load large committees")

func appendsAt(origins, waves, size int) func(*meteredNet) {
	return func(net *meteredNet) {
		net.openLog()
		for range waves {
			var replies []*messages.Reply
			for _, s := range net.stations[:origins] {
				replies = append(replies, s.ask(messages.Append{Log: logName, Value: make([]byte, size)}))
			}
			net.finish(replies...)
		}
	}
}

// values has process 1 propose some bytes under each of many names at once, and the others nothing.
func values(waves, names, size int) func(*meteredNet) {
	return func(net *meteredNet) {
		for wave := range waves {
			var replies []*messages.Reply
			for i := range names {
				name := fmt.Sprint(wave, "/", i)
				net.at(1).ask(messages.ProposeValue{Name: name, Value: make([]byte, size)})
				replies = append(replies, net.askAll(messages.ProposeValue{Name: name})[1:]...)
			}
			net.finish(replies...)
		}
	}
}

func coins(count int) func(*meteredNet) {
	return func(net *meteredNet) {
		for i := range count {
			net.finish(net.askAll(messages.Flip{Series: fmt.Sprint(i)})...)
		}
	}
}

// Computing takes these processes no time, so each peer has to earn nearly all that it spends.
func TestNoHonestPeerWaitsUnderLoad(t *testing.T) {
	for _, c := range []struct {
		name            string
		n, running      int
		volatile, heavy bool
		sharing         messages.SharingScheme
		load            func(*meteredNet)
	}{
		{name: "appends at one", n: 4, running: 4, load: appendsAt(1, 200, 10)},
		{name: "appends at one, with one down", n: 4, running: 3, load: appendsAt(1, 200, 10)},
		{name: "appends at all", n: 7, running: 7, load: appendsAt(7, 20, 10)},
		{name: "values", n: 4, running: 4, load: values(2, 50, 10)},
		{name: "appends at one", n: 16, running: 11, heavy: true, load: appendsAt(1, 50, 10)},
		{name: "appends at one", n: 16, running: 16, heavy: true, load: appendsAt(1, 30, 10)},
		{name: "appends in memory", n: 4, running: 4, volatile: true, heavy: true, load: appendsAt(1, 5000, 10)},
		{name: "large appends in memory", n: 4, running: 4, volatile: true, heavy: true, load: appendsAt(1, 200, messages.MaxPayload)},
		{name: "values in memory", n: 4, running: 4, volatile: true, heavy: true, load: values(1, 2000, 10)},
		{name: "large values", n: 4, running: 4, heavy: true, load: values(1, 30, messages.MaxPayload)},
		{name: "the paper's coins", n: 7, running: 7, volatile: true, heavy: true, load: coins(3)},
		{name: "direct coins", n: 22, running: 22, volatile: true, heavy: true, sharing: messages.SharingDirect, load: coins(2)},
		{name: "a direct coin", n: 16, running: 11, heavy: true, sharing: messages.SharingDirect, load: coins(1)},
	} {
		if c.heavy && !*heavy {
			continue
		}
		t.Run(fmt.Sprint(c.name, ", n=", c.n), func(t *testing.T) {
			config := dmm.Config{Committee: messages.CommitteeOf(c.n), Sharing: c.sharing}
			net := (&meteredNet{t: t, config: config, volatile: c.volatile, commitTime: time.Millisecond}).open(c.running)
			c.load(net)
			for _, s := range net.stations {
				assert.Zero(t, s.paused, "at process %d", s.id)
			}
		})
	}
}

func TestAPeerIsServed64MiBOfPagesASecond(t *testing.T) {
	s := target(t)
	fetch := func(int) wire.Packet { return wire.Packet{Scope: logScope, Fetch: &wire.Fetch{}} }
	s.flood(time.Millisecond, 1000, fetch) // it spends what it has saved
	s.meter = meter{}
	s.flood(time.Second/2, 1000, fetch)
	assert.Greater(t, s.sentBytes[4], 32<<20)
}

func TestCatchingUpOnNamesWaitsForNoBudget(t *testing.T) {
	config := dmm.Config{Committee: messages.CommitteeOf(4)}
	net := (&meteredNet{t: t, config: config, commitTime: time.Millisecond, cut: messages.SetOf(4)}).open(4)
	names := 5 * wire.PageSize
	if *heavy {
		names *= 30
	}
	for i := range names {
		net.finish(net.askAll(messages.Propose{Name: fmt.Sprint(i)})...)
	}
	net.cut = 0
	for _, s := range net.stations[:3] {
		s.Resync(4)
	}
	net.run()
	require.Len(t, net.at(4).names, names)
	for _, s := range net.stations {
		assert.Zero(t, s.paused, "at process %d", s.id)
	}
}
