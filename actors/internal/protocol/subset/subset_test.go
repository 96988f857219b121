package subset_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/subset"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
)

var four = messages.CommitteeOf(4)

// proposals gives processes 1, 2, … the values of a list with commas.
func proposals(values string) (list []messages.Proposal) {
	for i, value := range strings.Split(values, ",") {
		list = append(list, messages.Proposal{Proposer: messages.ID(i + 1), Value: []byte(value)})
	}
	return list
}

func decided(bit messages.Bit, agreements messages.Set) (in subset.Input) {
	in.Decided[bit] = agreements
	return in
}

func TestProposesOneForEachValueOnce(t *testing.T) {
	a := subset.New(four)
	testkit.Step(a, decided(0, messages.SetOf(3)))
	assert.Equal(t, subset.Output{Propose: [2]messages.Set{1: messages.SetOf(1, 2)}}, testkit.Step(a, subset.Input{Values: proposals("a,,c")}))
	assert.Zero(t, testkit.Step(a, subset.Input{Values: proposals("x,y")}))
}

func TestProposesZeroOnceNMinusTHaveDecidedOne(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		a := subset.New(c)
		testkit.ActsAt(t, c.Quorum(), testkit.First(c.N-1), func(j messages.ID) bool {
			zeros := testkit.Step(a, decided(1, messages.SetOf(j))).Propose[0]
			require.Contains(t, []messages.Set{0, testkit.Last(c, c.T)}, zeros)
			return zeros != 0
		})
		late := subset.Input{Values: []messages.Proposal{{Proposer: messages.ID(c.N)}}}
		assert.Zero(t, testkit.Step(a, late), "it has proposed 0 there")
	})
}

func TestDecisionsOfZeroDoNotCountTowardsNMinusT(t *testing.T) {
	assert.Zero(t, testkit.Step(subset.New(four), subset.Input{Decided: [2]messages.Set{messages.SetOf(1), messages.SetOf(2, 3)}}))
}

func TestTheSubsetWaitsForEveryAgreementAndEveryChosenValue(t *testing.T) {
	values := proposals("a,b,,d")
	news := []subset.Input{
		{Values: values[:2]}, {Values: values[2:3]}, decided(1, messages.SetOf(1, 2, 3)), decided(0, messages.SetOf(4)),
	}
	for last := range news {
		a := subset.New(four)
		testkit.Step(a, subset.Input{Values: []messages.Proposal{values[0], {Proposer: 1, Value: []byte("second")}, values[3]}})
		for i, in := range news {
			if i != last {
				require.Nil(t, testkit.Step(a, in).Subset)
			}
		}
		require.Equal(t, values[:3], testkit.Step(a, news[last]).Subset)
		require.Zero(t, testkit.Step(a, subset.Input{}), "it says so once")
	}
}

func TestChooseTakesTheMostFrequentAndTheLowestOnATie(t *testing.T) {
	for values, want := range map[string]string{
		"a,b,c": "a", "a,b,b": "b", "b,a,a,b": "b", "x,b,a,a,b": "b", "a,a,b,b,b": "b", "a,,": "", "ab,a,a": "a",
	} {
		got, _ := subset.Choose(four, proposals(values))
		assert.Equal(t, want, string(got), values)
	}
}

func TestAValueIsBackedByTPlusOne(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, copies := range []int{c.T, c.T + 1} {
			_, backed := subset.Choose(c, proposals(strings.Repeat("v,", copies)+"x,y"))
			assert.Equal(t, copies > c.T, backed)
		}
	})
}

// Each ideal agreement decides one of the proposals, once all honest ones are in.
// The honest propose "v", and the t highest something else, or nothing.
func TestAllGetTheSameSubsetWithTheHonestValue(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		honest, sizes := testkit.First(c.Quorum()), map[int]bool{}
		values := proposals(strings.Repeat("v,", c.Quorum()) + strings.Repeat("x,", c.T))
		for seed := range 50 {
			chance, machines, votes := testkit.NewChance(seed), map[messages.ID]*subset.Agreement{}, make([][]int, c.N)
			var results [][]messages.Proposal
			var post func(in subset.Input)
			post = func(in subset.Input) {
				chance.PostEach(honest, func(id messages.ID) {
					out := testkit.Step(machines[id], in)
					for bit, agreements := range out.Propose {
						for j := range agreements.All() {
							if votes[j-1] = append(votes[j-1], bit); len(votes[j-1]) == c.Quorum() {
								post(decided(messages.Bit(votes[j-1][chance.IntN(c.Quorum())]), messages.SetOf(j)))
							}
						}
					}
					if out.Subset != nil {
						results = append(results, out.Subset)
					}
				})
			}
			for id := range honest.All() {
				machines[id] = subset.New(c)
			}
			for j := range c.N - seed%(c.T+1) {
				post(subset.Input{Values: values[j : j+1]})
			}
			chance.Drain()

			require.Len(t, results, c.Quorum(), "seed %d", seed)
			for _, result := range results {
				require.Equal(t, results[0], result, "seed %d", seed)
			}
			value, backed := subset.Choose(c, results[0])
			require.Equal(t, "v", string(value))
			require.True(t, backed)
			require.GreaterOrEqual(t, len(results[0]), c.Quorum())
			sizes[len(results[0])] = true
		}
		assert.True(t, sizes[c.N] && sizes[c.Quorum()], "%v", sizes)
	})
}
