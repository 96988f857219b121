package epoch_test

import (
	"math/bits"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/epoch"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var four = messages.CommitteeOf(4)

func say(who messages.Set, vector wire.Cut) (list []messages.Proposal) {
	for j := range who.All() {
		list = append(list, messages.Proposal{Proposer: j, Value: vector.Encode()})
	}
	return list
}

// about returns a cut with a number for origin 1, and zeros.
func about(c messages.Committee, number uint64) wire.Cut {
	return append(wire.Cut{number}, make(wire.Cut, c.N-1)...)
}

func TestEqualVectorsSettleWithNoAgreement(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		a := epoch.New(c)
		testkit.ActsAt(t, c.Quorum(), c.Everyone(), func(from messages.ID) bool {
			out := testkit.Step(a, epoch.Input{Last: about(c, 0), Vectors: say(messages.SetOf(from, 1), about(c, 1))})
			assert.Zero(t, out.Propose)
			return out.Early && slices.Equal(out.Cut, about(c, 1))
		})
	})
}

func TestNothingHappensBeforeTheLastCutIsKnown(t *testing.T) {
	a := epoch.New(four)
	assert.Zero(t, testkit.Step(a, epoch.Input{Vectors: say(four.Everyone(), about(four, 1))}))
	assert.Equal(t, about(four, 1), testkit.Step(a, epoch.Input{Last: about(four, 0)}).Cut)
}

func TestTestingGoesOnAfterTheAgreementsStart(t *testing.T) {
	a := epoch.New(four)
	assert.Zero(t, testkit.Step(a, epoch.Input{Last: about(four, 0), Vectors: say(messages.SetOf(1, 2), about(four, 2))}))
	assert.Equal(t, epoch.Output{Propose: [2]messages.Set{0, messages.SetOf(1, 2, 3)}}, testkit.Step(a, epoch.Input{Vectors: say(messages.SetOf(3), about(four, 1))}))
	assert.Equal(t, epoch.Output{Cut: about(four, 2), Early: true}, testkit.Step(a, epoch.Input{Vectors: say(messages.SetOf(4), about(four, 9))}))
}

func TestAMalformedVectorCountsAsTheLastCut(t *testing.T) {
	last := wire.Cut{3, 1, 0, 0}
	vectors := append(say(messages.SetOf(1, 2), last), messages.Proposal{Proposer: 4, Value: []byte{1}})
	out := testkit.Step(epoch.New(four), epoch.Input{Last: last, Vectors: vectors})
	assert.Equal(t, last, out.Cut)
	require.Len(t, out.Faults, 1)
	assert.EqualValues(t, 4, out.Faults[0].Peer)
}

// Whatever is delivered first, a cut is the (t+1)-th largest number of the subset, and an
// early one is that of every subset.
func TestEveryWayGivesTheCutOfTheSubset(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		const last = 1
		outcomes := map[bool]int{}
		for seed := range 150 {
			chance := testkit.NewChance(seed)
			numbers := make([]uint64, c.N)
			for j := range numbers {
				numbers[j] = chance.Uint64N(4)
			}
			cutOf := func(subset messages.Set) wire.Cut {
				var list []uint64
				for j := range subset.All() {
					list = append(list, max(numbers[j-1], last))
				}
				slices.Sort(list)
				return about(c, list[len(list)-1-c.T])
			}
			subset := chance.Subset(c, c.Quorum()+chance.IntN(c.T+1))
			a, cuts := epoch.New(c), 0
			step := func(in epoch.Input) {
				out := testkit.Step(a, in)
				if out.Cut == nil {
					return
				}
				cuts++
				outcomes[out.Early]++
				require.Equal(t, cutOf(subset), out.Cut, "seed %d", seed)
				for other := range c.Everyone() + 1 {
					if out.Early && bits.OnesCount64(uint64(other)) >= c.Quorum() && !slices.Equal(cutOf(other), out.Cut) {
						t.Fatalf("seed %d: the subset %v gives another cut", seed, other)
					}
				}
			}
			chance.Post(func() { step(epoch.Input{Last: about(c, last)}) })
			chance.Post(func() { step(epoch.Input{Decided: [2]messages.Set{c.Everyone() &^ subset, subset}}) })
			chance.PostEach(c.Everyone(), func(j messages.ID) { step(epoch.Input{Vectors: say(messages.SetOf(j), about(c, numbers[j-1]))}) })
			chance.Drain()
			require.Equal(t, 1, cuts, "seed %d", seed)
		}
		assert.Len(t, outcomes, 2, "both ways were taken")
	})
}
