package coin_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/coin"
	"github.com/shunbft/shun/actors/internal/protocol/instance/faulttest"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var stages = []wire.CoinStage{wire.Attach, wire.Accept, wire.Support}

func stated(from messages.Set, stage wire.CoinStage, members messages.Set) (list []coin.Statement) {
	for j := range from.All() {
		list = append(list, coin.Statement{From: j, Stage: stage, Members: members})
	}
	return list
}

// least returns the smallest valid set of a stage.
func least(c messages.Committee, stage wire.CoinStage) messages.Set {
	if stage == wire.Attach {
		return testkit.First(c.T + 1)
	}
	return testkit.First(c.Quorum())
}

// before returns a round in which the n−t lowest have been through all that comes
// before a stage.
func before(c messages.Committee, stage wire.CoinStage) *coin.Round {
	r, core := coin.New(c, coin.NBytes, 1), testkit.First(c.Quorum())
	in := coin.Input{Completed: core}
	for earlier := range stage {
		in.Statements = append(in.Statements, stated(core, earlier, least(c, earlier))...)
	}
	testkit.Step(r, in)
	return r
}

// movedOn reports whether an output has what n−t statements of a stage lead to.
func movedOn(stage wire.CoinStage, out coin.Output) bool {
	if stage == wire.Support {
		return out.Opened
	}
	return out.State[stage+1] != 0
}

func TestAttachesOnTPlusOneSharings(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		r := coin.New(c, coin.NBytes, 1)
		testkit.ActsAt(t, c.T+1, c.Everyone(), func(dealer messages.ID) bool {
			set := testkit.Step(r, coin.Input{Completed: messages.SetOf(dealer)}).State[wire.Attach]
			require.Contains(t, []messages.Set{0, least(c, wire.Attach)}, set)
			return set != 0
		})
	})
}

func TestEachStageTakesNMinusTStatements(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, stage := range stages {
			r := before(c, stage)
			testkit.ActsAt(t, c.Quorum(), c.Everyone(), func(from messages.ID) bool {
				out := testkit.Step(r, coin.Input{Statements: stated(messages.SetOf(from), stage, least(c, stage))})
				require.Empty(t, out.Faults)
				require.True(t, !out.Opened || stage == wire.Support, "only SUPPORTs open a round (A8)")
				if stage < wire.Support {
					require.Contains(t, []messages.Set{0, testkit.First(c.Quorum())}, out.State[stage+1])
				}
				return movedOn(stage, out)
			})
		}
	})
}

func TestASmallSetIsAFaultThatCannotBeMended(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, stage := range stages {
			r := before(c, stage)
			out := testkit.Step(r, coin.Input{Statements: stated(messages.SetOf(2), stage, least(c, stage).Without(1))})
			faulttest.Require(t, out.Faults, 2, messages.FaultStatement)
			assert.Zero(t, testkit.Step(r, coin.Input{Statements: stated(testkit.First(c.Quorum()), stage, least(c, stage))}))
		}
	})
}

// The sets "complete", "attached" and "supportive" never stop growing.
func TestASetCountsOnceAllItsMembersDoAndTheFirstWins(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		last := testkit.Last(c, 1)
		for _, stage := range stages {
			r := before(c, stage)
			require.Zero(t, testkit.Step(r, coin.Input{Statements: slices.Concat(
				stated(messages.SetOf(1), stage, least(c, stage)|last),
				stated(testkit.First(c.Quorum()), stage, least(c, stage)),
			)}))
			late := coin.Input{Completed: last}
			if stage > wire.Attach {
				late = coin.Input{Statements: stated(last, stage-1, least(c, stage-1))}
			}
			require.True(t, movedOn(stage, testkit.Step(r, late)))
		}
	})
}

// openedWith opens a round in which some SUPPORTs stand for process n. The others
// attach the t+1 lowest dealers, and n attaches dealer n as well.
func openedWith(c messages.Committee, mentions int) (*coin.Round, coin.Output) {
	r, core, last := coin.New(c, coin.NBytes, 1), testkit.First(c.Quorum()), testkit.Last(c, 1)
	return r, testkit.Step(r, coin.Input{Completed: c.Everyone(), Statements: slices.Concat(
		stated(last, wire.Attach, least(c, wire.Attach)|last), stated(core, wire.Attach, least(c, wire.Attach)),
		stated(last, wire.Accept, core|last), stated(core, wire.Accept, core),
		stated(testkit.First(mentions), wire.Support, core|last), stated(core, wire.Support, core),
	)})
}

// secrets returns the sharings of the t+1 lowest dealers, which XOR to given values.
func secrets(c messages.Committee, values []byte) []coin.Secret {
	chance, list := testkit.NewChance(1), []coin.Secret{{Dealer: 1, Bytes: bytes.Clone(values)}}
	for dealer := range least(c, wire.Attach).Without(1).All() {
		mask := chance.Bytes(c.N)
		for i := range mask {
			list[0].Bytes[i] ^= mask[i]
		}
		list = append(list, coin.Secret{Dealer: dealer, Bytes: mask})
	}
	return list
}

func TestA8OneMentionCoversAndTPlusOneAreHeard(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		n, values := messages.ID(c.N), bytes.Repeat([]byte{0xff}, c.N)
		values[n-1] = 0
		for mentions := range c.T + 2 {
			r, out := openedWith(c, mentions)
			require.True(t, out.Opened)
			require.Equal(t, testkit.First(c.Quorum()), out.Heard.Without(n))
			require.Equal(t, mentions > 0, out.Cover.Has(n))
			require.Equal(t, mentions > c.T, out.Heard.Has(n))

			out = testkit.Step(r, coin.Input{Secrets: secrets(c, values)})
			require.Equal(t, mentions == 0, out.Done, "it waits for all of the cover, heard or not")
			if !out.Done {
				out = testkit.Step(r, coin.Input{Secrets: []coin.Secret{{Dealer: n}}})
			}
			require.True(t, out.Done)
			require.Equal(t, mentions > c.T, out.Bit == 0, "only a heard value turns the coin")
			require.Zero(t, testkit.Step(r, coin.Input{}), "it says so once")
		}
	})
}

func TestTheCoverIsFixedWhenTheRoundOpens(t *testing.T) {
	c := messages.CommitteeOf(4)
	r, _ := openedWith(c, 0)
	assert.Zero(t, testkit.Step(r, coin.Input{Statements: stated(messages.SetOf(4), wire.Support, c.Everyone())}))
	assert.True(t, testkit.Step(r, coin.Input{Secrets: secrets(c, make([]byte, 4))}).Done)
}

func TestAValueBelowThetaGivesZero(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		theta := coin.NBytes.Threshold(c)
		for j := range c.Quorum() {
			for bit, value := range []byte{theta - 1, theta} {
				values := bytes.Repeat([]byte{0xff}, c.N)
				values[j] = value
				r, _ := openedWith(c, 0)
				out := testkit.Step(r, coin.Input{Secrets: secrets(c, values)})
				require.True(t, out.Done)
				require.Equal(t, messages.Bit(bit), out.Bit)
				require.Equal(t, values[:c.Quorum()], out.Values[:c.Quorum()])
			}
		}
	})
}

func TestBottomAndWrongLengthsCountAsZeros(t *testing.T) {
	c := messages.CommitteeOf(4)
	for _, odd := range [][]byte{nil, {}, {200, 201, 202}, {200, 201, 202, 203, 204}} {
		r, _ := openedWith(c, 0)
		require.False(t, testkit.Step(r, coin.Input{Secrets: []coin.Secret{{Dealer: 1, Bytes: []byte{200, 201, 202, 203}}}}).Done, "absent is not ⊥")
		out := testkit.Step(r, coin.Input{Secrets: []coin.Secret{{Dealer: 2, Bytes: odd}}})
		require.True(t, out.Done)
		assert.Equal(t, []byte{200, 201, 202}, out.Values[:3])
	}
}
