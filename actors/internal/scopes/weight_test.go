package scopes

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func relayOf(origin messages.ID, payload []byte) *wire.Packet {
	return &wire.Packet{Relays: []wire.Relay{{Origin: origin, Payload: payload}}}
}

func TestNoMailFromOrAboutTProcessesLiftsAWeightAboveThatOfTheRest(t *testing.T) {
	data := make([]byte, 1<<16)
	for seed := range 200 {
		chance := testkit.NewChance(seed)
		c := messages.CommitteeOf(4 + chance.IntN(10))
		draw := func() messages.ID { return messages.ID(1 + chance.IntN(c.N)) }
		var faulty messages.Set
		for faulty.Len() < c.T {
			faulty = faulty.With(draw())
		}
		var w weight
		honest := 0
		for range 500 {
			from, origin, private := draw(), draw(), chance.IntN(4) == 0
			payload := data
			if !faulty.Has(from) && (private || !faulty.Has(origin)) {
				payload = data[:chance.IntN(100)]
				honest += len(payload) + header
			}
			packet := relayOf(origin, payload)
			if private {
				packet = &wire.Packet{Private: []wire.Private{{Data: payload}}}
			}
			w.add(c, from, packet)
		}
		require.LessOrEqual(t, w.total(c), honest, "seed %d", seed)
		require.Positive(t, w.total(c), "seed %d", seed)
	}
}

func TestAWeightCountsAllButTheHeaviestAndCannotOverflow(t *testing.T) {
	c, payload := messages.CommitteeOf(7), make([]byte, 1<<20-header)
	var w weight
	everyone := func() {
		for from := range c.Everyone().All() {
			w.add(c, from, &wire.Packet{Private: []wire.Private{{Data: payload}}})
			for origin := range c.Everyone().All() {
				w.add(c, from, relayOf(origin, payload))
			}
		}
	}
	everyone()
	require.Equal(t, (5+5*5)<<20, w.total(c))
	for range 4096 {
		everyone()
	}
	assert.Equal(t, 2*tooHeavy, w.total(c))
}
