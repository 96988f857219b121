package bundles_test

import (
	"runtime"
	"testing"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/scopes/scopetest"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestAFewBytesDoNotKeepTheirPaddingAlive(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	data := (&wire.Packet{Scope: s.Scope, Relays: []wire.Relay{
		{Origin: 3, Seq: 1, Phase: wire.Echo, Payload: []byte("kept")},
		{Origin: 3, Seq: 1, Phase: wire.Echo, Payload: make([]byte, 100<<10)},
	}}).Encode()[0]
	packet := weak.Make(&data[0])
	s.Deliver(2, data)
	assert.Equal(t, uint64(1), s.Status().Counters.LiveActors)
	runtime.GC()
	assert.Nil(t, packet.Value())
}

// The echo is kept for peers that have no room, long after the READY is forgotten.
func TestASmallBundleDoesNotKeepALargeNeighbourAlive(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindSharing)
	data := (&wire.Packet{Scope: s.Scope, Relays: []wire.Relay{
		{Origin: 4, Seq: wire.Window + 1, Phase: wire.Send, Payload: scopetest.Harmless},
		{Origin: 4, Seq: wire.Window + 1, Phase: wire.Ready, Payload: make([]byte, 100<<10)},
	}}).Encode()[0]
	packet := weak.Make(&data[0])
	s.DeliverBundle(4, 1, scopetest.Harmless)
	s.Deliver(4, data)
	s.Ready(messages.SetOf(2, 3), 4, wire.Window+1, scopetest.Harmless)
	runtime.GC()
	assert.Nil(t, packet.Value())
}

func TestALargePayloadDoesNotKeepItsPaddingAlive(t *testing.T) {
	s := scopetest.NewScript(t, scopetest.Four, messages.KindBroadcast)
	empty := len((&wire.Packet{Scope: s.Scope, Notice: wire.Called}).Encode()[0]) - 2 // a notice takes two bytes
	echo := wire.Relay{Origin: 2, Seq: 1, Phase: wire.Echo, Payload: make([]byte, messages.MaxPayload)}
	data := (&wire.Packet{Scope: s.Scope, Relays: []wire.Relay{echo}}).Encode()[0]
	data = append(data, data[empty:]...)
	packet := weak.Make(&data[0])
	s.Deliver(4, data)
	require.Empty(t, s.Events)
	require.Equal(t, uint64(1), s.Status().Counters.LiveActors)
	runtime.GC()
	assert.Nil(t, packet.Value())
}
