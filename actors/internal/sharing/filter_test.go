package sharing

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/instance"
	"github.com/shunbft/shun/actors/internal/protocol/tables"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/poly"
)

type host struct {
	Host
	liars  messages.Set
	faults []instance.Fault
}

func (h *host) Shun(liar messages.ID) bool { return instance.First(&h.liars, liar) }
func (h *host) Report(f instance.Fault)    { h.faults = append(h.faults, f) }

// fixture is a filter to which processes 3 and 4 owe the point "v".
type fixture struct {
	host
	filter   Filter
	tuples   tables.Tuples
	counters messages.Counters
	woken    []messages.ID
	traced   []probe.Happening
}

var session = wire.Session{Sharing: wire.Sharing{Round: 1, Dealer: 2}, Dealer: 2, Moderator: 3}

func newFixture() *fixture {
	f := new(fixture)
	f.filter = NewFilter(&Config{
		Committee: messages.CommitteeOf(4), Self: 1, Shunned: new(messages.Set), Host: &f.host, Counters: &f.counters,
		Tracer: func(what probe.Happening) { f.traced = append(f.traced, what) },
	}, func(k messages.ID) { f.woken = append(f.woken, k) })
	f.tuples.AddDeal(messages.SetOf(3, 4), poly.New(0, []byte("v")))
	f.filter.Reconstructed(&f.tuples)
	return f
}

func (f *fixture) reveal(from messages.ID, point string) (cleared bool) {
	return f.filter.Check(session, &f.tuples, tables.Reveal{From: from, Monitors: messages.SetOf(1), Points: []byte(point)})
}

func TestATrueRevealWakesItsSendersMailAndALieIsAlsoReported(t *testing.T) {
	f := newFixture()
	require.False(t, f.reveal(3, "v"))
	require.Equal(t, []messages.ID{3}, f.woken)
	require.Empty(t, f.faults)

	require.True(t, f.reveal(4, "x"))
	assert.Equal(t, []messages.ID{3, 4}, f.woken)
	assert.Equal(t, messages.SetOf(4), f.liars)
	require.Len(t, f.faults, 1)
	assert.Equal(t, instance.Fault{Peer: 4, Kind: messages.FaultReveal, Detail: f.faults[0].Detail}, f.faults[0])
	assert.Equal(t, []probe.Happening{
		probe.Caught{Liar: 4, Session: session, Monitor: 1, Expected: []byte("v"), Revealed: []byte("x"), New: true},
	}, f.traced)
}

func TestALetterIsCountedAsDelayedOnce(t *testing.T) {
	f := newFixture()
	require.Equal(t, tables.Forward, f.filter.Screen(2, false))
	require.Equal(t, tables.Delay, f.filter.Screen(4, false))
	require.Equal(t, tables.Delay, f.filter.Screen(4, true))
	f.reveal(4, "x")
	require.Equal(t, tables.Discard, f.filter.Screen(4, true))
	assert.Equal(t, messages.Counters{Delayed: 1, Discarded: 1}, f.counters)

	f.traced = nil
	for range 2 { // the second time, nothing is new
		f.filter.TraceHolds()
		f.filter.TraceScreened()
	}
	assert.Equal(t, []probe.Happening{probe.Holding{Held: messages.SetOf(3, 4)}, probe.Screened{Peer: 4, Delayed: 1, Discarded: 1}}, f.traced)
}
