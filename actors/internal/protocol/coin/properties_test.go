package coin_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/coin"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
)

func TestThresholdsAndTheirOdds(t *testing.T) {
	for n, want := range map[int]struct {
		theta byte
		odds  float64
	}{4: {46, 0.448}, 7: {31, 0.403}, 10: {23, 0.375}, 16: {16, 0.356}, 64: {4, 0.304}} {
		c := messages.CommitteeOf(n)
		assert.Equal(t, want.theta, coin.NBytes.Threshold(c), "n = %d", n)
		odds, _ := coin.NBytes.Odds(c, want.theta).Float64()
		assert.InDelta(t, want.odds, odds, 0.001, "n = %d", n)
	}
	assert.Equal(t, byte(128), coin.NBytes.Threshold(messages.CommitteeOf(1)))
}

// outcome is what one honest process made of a round.
type outcome struct {
	cover, heard messages.Set
	bits         []messages.Bit
}

// run flips a coin in random order, over ideal broadcasts and sharings. The t
// highest processes state random sets, or with an odd seed, nothing.
func run(t *testing.T, c messages.Committee, seed int) []outcome {
	chance, honest := testkit.NewChance(seed), testkit.First(c.Quorum())
	rounds, outcomes := make([]*coin.Round, c.Quorum()), make([]outcome, c.Quorum())
	var dealt []coin.Secret
	var post func(to messages.Set, in coin.Input)
	post = func(to messages.Set, in coin.Input) {
		chance.PostEach(to, func(id messages.ID) {
			out, o := testkit.Step(rounds[id-1], in), &outcomes[id-1]
			require.Empty(t, out.Faults)
			for _, stage := range stages {
				if out.State[stage] != 0 {
					post(honest, coin.Input{Statements: stated(messages.SetOf(id), stage, out.State[stage])})
				}
			}
			if out.Opened {
				o.cover, o.heard = out.Cover, out.Heard
				for i := range dealt {
					post(messages.SetOf(id), coin.Input{Secrets: dealt[i : i+1]})
				}
			}
			if out.Done {
				o.bits = append(o.bits, out.Bit)
			}
		})
	}
	for id := range c.Everyone().All() {
		if honest.Has(id) {
			rounds[id-1] = coin.New(c, coin.NBytes, 1)
		} else if seed%2 == 1 {
			continue
		}
		dealt = append(dealt, coin.Secret{Dealer: id, Bytes: chance.Bytes(c.N)})
		post(honest, coin.Input{Completed: messages.SetOf(id)})
		for _, stage := range stages {
			post(honest, coin.Input{Statements: stated(messages.SetOf(id)&^honest, stage, chance.Subset(c, least(c, stage).Len()))})
		}
	}
	chance.Drain()
	return outcomes
}

func TestEveryHonestHLiesInEveryHonestCover(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		const runs = 150
		var unanimous [2]int
		for seed := range runs {
			anyHeard, allHeard, allCover, ones := messages.Set(0), c.Everyone(), c.Everyone(), 0
			for _, o := range run(t, c, seed) {
				require.Len(t, o.bits, 1, "termination; seed %d", seed)
				anyHeard, allHeard, allCover, ones = anyHeard|o.heard, allHeard&o.heard, allCover&o.cover, ones+int(o.bits[0])
			}
			require.True(t, allCover.Covers(anyHeard), "seed %d", seed)
			require.GreaterOrEqual(t, allHeard.Len()*(c.N-2*c.T), c.Quorum()*c.Quorum()-c.N*c.T, "the common core; seed %d", seed)
			if ones%c.Quorum() == 0 {
				unanimous[ones/c.Quorum()]++
			}
		}
		assert.Greater(t, min(unanimous[0], unanimous[1]), runs*3/10, "%v", unanimous)
	})
}
