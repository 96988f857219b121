package bundles

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// ofSecond returns a relay of process 2's first bundle.
func ofSecond(phase wire.Phase) wire.Relay {
	m := wire.Relay{Origin: 2, Seq: 1, Phase: phase}
	if phase != wire.ReadyAsEchoed {
		m.Payload = opens(first)
	}
	return m
}

func (h *host) hear(t *testing.T, from messages.ID, phase wire.Phase) {
	h.run(func() {
		m := ofSecond(phase)
		require.True(t, h.streams.Admit(from, m))
		h.streams.Take(from, m, len(m.Payload))
	})
}

func TestAHeldEchoCountsForNothingUntilItIsReleased(t *testing.T) {
	h := newHost(t)
	h.streams.HoldEchoes(true)
	h.hear(t, 2, wire.Send)
	h.hear(t, 3, wire.Echo)
	require.Empty(t, h.relays)

	h.run(func() { h.streams.HoldEchoes(false) })
	assert.Equal(t, []wire.Relay{ofSecond(wire.Echo), ofSecond(wire.ReadyAsEchoed)}, h.relays)
}

func TestAHeldEchoHoldsUpNeitherAReadyNorTheDelivery(t *testing.T) {
	h := newHost(t)
	h.streams.HoldEchoes(true)
	h.hear(t, 2, wire.ReadyAsEchoed)
	h.hear(t, 2, wire.Send)
	h.hear(t, 3, wire.Ready)
	require.Equal(t, []wire.Sharing{first}, h.applied)

	h.run(func() { h.streams.HoldEchoes(false) })
	assert.Equal(t, []wire.Relay{ofSecond(wire.Ready)}, h.relays)
}
