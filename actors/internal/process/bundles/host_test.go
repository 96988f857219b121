package bundles

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/supervisor"
	"github.com/shunbft/shun/actors/internal/process/supervisor/supervisortest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// host is process 1's streams in a series of sharings, and all that comes of them.
type host struct {
	Host
	streams Streams
	parent  *supervisortest.Parent
	queue   supervisor.Queue

	sealed  [][]byte
	relays  []wire.Relay
	applied []wire.Sharing // the OPENs
}

func (h *host) Sealed(bundle []byte)                { h.sealed = append(h.sealed, bundle) }
func (h *host) Relay(m wire.Relay)                  { h.relays = append(h.relays, m) }
func (h *host) Apply(_ messages.ID, b *wire.Bundle) { h.applied = append(h.applied, b.Opens...) }

func newHost(t *testing.T) *host {
	h := &host{parent: supervisortest.Start(t)}
	h.queue = new(h.parent.Supervisor.Group()).Queue()
	h.streams.Init(Config{
		Committee: messages.CommitteeOf(4), Self: 1, Kind: messages.KindSharing, Bounds: Bounds{Horizon: 1, Manual: true},
		Host: h, Queue: &h.queue, Counters: &h.parent.Counters, Scratch: new(wire.Bundle),
	})
	return h
}

func (h *host) run(begin func()) { h.parent.Run(begin, h.queue.Launch) }

func (h *host) deliver(origin messages.ID, seq wire.Seq, payload []byte) {
	h.run(func() {
		m := wire.Relay{Origin: origin, Seq: seq, Phase: wire.Ready, Payload: payload}
		for peer := range messages.SetOf(2, 3, 4).All() {
			if h.streams.Admit(peer, m) {
				h.streams.Take(peer, m, len(payload))
			}
		}
	})
}

func opens(id wire.Sharing) []byte {
	return (&wire.Bundle{Opens: []wire.Sharing{id}}).Encode(1 << 10)[0]
}

var first, second = wire.Sharing{Round: 1, Dealer: 2}, wire.Sharing{Round: 2, Dealer: 2}

func TestEachPeerHasOneEchoAndOneReadyInABroadcast(t *testing.T) {
	h := newHost(t)
	admit := func(from messages.ID, phase wire.Phase) bool {
		return h.streams.Admit(from, wire.Relay{Origin: 2, Seq: 1, Phase: phase})
	}
	assert.True(t, admit(2, wire.Send))
	assert.False(t, admit(2, wire.Echo), "its SEND stands for that")
	assert.True(t, admit(2, wire.ReadyAsEchoed))
	assert.False(t, admit(2, wire.Ready))
	assert.True(t, admit(3, wire.Echo))
	h.deliver(2, 1, opens(first))
	assert.False(t, admit(4, wire.Echo), "the broadcast is over")
}

func TestOnlyExtendMovesAManualHorizon(t *testing.T) {
	h := newHost(t)
	for origin := range messages.SetOf(2, 3, 4).All() {
		h.deliver(origin, 1, opens(first))
	}
	h.deliver(2, 2, opens(second))
	require.Equal(t, []wire.Sharing{first, first, first}, h.applied)
	_, due := h.streams.Room()
	require.False(t, due)

	h.run(h.streams.Extend)
	assert.Equal(t, []wire.Sharing{first, first, first, second}, h.applied)
	room, _ := h.streams.Room()
	assert.Equal(t, wire.Room{Horizon: 2, Applied: []wire.Seq{0, 2, 1, 1}}, room)
}

func TestMutedStreamsSayNoMoreAndStoppedOnesLeaveNoActor(t *testing.T) {
	h := newHost(t)
	h.streams.Next().Opens = []wire.Sharing{first}
	h.run(h.streams.Seal)
	require.Equal(t, []wire.Relay{{Origin: 1, Seq: 1, Phase: wire.Send, Payload: opens(first)}}, h.relays)
	require.False(t, h.streams.MaySeal())

	h.streams.Next().Opens = []wire.Sharing{second}
	h.streams.Mute()
	h.deliver(1, 1, opens(first))
	require.True(t, h.streams.MaySeal())
	h.run(h.streams.Seal)
	require.Equal(t, [][]byte{opens(first)}, h.sealed)

	h.streams.Next().Opens = []wire.Sharing{first}
	h.run(h.streams.Seal)
	require.Equal(t, uint64(1), h.parent.Counters.LiveActors)
	h.run(h.streams.Stop)
	assert.Zero(t, h.parent.Counters.LiveActors)
}
