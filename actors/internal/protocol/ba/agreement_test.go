package ba_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/ba"
	"github.com/shunbft/shun/actors/internal/protocol/instance/faulttest"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var four = messages.CommitteeOf(4)

// cast returns ballots that stand for a bit, if the stage before is divided. Then
// the n−t lowest have a majority for 0, or a tie, and the n−t highest one for 1.
func cast(c messages.Committee, from messages.Set, round messages.Round, stage wire.BallotStage, bit messages.Bit) (list []ba.Ballot) {
	b := wire.Ballot{Round: round, Stage: stage, Bit: bit}
	if stage > wire.Input {
		// The bit does not travel, so give the wrong one.
		b.Senders, b.Bit = []messages.Set{testkit.First(c.Quorum()), testkit.Last(c, c.Quorum())}[bit], 1-bit
	}
	for id := range from.All() {
		list = append(list, ba.Ballot{From: id, Ballot: b})
	}
	return list
}

// divided returns everyone's ballots of the first stages: 0 from the lower half, and
// 1 from the rest.
func divided(c messages.Committee, round messages.Round, stages wire.BallotStage) (list []ba.Ballot) {
	low := testkit.First(c.N / 2)
	for stage := range stages {
		list = slices.Concat(list, cast(c, low, round, stage, 0), cast(c, c.Everyone()&^low, round, stage, 1))
	}
	return list
}

func hear(a *ba.Agreement, ballots []ba.Ballot) ba.Output {
	return testkit.Step(a, ba.Input{Ballots: ballots})
}

func proposed(c messages.Committee) *ba.Agreement {
	a := ba.New(c, messages.CoinAlways)
	testkit.Step(a, ba.Input{Propose: true})
	return a
}

func TestOnlyTheFirstProposalIsCast(t *testing.T) {
	a := ba.New(four, messages.CoinAlways)
	assert.Equal(t, ba.Output{Ballots: []wire.Ballot{{Round: 1, Bit: 1}}}, testkit.Step(a, ba.Input{Propose: true, Proposal: 1}))
	assert.Zero(t, testkit.Step(a, ba.Input{Propose: true}))
	assert.Zero(t, testkit.Step(a, ba.Input{Flipped: true}), "it asked for no coin")
}

func TestEachStageTakesNMinusTBallots(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		a, all := proposed(c), divided(c, 1, 3)
		for stage, want := range []ba.Output{
			{Ballots: []wire.Ballot{{Round: 1, Stage: wire.Vote, Senders: testkit.First(c.Quorum())}}},
			{Ballots: []wire.Ballot{{Round: 1, Stage: wire.Revote, Senders: testkit.First(c.Quorum())}}},
			{Flip: 1},
		} {
			testkit.ActsAt(t, c.Quorum(), c.Everyone(), func(from messages.ID) bool {
				out := hear(a, all[stage*c.N+int(from)-1:][:1])
				require.Contains(t, []ba.Output{{}, want}, out)
				return out.Ballots != nil || out.Flip != 0
			})
		}
	})
}

func TestAVoteStandsForTheMajorityAndZeroOnATie(t *testing.T) {
	c := messages.CommitteeOf(5)
	for ones, want := range map[int]messages.Bit{1: 0, 2: 0, 3: 1} {
		out := hear(proposed(c), slices.Concat(
			cast(c, testkit.First(ones), 1, wire.Input, 1), cast(c, testkit.First(4), 1, wire.Input, 0),
		))
		assert.Equal(t, []wire.Ballot{{Round: 1, Stage: wire.Vote, Senders: testkit.First(4), Bit: want}}, out.Ballots)
	}
}

func TestNMinusTEqualInputsOrVotesDecideAtAnyTime(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for stage := range wire.Revote {
			for bit, round := range []messages.Round{1, 4} {
				a := ba.New(c, messages.CoinAlways) // its caller never proposes
				require.Zero(t, hear(a, divided(c, round, stage)))
				testkit.ActsAt(t, c.Quorum(), c.Everyone(), func(from messages.ID) bool {
					out := hear(a, cast(c, messages.SetOf(from), round, stage, messages.Bit(bit)))
					require.Contains(t, []ba.Output{{}, {Decided: true, Bit: messages.Bit(bit), Round: round}}, out)
					return out.Decided
				})
				require.Zero(t, testkit.Step(a, ba.Input{Propose: true}), "it has ended")
			}
		}
	})
}

func TestInputsOfDifferentRoundsDoNotAddUp(t *testing.T) {
	a := ba.New(four, messages.CoinAlways)
	assert.Zero(t, hear(a, slices.Concat(cast(four, messages.SetOf(1, 2), 1, wire.Input, 1), cast(four, messages.SetOf(3, 4), 2, wire.Input, 1))))
}

func TestAVoteIsValidOnceAllThatItNamesAre(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, stage := range []wire.BallotStage{wire.Vote, wire.Revote} {
			a, earlier := proposed(c), divided(c, 1, stage)
			last := len(earlier) - 1
			hear(a, earlier[:last])
			require.Zero(t, hear(a, cast(c, c.Everyone(), 1, stage, 1)), "they all name process n")
			require.NotZero(t, hear(a, earlier[last:]))
		}
	})
}

func TestASmallVoteIsAFaultThatCannotBeMended(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, stage := range []wire.BallotStage{wire.Vote, wire.Revote} {
			a := proposed(c)
			hear(a, divided(c, 1, stage))
			out := hear(a, []ba.Ballot{{From: 2, Ballot: wire.Ballot{Round: 1, Stage: stage, Senders: testkit.First(c.Quorum() - 1)}}})
			faulttest.Require(t, out.Faults, 2, messages.FaultStatement)
			require.Zero(t, hear(a, cast(c, testkit.First(c.Quorum()), 1, stage, 0)))
		}
	})
}

func TestTheNextEstimateIsAUnanimousRevoteOrElseTheCoin(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for ones := range c.Quorum() + 1 {
			for coin := range messages.Bit(2) {
				a := proposed(c)
				hear(a, divided(c, 1, 2))
				out := hear(a, slices.Concat(cast(c, testkit.First(ones), 1, wire.Revote, 1), cast(c, testkit.First(c.Quorum()), 1, wire.Revote, 0)))
				require.Equal(t, ba.Output{Flip: 1}, out, "it runs the coin, needed or not")
				require.Zero(t, hear(a, cast(c, c.Everyone(), 1, wire.Revote, coin)), "later revotes change nothing")

				want := coin
				if ones%c.Quorum() == 0 {
					want = messages.Bit(ones / c.Quorum())
				}
				require.Equal(t, ba.Output{Ballots: []wire.Ballot{{Round: 2, Bit: want}}}, testkit.Step(a, ba.Input{Flipped: true, Coin: coin}))
			}
		}
	})
}

func TestTheOptimisticScheduleUsesOneThenZeroThenTheCoin(t *testing.T) {
	a := ba.New(four, messages.CoinOptimistic)
	require.Zero(t, hear(a, slices.Concat(divided(four, 3, 3), divided(four, 2, 3), divided(four, 1, 3))), "it casts nothing until it proposes")
	out := testkit.Step(a, ba.Input{Propose: true})
	inputs := slices.DeleteFunc(out.Ballots, func(b wire.Ballot) bool { return b.Stage != wire.Input })
	assert.Equal(t, []wire.Ballot{{Round: 1}, {Round: 2, Bit: 1}, {Round: 3, Bit: 0}}, inputs)
	assert.Equal(t, messages.Round(3), out.Flip)
}

// run agrees in random order over an ideal broadcast. The t highest processes cast
// random ballots, and each process gets a coin of its own, the worst there is.
func run(t *testing.T, c messages.Committee, seed int, ones messages.Set) (decisions []ba.Output) {
	chance, honest := testkit.NewChance(seed), testkit.First(c.Quorum())
	machines := map[messages.ID]*ba.Agreement{}
	var post func(to messages.Set, in ba.Input)
	post = func(to messages.Set, in ba.Input) {
		chance.PostEach(to, func(id messages.ID) {
			out := testkit.Step(machines[id], in)
			require.Empty(t, out.Faults)
			for _, b := range out.Ballots {
				post(honest, ba.Input{Ballots: []ba.Ballot{{From: id, Ballot: b}}})
				if id == 1 && seed%4 != 0 {
					for liar := range testkit.Last(c, c.T).All() {
						b.Bit, b.Senders = messages.Bit(chance.IntN(2)), chance.Subset(c, c.Quorum())
						post(honest, ba.Input{Ballots: []ba.Ballot{{From: liar, Ballot: b}}})
					}
				}
			}
			if out.Flip != 0 {
				require.Less(t, int(out.Flip), 500, "seed %d", seed)
				post(messages.SetOf(id), ba.Input{Flipped: true, Coin: messages.Bit(chance.IntN(2))})
			}
			if out.Decided {
				decisions = append(decisions, out)
			}
		})
	}
	for id := range honest.All() {
		machines[id] = ba.New(c, messages.CoinSchedule(seed%2))
		post(messages.SetOf(id), ba.Input{Propose: true, Proposal: messages.Bit((ones & messages.SetOf(id)).Len())})
	}
	chance.Drain()
	return decisions
}

func TestAgreementValidityAndTermination(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		var latest messages.Round
		for ones := range c.Quorum() + 1 {
			for seed := range 40 {
				decisions := run(t, c, seed, testkit.First(ones))
				require.Len(t, decisions, c.Quorum(), "%d ones, seed %d", ones, seed)
				want := decisions[0].Bit
				if ones%c.Quorum() == 0 {
					want = messages.Bit(ones / c.Quorum())
				}
				for _, d := range decisions {
					require.Equal(t, want, d.Bit, "%d ones, seed %d", ones, seed)
					latest = max(latest, d.Round)
				}
			}
		}
		assert.Greater(t, int(latest), 1, "some runs go past the first round")
	})
}
