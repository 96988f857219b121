package rb_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/rb"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

const self, origin messages.ID = 1, 2

var four = messages.CommitteeOf(4)

func hear(b *rb.Broadcast, from messages.ID, phase wire.Phase, payload string) rb.Output {
	return testkit.Step(b, rb.Input{Messages: []rb.Message{{From: from, Phase: phase, Payload: []byte(payload)}}})
}

func TestReadyOnNMinusTEchoes(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		b := rb.New(c, self, origin)
		assert.Equal(t, rb.Output{Echo: rb.Message{From: self, Phase: wire.Echo, Payload: []byte("a")}}, hear(b, origin, wire.Send, "a"))
		// The SEND and this process's own echo make two.
		testkit.ActsAt(t, c.Quorum()-2, testkit.Last(c, c.N-2), func(from messages.ID) bool {
			return hear(b, from, wire.Echo, "a").Ready.Phase == wire.ReadyAsEchoed
		})
	})
}

func TestReadyOnTPlusOneReadies(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		b := rb.New(c, self, origin)
		hear(b, origin, wire.Send, "what it echoed")
		testkit.ActsAt(t, c.T+1, c.Everyone().Without(self), func(from messages.ID) bool {
			ready := hear(b, from, wire.Ready, "a").Ready
			return ready.Phase == wire.Ready && string(ready.Payload) == "a"
		})
	})
}

func TestDeliversOnNMinusTReadies(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, payload := range []string{"a", ""} {
			b := rb.New(c, self, origin)
			// Its own READY is one of them.
			testkit.ActsAt(t, c.Quorum()-1, c.Everyone().Without(self), func(from messages.ID) bool {
				out := hear(b, from, wire.Ready, payload)
				return out.Delivered && string(out.Payload) == payload
			})
			assert.Zero(t, hear(b, origin, wire.Send, payload), "it has ended")
		}
	})
}

func TestOnlyASendersFirstWordCounts(t *testing.T) {
	b := rb.New(four, self, origin)
	hear(b, origin, wire.Send, "a")
	assert.Zero(t, hear(b, origin, wire.Send, "b"))
	assert.Zero(t, hear(b, 3, wire.Echo, "b"))
	assert.Zero(t, hear(b, 3, wire.Echo, "a"))
	assert.Zero(t, hear(b, 4, wire.Ready, "a"))
	assert.Zero(t, hear(b, 4, wire.Ready, "a"))
	assert.Zero(t, hear(b, 3, wire.Ready, "b"))
	assert.Zero(t, hear(b, 3, wire.Ready, "a"))
	assert.Zero(t, hear(b, 4, wire.Ready, "b"))
	assert.NotZero(t, hear(b, 4, wire.Echo, "a").Ready)
}

func TestAShortReadyStandsForItsSendersEcho(t *testing.T) {
	b := rb.New(four, self, origin)
	assert.Zero(t, hear(b, 3, wire.ReadyAsEchoed, ""))
	assert.Zero(t, hear(b, 4, wire.ReadyAsEchoed, ""), "they are not READYs for the empty payload")
	assert.Zero(t, hear(b, 3, wire.Echo, "a"))
	out := hear(b, 4, wire.Echo, "a")
	assert.Equal(t, rb.Message{From: self, Phase: wire.Ready, Payload: []byte("a")}, out.Ready)
	assert.True(t, out.Delivered)

	b = rb.New(four, self, origin)
	hear(b, 3, wire.Echo, "a")
	hear(b, 4, wire.Echo, "b")
	hear(b, 3, wire.ReadyAsEchoed, "")
	assert.Zero(t, hear(b, 4, wire.ReadyAsEchoed, ""), "they echoed different payloads")
}

func TestDeliveryNamesWhoSpokeForAnotherPayload(t *testing.T) {
	b := rb.New(messages.CommitteeOf(10), self, origin)
	hear(b, origin, wire.Send, "a")
	hear(b, 3, wire.Echo, "b")
	hear(b, 4, wire.Ready, "c")
	hear(b, 5, wire.ReadyAsEchoed, "") // its echo is still on the way
	var out rb.Output
	for _, from := range []messages.ID{3, 6, 7, 8, 9, 10} {
		out = hear(b, from, wire.Ready, "a")
	}
	require.True(t, out.Delivered)
	assert.Equal(t, messages.SetOf(3, 4), out.Dissenters)
}

// run broadcasts "a" in random order, while the t highest processes say "a" to "c"
// as they like. It returns what the others deliver.
func run(c messages.Committee, origin messages.ID, seed int) (delivered []string) {
	chance, honest := testkit.NewChance(seed), testkit.First(c.Quorum())
	machines := map[messages.ID]*rb.Broadcast{}
	var give func(to messages.ID, m rb.Message)
	give = func(to messages.ID, m rb.Message) {
		out := testkit.Step(machines[to], rb.Input{Messages: []rb.Message{m}})
		for _, said := range []rb.Message{out.Echo, out.Ready} {
			if said.Phase != 0 {
				chance.PostEach(honest.Without(to), func(peer messages.ID) { give(peer, said) })
			}
		}
		if out.Delivered {
			delivered = append(delivered, string(out.Payload))
		}
	}
	for id := range honest.All() {
		machines[id] = rb.New(c, id, origin)
	}
	for liar := range testkit.Last(c, c.T).All() {
		for _, phase := range []wire.Phase{wire.Echo, wire.Ready, wire.ReadyAsEchoed} {
			if liar == origin && phase == wire.Echo {
				phase = wire.Send
			}
			chance.PostEach(honest, func(to messages.ID) {
				give(to, rb.Message{From: liar, Phase: phase, Payload: []byte{"aaaabc"[chance.IntN(6)]}})
			})
		}
	}
	if honest.Has(origin) {
		chance.Post(func() { give(origin, rb.Message{From: origin, Phase: wire.Send, Payload: []byte("a")}) })
	}
	chance.Drain()
	return delivered
}

func TestAllDeliverAnHonestOriginsPayload(t *testing.T) {
	for n := 1; n <= 10; n++ {
		c := messages.CommitteeOf(n)
		for seed := range 20 {
			delivered := run(c, 1, seed)
			require.Len(t, delivered, c.Quorum(), "n = %d, seed %d", n, seed)
			require.Subset(t, []string{"a"}, delivered, "n = %d, seed %d", n, seed)
		}
	}
}

func TestAllOrNoneDeliverAnEquivocatorsPayload(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		outcomes := map[int]bool{}
		for seed := range 200 {
			delivered := run(c, messages.ID(c.N), seed)
			outcomes[len(delivered)] = true
			for _, payload := range delivered {
				require.Equal(t, delivered[0], payload, "seed %d", seed)
			}
		}
		assert.Equal(t, map[int]bool{0: true, c.Quorum(): true}, outcomes, "how many delivered")
	})
}
