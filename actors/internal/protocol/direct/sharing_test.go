package direct_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/direct"
	"github.com/shunbft/shun/actors/internal/protocol/instance/faulttest"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/poly"
)

const dealer messages.ID = 1

const maxSecret = 300

var set = messages.SetOf

func newSharing(c messages.Committee, self messages.ID) *direct.Sharing {
	return direct.New(direct.Config{Committee: c, Self: self, Dealer: dealer, MaxSecret: maxSecret})
}

func dealing(c messages.Committee, secret string, seed int) *direct.Dealing {
	return &direct.Dealing{Secret: []byte(secret), Random: testkit.NewChance(seed).Bytes(direct.Entropy(c, len(secret)))}
}

func rowsOf(c messages.Committee, d *direct.Dealing) [][]byte {
	return testkit.Step(newSharing(c, dealer), direct.Input{Deal: d}).Rows
}

func at(c messages.Committee, row []byte, x messages.ID) []byte {
	f := poly.New(c.T, row)
	y := make([]byte, f.Lanes())
	f.Eval(y, byte(x))
	return y
}

// points returns what some processes send to process 2.
func points(c messages.Committee, rows [][]byte, from messages.Set) (list []direct.Letter) {
	for k := range from.All() {
		list = append(list, direct.Letter{From: k, Data: at(c, rows[k-1], 2)})
	}
	return list
}

func reveals(rows [][]byte, from messages.Set) (list []direct.Letter) {
	for k := range from.All() {
		list = append(list, direct.Letter{From: k, Data: rows[k-1]})
	}
	return list
}

func confirms(from, members messages.Set) (list []direct.Confirm) {
	for j := range from.All() {
		list = append(list, direct.Confirm{From: j, Members: members})
	}
	return list
}

func clique(c messages.Committee, members messages.Set) []messages.Set {
	group := make([]messages.Set, c.N)
	for j := range members.All() {
		group[j-1] = members
	}
	return group
}

// completion is all the statements that complete a sharing.
func completion(c messages.Committee, group []messages.Set) direct.Input {
	return direct.Input{Confirms: confirms(c.Everyone(), c.Everyone()), Groups: [][]messages.Set{group}}
}

func TestRowsAreSymmetricAndEveryRandomByteReachesThem(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		d := dealing(c, "abc", 1)
		rows := rowsOf(c, d)
		for j := range c.Everyone().All() {
			for k := range c.Everyone().All() {
				require.Equal(t, at(c, rows[j-1], k), at(c, rows[k-1], j))
			}
		}
		for i := range d.Random {
			d.Random[i]++
			require.NotEqual(t, rows, rowsOf(c, d), "byte %d", i)
			d.Random[i]--
		}
	})
}

func TestOnlyTheFirstRowCountsAndItMustHaveOnePermittedLength(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		parts := c.T + 1
		for size, fits := range map[int]bool{0: true, parts - 1: false, parts: true, parts + 1: false, parts * maxSecret: true, parts * (maxSecret + 1): false} {
			s := newSharing(c, 2)
			out := testkit.Step(s, direct.Input{Rows: [][]byte{make([]byte, size), make([]byte, 2*parts)}})
			if fits {
				require.Equal(t, slices.Repeat([][]byte{make([]byte, size/parts)}, c.N), out.Points)
			} else {
				require.Nil(t, out.Points)
				faulttest.Require(t, out.Faults, dealer, messages.FaultDeal)
			}
			require.Zero(t, testkit.Step(s, direct.Input{Rows: [][]byte{make([]byte, parts)}}))
		}
	})
}

func TestConfirmsOnNMinusTPointsAndThenEachThatFollows(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		rows, s := rowsOf(c, dealing(c, "abc", 1)), newSharing(c, 2)
		testkit.Step(s, direct.Input{Rows: rows[1:2]})
		for k := range c.Everyone().All() {
			want := set(k)
			if int(k) < c.Quorum() {
				want = 0
			} else if int(k) == c.Quorum() {
				want = testkit.First(c.Quorum())
			}
			require.Equal(t, want, testkit.Step(s, direct.Input{Points: points(c, rows, set(k))}).Confirm)
		}
	})
}

func TestAPointMustMatchInEveryLaneAndInLength(t *testing.T) {
	c := messages.CommitteeOf(4)
	rows := rowsOf(c, dealing(c, string(make([]byte, maxSecret)), 1))
	right := at(c, rows[3], 2)
	wrong := [][]byte{nil, {}, right[:maxSecret-1], append(bytes.Clone(right), 0)}
	for lane := range right {
		wrong = append(wrong, bytes.Clone(right))
		wrong[len(wrong)-1][lane] ^= 1
	}
	for _, point := range wrong {
		s := newSharing(c, 2)
		testkit.Step(s, direct.Input{Points: append(points(c, rows, set(1, 2, 3)), direct.Letter{From: 4, Data: point})})
		require.Equal(t, set(1, 2, 3), testkit.Step(s, direct.Input{Rows: rows[1:2]}).Confirm)
	}
}

func TestAnEmptyPointFitsAnEmptyRowButNotAnAbsentOne(t *testing.T) {
	c := messages.CommitteeOf(4)
	rows, s := rowsOf(c, dealing(c, "", 1)), newSharing(c, 2)
	require.Zero(t, testkit.Step(s, direct.Input{Points: points(c, rows, c.Everyone())}))
	assert.Equal(t, c.Everyone(), testkit.Step(s, direct.Input{Rows: rows[1:2]}).Confirm)
}

func TestNobodyIsConfirmedWhileHeldOrAfterCompletion(t *testing.T) {
	c := messages.CommitteeOf(7)
	rows, s := rowsOf(c, dealing(c, "abc", 1)), newSharing(c, 2)
	out := testkit.Step(s, direct.Input{Held: set(6, 7), Rows: rows[1:2], Points: points(c, rows, c.Everyone())})
	require.Equal(t, testkit.First(5), out.Confirm)
	require.Equal(t, set(6, 7), out.WaitsFor)
	require.Equal(t, set(6), testkit.Step(s, direct.Input{Held: set(7)}).Confirm)

	out = testkit.Step(s, completion(c, clique(c, c.Everyone().Without(1))))
	assert.Zero(t, out.Confirm)
	assert.Equal(t, set(3, 4, 5, 6), out.Debtors, "the other members that it confirmed")
	assert.Equal(t, rows[1], out.Row.Bytes())
}

func TestTheDealerStatesGOnNMinusTPartners(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		s := newSharing(c, dealer)
		testkit.Step(s, direct.Input{Deal: dealing(c, "s", 1)})
		testkit.ActsAt(t, c.Quorum(), c.Everyone(), func(from messages.ID) bool {
			group := testkit.Step(s, direct.Input{Confirms: confirms(set(from), c.Everyone())}).Group
			require.Contains(t, [][]messages.Set{nil, clique(c, testkit.First(c.Quorum()))}, group)
			return group != nil
		})
	})
}

func TestOnlyTheFirstGCountsAndItMustBeClosed(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		core := testkit.First(c.Quorum())
		few, outside := clique(c, core), clique(c, core)
		few[0], outside[0] = core.Without(2), core.Without(2).With(messages.ID(c.N))
		for _, group := range [][]messages.Set{clique(c, 0), clique(c, core.Without(1)), few, outside} {
			s := newSharing(c, 2)
			out := testkit.Step(s, completion(c, group))
			require.False(t, out.Complete)
			faulttest.Require(t, out.Faults, dealer, messages.FaultStatement)
			require.Zero(t, testkit.Step(s, completion(c, clique(c, core))))
		}
	})
}

func TestCompletionWaitsForBothConfirmsOfEveryPair(t *testing.T) {
	c := messages.CommitteeOf(4)
	group := []messages.Set{set(1, 2, 3), set(1, 2, 3), set(1, 2, 3), set(1, 2, 4)} // nobody names 4
	for j := range c.Everyone().All() {
		for k := range c.Everyone().All() {
			s, in := newSharing(c, 3), completion(c, group)
			in.Confirms[j-1].Members = c.Everyone().Without(k)
			needed := group[j-1].Has(k) || group[k-1].Has(j)
			require.Equal(t, !needed, testkit.Step(s, in).Complete, "without %d's confirm of %d", j, k)
			require.Equal(t, needed, testkit.Step(s, direct.Input{Confirms: confirms(set(j), set(k))}).Complete, "confirms accumulate")
		}
	}
}

func TestRevealsOnTPlusOneOpens(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		rows, s := rowsOf(c, dealing(c, "s", 1)), newSharing(c, 2)
		in := completion(c, clique(c, c.Everyone()))
		in.Rows = rows[1:2]
		require.Nil(t, testkit.Step(s, in).Reveal)
		testkit.ActsAt(t, c.T+1, c.Everyone(), func(from messages.ID) bool {
			out := testkit.Step(s, direct.Input{Opens: set(from)})
			require.Equal(t, out.Opened, out.Reveal != nil)
			return out.Opened
		})
	})
}

func TestOnlyMembersRevealUnlessTheSecretIsToBeSure(t *testing.T) {
	c := messages.CommitteeOf(4)
	for _, secret := range []string{"", "s"} {
		rows := rowsOf(c, dealing(c, secret, 1))
		for self := range c.Everyone().All() {
			for _, sure := range []bool{false, true} {
				s := direct.New(direct.Config{Committee: c, Self: self, Dealer: dealer, MaxSecret: maxSecret, Sure: sure})
				require.Nil(t, testkit.Step(s, direct.Input{Rows: rows[self-1 : self], Reconstruct: true}).Reveal, "it is not complete")
				out := testkit.Step(s, completion(c, clique(c, set(1, 2, 3))))
				require.Equal(t, sure || self != 4, out.Reveal != nil)
			}
		}
	}
}
