package sim

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func directScenario(protocol Protocol, n int, fault ...Fault) Scenario {
	s := scenario(protocol, n, fault...)
	s.Sharing = messages.SharingDirect
	return s
}

func TestDirectAtEverySizeLive(t *testing.T) {
	for _, n := range []int{1, 2, 3, 4, 7, 10} {
		for _, protocol := range []Protocol{Coin, Share} {
			s := directScenario(protocol, n, liarFault)
			s.goroutinePerActor = n < 10
			assertOutputs(t, s, passes(t, RunLive, s))
		}
	}
}

func TestEveryFaultOnDirect(t *testing.T) {
	for i, fault := range generalFaults {
		for j, protocol := range []Protocol{Agree, Coin, Share} {
			t.Run(fault.Name+"/"+string(protocol), func(t *testing.T) {
				s := directScenario(protocol, 4, fault)
				s.Count, s.Coins, s.Schedule = 2, messages.CoinAlways, schedules[(i+j)%len(schedules)]
				assertOutputs(t, s, passes(t, Run, s))
			})
		}
	}
}

// The bound is tight at n = 4, so a run that reaches it shows that the attack is a full one.
func TestSlyLiesReachTheDirectBound(t *testing.T) {
	most := 0
	for seed := uint64(0); seed < 40 && most < 2; seed++ {
		s := directScenario(Coin, 4, slyLiarFault)
		s.Seed, s.Schedule, s.Count = seed, lateLiesSchedule, 4
		most = max(most, len(passes(t, Run, s).Spoiled))
	}
	assert.Equal(t, 2, most)
}

func TestLiarsChangeASecretButNotASureOne(t *testing.T) {
	for _, fault := range []Fault{liarFault, slyLiarFault} {
		changed := false
		for seed := uint64(0); seed < 20 && !changed; seed++ {
			s := directScenario(Share, 4, fault)
			s.Seed, s.Schedule = seed, lateLiesSchedule
			h := record(t, s)
			require.Len(t, h.sureCalls.keys, 3)
			for _, call := range h.sureCalls.keys {
				assert.Equal(t, outcome{true, "text"}, *h.sureCalls.at(call))
				got := h.outputs(call.by)[0].(messages.Secret)
				// Only the sly one makes a wrong secret look valid.
				changed = changed || string(got.Bytes) != "text" && got.Valid == (fault.Name == slyLiarFault.Name)
			}
		}
		assert.True(t, changed, fault.Name)
	}
}

func TestABentRowComesOutAsNoSecret(t *testing.T) {
	s := directScenario(Share, 4)
	s.Faults[1], s.Count = badDealerFault, 3
	invalid := false
	for ; s.Seed < 40 && !invalid; s.Seed++ {
		invalid = slices.ContainsFunc(passes(t, Run, s).Outputs[2], func(r messages.Reply) bool { return !r.(messages.Secret).Valid })
	}
	assert.True(t, invalid)
}

func TestACalmDirectCoinLeavesSharingsUnopened(t *testing.T) {
	s := directScenario(Coin, 7)
	s.Schedule = fifoSchedule
	h := record(t, s)
	assert.True(t, slices.ContainsFunc(h.sharings.keys, func(id sharingID) bool {
		return h.sharings.at(id).completeAt == h.honest && len(h.sharings.at(id).outcomes) == 0
	}))
}

func TestTheLimitsFollowTheSharing(t *testing.T) {
	for _, protocol := range []Protocol{Coin, Agree, Log} {
		s := scenario(protocol, 31)
		s.Coins = messages.CoinAlways
		require.ErrorIs(t, s.Validate(), messages.ErrTooLarge)
		s.Sharing = messages.SharingDirect
		require.NoError(t, s.Validate())
	}
}

func rowIn(scope messages.Scope, sharing wire.Sharing) *wire.Packet {
	payload := encodeWhole(&wire.Bundle{Rows: []wire.RowReveal{{Sharing: sharing}}})
	return &wire.Packet{Scope: scope, Relays: []wire.Relay{{Origin: 1, Seq: 999, Phase: wire.Send, Payload: payload}}}
}

// dealtInRoundOne returns a coin's sharing that process 1 opened, or one that it did not.
func (h *history) dealtInRoundOne(named bool) sharingID {
	return h.sharings.keys[slices.IndexFunc(h.sharings.keys, func(id sharingID) bool { return id.Round == 1 && h.named(1, id) == named })]
}

func TestChecksCanFailOnDirect(t *testing.T) {
	first := sharingID{place{scope: secrets}, wire.Sharing{Round: 1, Dealer: 1}}
	for _, c := range []struct {
		check, says string
		protocol    Protocol
		forge       func(*history)
	}{
		{"sureness", "not the honest dealer's", Share, func(h *history) { h.add(2, secrets, probe.Sure{Sharing: first.Sharing}) }},
		{"sureness", "different sure secrets", Share, func(h *history) {
			h.sharing(first).dealt = nil
			h.add(2, secrets, probe.Sure{Sharing: first.Sharing})
		}},
		{"sureness", "process 3 is not sure", Share, func(h *history) { delete(h.sharing(first).sure, 3) }},
		{"sureness", "did not get", Share, func(h *history) { h.sureCalls.at(h.sureCalls.keys[0]).secret = "other" }},
		{"sureness", "did not get", Share, func(h *history) { *h.sureCalls.at(h.sureCalls.keys[0]) = outcome{} }},
		{"dealing", "at its own dealer", Share, func(h *history) { h.add(1, secrets, probe.Reconstructed{Sharing: first.Sharing}) }},
		{"dealing", "shuns nobody new", Share, func(h *history) { h.add(2, secrets, probe.Reconstructed{Sharing: first.Sharing}) }},
		{"dealing", "one after another", Share, func(h *history) {
			for liar := range messages.SetOf(3, 4).All() {
				next := wire.Sharing{Round: messages.Round(10 + liar), Dealer: 1}
				h.add(1, secrets, probe.Dealt{Sharing: next})
				h.add(1, secrets, probe.Sure{Sharing: next})
				h.add(2, secrets, probe.Reconstructed{Sharing: next})
				h.add(1, secrets, probe.Caught{Liar: liar, Session: wire.Session{Sharing: next}, New: true})
			}
		}},
		{"secrecy", "before it had opened", Share, func(h *history) { h.sent(1, rowIn(secrets, wire.Sharing{Round: 9, Dealer: 1})) }},
		{"secrecy", "before it had opened", Coin, func(h *history) { h.sent(1, rowIn(coins, wire.Sharing{Round: 9, Dealer: 1})) }},
		{"secrecy", "no attached process had named", Coin, func(h *history) { h.sent(1, rowIn(coins, h.dealtInRoundOne(false).Sharing)) }},
		{"secrecy", "no attached process had named", Coin, func(h *history) {
			h.add(1, coins, probe.Reconstructed{Sharing: h.dealtInRoundOne(false).Sharing})
		}},
		{"totality", "only 3 honest", Coin, func(h *history) { delete(h.sharing(h.dealtInRoundOne(true)).outcomes, 2) }},
		{"fidelity", "does not follow", Coin, func(h *history) {
			flip := h.round(roundID{place{scope: coins}, 1}).flips[2]
			flip.Bit ^= 1
			h.add(2, coins, flip)
		}},
		{"spoiling", "more than 2 rounds", Coin, func(h *history) {
			for _, id := range h.sharings.keys {
				h.add(2, coins, probe.Reconstructed{Sharing: id.Sharing})
			}
		}},
	} {
		t.Run(fmt.Sprintf("%s/%s", c.check, c.says), func(t *testing.T) {
			s := directScenario(c.protocol, 4)
			s.Count, s.Schedule = 3, fifoSchedule
			h := record(t, s)
			c.forge(h)
			var r Result
			h.judge(&r)
			assert.ErrorContains(t, verdict(t, &r, c.check), c.says)
		})
	}
}
