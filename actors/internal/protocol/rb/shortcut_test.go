package rb_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/shunbft/shun/actors/internal/protocol/rb"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestTheShortcutTakesNEqualEchoes(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		plain, short, deceived := rb.New(c, self, origin), rb.New(c, self, origin), rb.New(c, self, origin)
		short.DeliverOnEchoes()
		deceived.DeliverOnEchoes()
		hear(deceived, 3, wire.Echo, "b")
		for _, b := range []*rb.Broadcast{plain, short, deceived} {
			hear(b, origin, wire.Send, "a")
		}
		testkit.ActsAt(t, c.N-2, testkit.Last(c, c.N-2), func(from messages.ID) bool {
			assert.False(t, hear(plain, from, wire.Echo, "a").Delivered)
			assert.False(t, hear(deceived, from, wire.Echo, "a").Delivered)
			out := hear(short, from, wire.Echo, "a")
			return out.Delivered && string(out.Payload) == "a"
		})
	})
}

// A faulty process may have echoed to this one alone, and the others then need its READY.
func TestTheShortcutStillEchoesAndIsReady(t *testing.T) {
	b := rb.New(four, self, origin)
	b.DeliverOnEchoes()
	a := []byte("a")
	out := testkit.Step(b, rb.Input{Messages: []rb.Message{
		{From: 3, Phase: wire.Echo, Payload: a}, {From: 4, Phase: wire.Echo, Payload: a}, {From: origin, Phase: wire.Send, Payload: a},
	}})
	assert.Equal(t, rb.Output{
		Echo: rb.Message{From: self, Phase: wire.Echo, Payload: a}, Ready: rb.Message{From: self, Phase: wire.ReadyAsEchoed},
		Delivered: true, Payload: a,
	}, out)
}
