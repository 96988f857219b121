package dmm

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestAnOriginThatEquivocatesIsNotEchoedAgain(t *testing.T) {
	s := newScript(t, four, messages.KindSharing)
	s.relay(4, wire.Relay{Origin: 4, Seq: 1, Phase: wire.Send, Payload: []byte("another")})
	s.ready(messages.SetOf(2, 3), 4, 1, harmless)
	s.take(2)
	faults := only[messages.Fault](s.events)
	require.Len(t, faults, 1)
	assert.Equal(t, messages.Fault{Peer: 4, Kind: messages.FaultRelay, Scope: s.scope, Detail: faults[0].Detail, Count: 1}, faults[0])

	s.relay(4, wire.Relay{Origin: 4, Seq: 2, Phase: wire.Send, Payload: []byte("another")})
	assert.Empty(t, s.mail(2).Relays)
	s.ready(messages.SetOf(2, 3), 4, 2, harmless)
	assert.Equal(t, []wire.Relay{{Origin: 4, Seq: 2, Phase: wire.Ready, Payload: harmless}}, s.mail(2).Relays,
		"what others deliver from it is still delivered here")
}

func TestAPeerMayBeDeceivedForOneWindowByEachFaultyOrigin(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		s := newScript(t, c, messages.KindSharing)
		dissent := func(seq int) {
			s.relay(2, wire.Relay{Origin: 4, Seq: wire.Seq(seq), Phase: wire.Echo, Payload: []byte("another")})
			s.deliver(4, wire.Seq(seq), harmless)
		}
		for i := range c.T * wire.Window {
			dissent(i + 1)
		}
		require.Empty(t, only[messages.Fault](s.events))
		dissent(c.T*wire.Window + 1)
		faults := only[messages.Fault](s.events)
		require.Len(t, faults, 1)
		assert.Equal(t, messages.ID(2), faults[0].Peer)
	})
}

// Process 4 deceives process 3 for as long as it can, and fills 1's journal if it can.
func TestADeceiverCostsBoundedDiskAndGetsNoHonestProcessReported(t *testing.T) {
	journal, id, junk := journalOf(), named(messages.KindSharing, "x"), make([]byte, 100<<10)
	net := newNetwork(t, messages.CoinOptimistic, journal)
	send := func(to []*node, first wire.Seq, payload []byte) {
		for _, n := range to {
			for seq := first; seq < first+wire.Window; seq++ {
				n.feed(4, wire.Packet{Scope: id, Relays: []wire.Relay{
					{Origin: 4, Seq: seq, Phase: wire.Send, Payload: payload},
					{Origin: 4, Seq: seq, Phase: wire.ReadyAsEchoed},
				}})
			}
		}
		net.run(fourth)
	}
	for _, n := range net[:3] {
		n.feed(4, wire.Packet{Scope: id, Notice: wire.Called})
	}
	net.run(fourth)
	const windows = 4
	for i := range wire.Seq(windows) {
		send(net[2:3], i*wire.Window+1, junk)
		send(net[:2], i*wire.Window+1, harmless)
	}

	for _, n := range net[:3] {
		assert.Len(t, only[probe.Applied](n.traced), windows*wire.Window)
	}
	assert.Empty(t, only[messages.Fault](net[0].events))
	stored := 0
	for _, batch := range journal.batches {
		for _, step := range batch.Steps {
			stored += len(step.Data)
		}
	}
	assert.Equal(t, wire.Window, stored/len(junk))
}
