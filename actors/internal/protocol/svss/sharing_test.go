package svss_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/instance/faulttest"
	"github.com/shunbft/shun/actors/internal/protocol/svss"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
)

const (
	plain, dealer messages.ID = 1, 2

	maxSecret = 20
)

var four = messages.CommitteeOf(4)

func newSharing(c messages.Committee, self messages.ID) *svss.Sharing {
	return svss.New(svss.Config{Committee: c, Self: self, Dealer: dealer, MaxSecret: maxSecret})
}

func dealing(c messages.Committee, secret string) *svss.Dealing {
	return &svss.Dealing{Secret: []byte(secret), Random: testkit.NewChance(1).Bytes(svss.Entropy(c, len(secret)))}
}

func rowsOf(c messages.Committee, d *svss.Dealing) [][]byte {
	return testkit.Step(newSharing(c, dealer), svss.Input{Deal: d}).Rows
}

// pairs returns the sessions that any of some dealers has with any of some moderators.
func pairs(dealers, moderators messages.Set) (list []svss.Pair) {
	for j := range dealers.All() {
		for l := range moderators.All() {
			list = append(list, svss.Pair{Dealer: j, Moderator: l})
		}
	}
	return list
}

// clique returns the G in which every member has all members as partners.
func clique(c messages.Committee, members messages.Set) []messages.Set {
	group := make([]messages.Set, c.N)
	for j := range members.All() {
		group[j-1] = members
	}
	return group
}

// completion is all that completes a sharing whose G is a clique.
func completion(c messages.Committee, members messages.Set) svss.Input {
	return svss.Input{Groups: [][]messages.Set{clique(c, members)}, Completed: pairs(members, members)}
}

func TestEveryRandomByteReachesTheRows(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		d := dealing(c, "ab")
		require.Len(t, d.Random, 2*c.T*(c.T+2), "all coefficients but one, in two lanes")
		for i := range d.Random {
			before := rowsOf(c, d)
			d.Random[i]++
			require.NotEqual(t, before, rowsOf(c, d), "byte %d", i)
		}
	})
}

func TestRowsMustHaveOnePermittedLengthAndTheFirstWin(t *testing.T) {
	longest := make([]byte, 2*(four.T+1)*maxSecret)
	s := newSharing(four, plain)
	assert.Len(t, testkit.Step(s, svss.Input{Rows: [][]byte{longest, {}}}).Deals[0], 2*maxSecret)
	assert.Zero(t, testkit.Step(s, svss.Input{Rows: [][]byte{longest}}))

	for _, rows := range [][]byte{longest[1:], longest[2:], slices.Concat(longest, longest[:2*(four.T+1)])} {
		s := newSharing(four, plain)
		out := testkit.Step(s, svss.Input{Rows: [][]byte{rows}})
		assert.Empty(t, out.Deals)
		faulttest.Require(t, out.Faults, dealer, messages.FaultDeal)
		assert.Zero(t, testkit.Step(s, svss.Input{Rows: [][]byte{longest}}))
	}
}

func TestTheDealerStatesGOnNMinusTMembers(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		s := newSharing(c, dealer)
		testkit.Step(s, svss.Input{Deal: dealing(c, "secret")})
		assert.Zero(t, testkit.Step(s, svss.Input{Deal: dealing(c, "other")}), "it deals once")
		testkit.ActsAt(t, c.Quorum(), c.Everyone(), func(j messages.ID) bool {
			so := testkit.First(int(j))
			group := testkit.Step(s, svss.Input{Completed: pairs(so, so)}).Group
			if group != nil {
				require.Equal(t, clique(c, so), group, "each member is its own partner (A2)")
			}
			return group != nil
		})
		assert.Nil(t, testkit.Step(newSharing(c, plain), completion(c, c.Everyone())).Group, "only the dealer does")
	})
}

// The last two of n−t lack each other, and make up for it with an outsider.
func TestA5TheDealerCountsNoPartnerOutsideG(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		core, rest, outsider := testkit.First(c.Quorum()), testkit.First(c.Quorum()-2), testkit.Last(c, 1)
		a, b := messages.SetOf(messages.ID(c.Quorum()-1)), messages.SetOf(messages.ID(c.Quorum()))
		s := newSharing(c, dealer)
		require.Nil(t, testkit.Step(s, svss.Input{Deal: dealing(c, "secret"), Completed: slices.Concat(
			pairs(rest|a, rest|a), pairs(rest|b, rest|b), pairs(a|b, outsider), pairs(outsider, a|b),
		)}).Group)
		require.Nil(t, testkit.Step(s, svss.Input{Completed: pairs(a, b)}).Group, "a pair takes both its sessions")
		assert.Equal(t, clique(c, core), testkit.Step(s, svss.Input{Completed: pairs(b, a)}).Group)
	})
}

func TestA5ReceiversRefuseAGThatIsSmallOrNotClosed(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		core := testkit.First(c.Quorum())
		withFirst := func(partners messages.Set) []messages.Set {
			return append([]messages.Set{partners}, clique(c, core)[1:]...)
		}
		for name, group := range map[string][]messages.Set{
			"empty":            clique(c, 0),
			"one member short": clique(c, testkit.First(c.Quorum()-1)),
			"a G_j one short":  withFirst(core.Without(2)),
			"a G_j outside G":  withFirst(core.Without(2) | testkit.Last(c, 1)),
			"a G_j beyond G":   withFirst(c.Everyone()),
		} {
			s := newSharing(c, plain)
			out := testkit.Step(s, svss.Input{Groups: [][]messages.Set{group, clique(c, core)}, Completed: pairs(c.Everyone(), c.Everyone())})
			require.Nil(t, out.Complete, name)
			faulttest.Require(t, out.Faults, dealer, messages.FaultStatement)
			require.Zero(t, testkit.Step(s, completion(c, core)), "the first G wins")
		}
		assert.Equal(t, svss.Output{Complete: clique(c, core)}, testkit.Step(newSharing(c, plain), completion(c, core)))
	})
}

func TestCompletionWaitsForBothSessionsOfEveryPair(t *testing.T) {
	group, all := clique(four, four.Everyone()), pairs(four.Everyone(), four.Everyone())
	group[0] = messages.SetOf(1, 2, 3) // 4 names 1 as a partner, and that is enough
	for i, last := range all {
		s := newSharing(four, plain)
		require.Nil(t, testkit.Step(s, svss.Input{Groups: [][]messages.Set{group}, Completed: slices.Concat(all[:i], all[i+1:])}).Complete)
		require.Equal(t, clique(four, four.Everyone()), testkit.Step(s, svss.Input{Completed: []svss.Pair{last}}).Complete)
		require.Zero(t, testkit.Step(s, svss.Input{}), "it says so once")
	}
}

func TestA6ReconstructionStartsOnTPlusOneOpens(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		s := newSharing(c, plain)
		require.False(t, testkit.Step(s, completion(c, c.Everyone())).Reconstruct)
		testkit.ActsAt(t, c.T+1, c.Everyone().Without(plain), func(from messages.ID) bool {
			out := testkit.Step(s, svss.Input{Opens: messages.SetOf(from)})
			require.Equal(t, out.Opened, out.Reconstruct)
			require.Zero(t, testkit.Step(s, svss.Input{Opens: messages.SetOf(from)}), "asking twice counts once")
			return out.Reconstruct
		})
	})
}

func TestReconstructionWaitsForCompletion(t *testing.T) {
	for _, ask := range []svss.Input{{Opens: messages.SetOf(3, 4)}, {Reconstruct: true}} {
		s := newSharing(four, plain)
		assert.False(t, testkit.Step(s, ask).Reconstruct)
		assert.True(t, testkit.Step(s, completion(four, four.Everyone())).Reconstruct)
	}
}
