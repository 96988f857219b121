package bundles_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestAnOriginThatEquivocatesIsNotEchoedAgain(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	s.Relay(4, wire.Relay{Origin: 4, Seq: 1, Phase: wire.Send, Payload: []byte("another")})
	s.Ready(messages.SetOf(2, 3), 4, 1, scopetest.Harmless)
	s.Take(2)
	faults := scopetest.Only[messages.Fault](s.Events)
	require.Len(t, faults, 1)
	assert.Equal(t, messages.Fault{Peer: 4, Kind: messages.FaultRelay, Scope: s.Scope, Detail: faults[0].Detail, Count: 1}, faults[0])

	s.Relay(4, wire.Relay{Origin: 4, Seq: 2, Phase: wire.Send, Payload: []byte("another")})
	assert.Empty(t, s.Mail(2).Relays)
	s.Ready(messages.SetOf(2, 3), 4, 2, scopetest.Harmless)
	assert.Equal(t, []wire.Relay{{Origin: 4, Seq: 2, Phase: wire.Ready, Payload: scopetest.Harmless}}, s.Mail(2).Relays,
		"what others deliver from it is still delivered here")
}

func TestAPeerMayBeDeceivedForOneWindowByEachFaultyOrigin(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		s := scopetest.NewScript(t, c, messages.KindSharing)
		echoAnother := func(seq int) {
			s.Relay(2, wire.Relay{Origin: 4, Seq: wire.Seq(seq), Phase: wire.Echo, Payload: []byte("another")})
			s.DeliverBundle(4, wire.Seq(seq), scopetest.Harmless)
		}
		for i := range c.T * wire.Window {
			echoAnother(i + 1)
		}
		require.Empty(t, scopetest.Only[messages.Fault](s.Events))
		echoAnother(c.T*wire.Window + 1)
		faults := scopetest.Only[messages.Fault](s.Events)
		require.Len(t, faults, 1)
		assert.Equal(t, messages.ID(2), faults[0].Peer)
	})
}

// Process 4 deceives process 3 for as long as it can, and fills 1's journal if it can.
func TestADeceiverCostsBoundedDiskAndGetsNoHonestProcessReported(t *testing.T) {
	journal, id, junk := new(scopetest.Journal), scopetest.Named(messages.KindSharing, "x"), make([]byte, 100<<10)
	net := scopetest.NewNetwork(t, messages.CoinOptimistic, journal)
	send := func(to []*scopetest.Node, first wire.Seq, payload []byte) {
		for _, n := range to {
			for seq := first; seq < first+wire.Window; seq++ {
				n.Feed(4, wire.Packet{Scope: id, Relays: []wire.Relay{
					{Origin: 4, Seq: seq, Phase: wire.Send, Payload: payload},
					{Origin: 4, Seq: seq, Phase: wire.ReadyAsEchoed},
				}})
			}
		}
		net.Run(scopetest.Fourth)
	}
	for _, n := range net[:3] {
		n.Feed(4, wire.Packet{Scope: id, Notice: wire.Called})
	}
	net.Run(scopetest.Fourth)
	const windows = 4
	for i := range wire.Seq(windows) {
		send(net[2:3], i*wire.Window+1, junk)
		send(net[:2], i*wire.Window+1, scopetest.Harmless)
	}

	for _, n := range net[:3] {
		assert.Len(t, scopetest.Only[probe.Applied](n.Traced), windows*wire.Window)
	}
	assert.Empty(t, scopetest.Only[messages.Fault](net[0].Events))
	stored := 0
	for _, step := range journal.Steps {
		stored += len(step.Data)
	}
	assert.Equal(t, wire.Window, stored/len(junk))
}
