package runtime_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

func (c *committee) closeScope(kind messages.Kind) {
	c.agree(same(messages.CloseScope{Scope: messages.Scope{Kind: kind, Name: "x"}}))
}

func (c *committee) checkAgreement() {
	for bit := range messages.Bit(2) {
		name := fmt.Sprint("all say ", bit)
		require.Equal(c.t, messages.Decision{Name: name, Bit: bit}, c.agree(same(messages.Propose{Name: name, Bit: bit})))
	}
	decision := c.agree(split("x"))
	require.Equal(c.t, decision, c.agree(same(messages.Lookup{Scope: agreement("x")})))
}

func (c *committee) checkValue(value []byte) {
	d := c.agree(same(messages.ProposeValue{Name: "x", Value: value})).(messages.ValueDecision)
	require.True(c.t, d.Backed)
	require.True(c.t, bytes.Equal(value, d.Value))
	require.GreaterOrEqual(c.t, len(d.Subset), messages.CommitteeOf(c.n).Quorum())
}

func (c *committee) checkBroadcast(payload []byte) {
	sent := c.ask(1, messages.Broadcast{Name: "x", Payload: payload})
	require.Equal(c.t, messages.Delivery{Name: "x", From: 1, Payload: payload}, sent)
	require.Equal(c.t, sent, c.agree(same(messages.Receive{Name: "x", From: 1})))
	c.closeScope(messages.KindBroadcast)
}

func (c *committee) checkSharing(secret []byte) {
	sharing := messages.Sharing{Series: "x", Dealer: 1, Index: 1}
	require.Equal(c.t, sharing, c.ask(1, messages.Share{Series: "x", Secret: secret}))
	require.Equal(c.t, messages.Secret{Sharing: sharing, Valid: true, Bytes: secret}, c.agree(same(messages.Reconstruct{Sharing: sharing})))
	c.closeScope(messages.KindSharing)
}

func (c *committee) checkCoin() {
	coins := c.each(same(messages.Flip{Series: "x"}))
	require.Equal(c.t, coins, c.each(same(messages.Flip{Series: "x", Round: 1})), "asking again gives the same coin")
	require.Equal(c.t, messages.Round(1), coins[0].(messages.Coin).Round)
	c.closeScope(messages.KindCoin)
}

func (c *committee) checkAll(coin bool) {
	c.checkAgreement()
	c.checkValue([]byte("value"))
	c.checkBroadcast([]byte("payload"))
	c.checkSharing([]byte("secret"))
	if coin {
		c.checkCoin()
	}
	c.requireClean()
}

func TestEveryProtocolAtEverySize(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		for _, n := range []int{1, 2, 3, 4, 5, 6, 7, 10} {
			tolerated := messages.CommitteeOf(n).T
			for silent := 0; silent <= tolerated; silent += max(tolerated, 1) {
				// A coin's cost grows as n⁵, so larger committees run in fewer styles.
				if n == 10 && s.byPID != s.goroutines || n > 5 && testing.Short() {
					continue
				}
				coin := n <= 5 || s == style{} && (n <= 7 || silent > 0) || s.byPID && n == 7 && silent > 0
				t.Run(fmt.Sprintf("n=%d,silent=%d", n, silent), func(t *testing.T) {
					s.committee(t, n).start(n - silent).checkAll(coin)
				})
			}
		}
	})
}

func TestALoweredToleranceWaitsForMore(t *testing.T) {
	c := style{byPID: true}.committee(t, 4, runtime.WithTolerance(0)).start(4)
	d := c.agree(func(id messages.ID) messages.Request {
		return messages.ProposeValue{Name: "x", Value: []byte{byte(id)}}
	})
	assert.Len(t, d.(messages.ValueDecision).Subset, 4)
	assert.Equal(t, messages.Committee{N: 4}, c.until(1, idle).Committee)
}

func TestEqualInputsNeedNoCoinAndSplitOnesMay(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		c := s.committee(t, 4, runtime.WithCoinSchedule(messages.CoinAlways)).start(4)
		c.agree(same(messages.Propose{Name: "equal", Bit: 1}))
		require.Zero(t, c.until(1, idle).Counters.Coins)
		for i := 0; c.until(1, idle).Counters.Coins == 0; i++ {
			c.agree(split(fmt.Sprint(i)))
		}
		c.requireClean()
	})
}

func TestTheLargestAndTheEmptyPayloads(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		for _, payload := range [][]byte{{}, testkit.NewChance(1).Bytes(messages.MaxPayload)} {
			c := s.committee(t, 4).start(4)
			c.checkBroadcast(payload)
			c.checkValue(payload)
			c.checkSharing(payload[:min(len(payload), messages.MaxSecret)])
			c.requireClean()
		}
	})
}

func TestA4KiBSecretAmongSeven(t *testing.T) {
	c := style{}.committee(t, 7).start(7)
	c.checkSharing(testkit.NewChance(1).Bytes(4 << 10))
	c.requireClean()
}

func TestDifferentValuesGiveAnUnbackedOne(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		c := s.committee(t, 4).start(3)
		assert.Equal(t,
			messages.ValueDecision{Name: "x", Value: []byte{1}, Subset: []messages.Proposal{
				{Proposer: 1, Value: []byte{1}}, {Proposer: 2, Value: []byte{2}}, {Proposer: 3, Value: []byte{3}},
			}},
			c.agree(func(id messages.ID) messages.Request {
				return messages.ProposeValue{Name: "x", Value: []byte{byte(id)}}
			}))
	})
}

func TestEveryProcessCanBroadcastUnderOneName(t *testing.T) {
	c := style{}.committee(t, 4).start(4)
	c.each(func(id messages.ID) messages.Request { return messages.Broadcast{Name: "x", Payload: []byte{byte(id)}} })
	for from := range testkit.First(4).All() {
		assert.Equal(t, messages.Delivery{Name: "x", From: from, Payload: []byte{byte(from)}}, c.agree(same(messages.Receive{Name: "x", From: from})))
	}
}

func TestASeriesOfSharingsOpensInAnyOrderOnTPlusOneCallers(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		c := s.committee(t, 4).start(4)
		var sharings []messages.Sharing
		for i, dealer := range []messages.ID{2, 2, 3} {
			sharings = append(sharings, c.ask(dealer, messages.Share{Series: "x", Secret: []byte{byte(i)}}).(messages.Sharing))
		}
		require.Equal(t, []messages.Sharing{{Series: "x", Dealer: 2, Index: 1}, {Series: "x", Dealer: 2, Index: 2}, {Series: "x", Dealer: 3, Index: 1}}, sharings)
		for _, i := range []byte{1, 2, 0} {
			open, want := messages.Reconstruct{Sharing: sharings[i]}, messages.Secret{Sharing: sharings[i], Valid: true, Bytes: []byte{i}}
			first := c.begin(1, open)
			assert.Equal(t, want, c.ask(4, open))
			assert.Equal(t, want, c.must(first))
		}
		for _, node := range c.nodes {
			status := c.until(node.ID(), func(s messages.Status) bool { return s.Counters.LiveActors == 0 && s.Held == 0 })
			assert.Len(t, status.Open, 1, "the series lives until it is closed")
		}
	})
}

func TestASeriesOfCoinsGivesBothValues(t *testing.T) {
	c := style{}.committee(t, 4).start(4)
	seen := map[messages.Bit]bool{}
	for round := messages.Round(1); len(seen) < 2; round++ {
		require.Less(t, int(round), 50, "each value has odds of 0.448 or more")
		coin := c.each(same(messages.Flip{Series: "x"}))[0].(messages.Coin)
		require.Equal(t, round, coin.Round)
		seen[coin.Bit] = true
		c.refuses(1, messages.Flip{Series: "x", Round: round + 2}, messages.ErrInvalid)
	}
}
