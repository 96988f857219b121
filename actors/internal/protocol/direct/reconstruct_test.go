package direct_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/direct"
	"github.com/shunbft/shun/actors/internal/protocol/group"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/poly"
)

const bottom = "⊥"

// opened returns a sharing that is complete and wanted, at a process that has no row.
func opened(c messages.Committee, g []messages.Set, sure bool) *direct.Sharing {
	s := direct.New(direct.Config{Committee: c, Self: 2, Dealer: dealer, MaxSecret: maxSecret, Sure: sure})
	in := completion(c, g)
	in.Reconstruct = true
	testkit.Step(s, in)
	return s
}

func outcome(out direct.Output) string {
	if !out.Valid {
		return bottom
	}
	return string(out.Secret)
}

func TestTheSecretTakesTPlusOneReveals(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, lanes := range []int{0, 1, 4, 5, 129, maxSecret} {
			secret := testkit.NewChance(lanes).Bytes(lanes)
			rows, s := rowsOf(c, dealing(c, string(secret), 1)), opened(c, clique(c, c.Everyone()), false)
			testkit.ActsAt(t, c.T+1, c.Everyone(), func(from messages.ID) bool {
				out := testkit.Step(s, direct.Input{Reveals: reveals(rows, set(from))})
				if out.Done {
					require.True(t, out.Valid && out.Over)
					require.Equal(t, secret, out.Secret)
				}
				return out.Done
			})
		}
	})
}

func TestEveryMemberNeedsTPlusOneOfItsOwnPartners(t *testing.T) {
	c := messages.CommitteeOf(4)
	g := clique(c, c.Everyone())
	g[3] = set(1, 3, 4)
	rows, s := rowsOf(c, dealing(c, "s", 1)), opened(c, g, false)
	require.False(t, testkit.Step(s, direct.Input{Reveals: reveals(rows, set(1, 2))}).Done)
	assert.Equal(t, "s", outcome(testkit.Step(s, direct.Input{Reveals: reveals(rows, set(3))})))
}

func TestARevealIsNotUsedIfItIsHeldMalformedOrFromOutsideG(t *testing.T) {
	c := messages.CommitteeOf(7)
	rows, s := rowsOf(c, dealing(c, "s", 1)), opened(c, clique(c, testkit.First(5)), false)
	rows[0], rows[5] = rows[0][1:], []byte("lie")
	out := testkit.Step(s, direct.Input{Held: set(2, 6), Reveals: reveals(rows, set(1, 2, 3, 4, 6))})
	require.False(t, out.Done)
	require.Equal(t, set(2), out.WaitsFor)
	assert.Equal(t, "s", outcome(testkit.Step(s, direct.Input{})))
}

func TestRevealsOfUnequalLengthGiveBottom(t *testing.T) {
	c := messages.CommitteeOf(4)
	for _, sizes := range [][2]int{{0, 2}, {2, 0}, {2, 4}, {4, 2}} {
		rows := [][]byte{make([]byte, sizes[0]), make([]byte, sizes[1])}
		out := testkit.Step(opened(c, clique(c, c.Everyone()), false), direct.Input{Reveals: reveals(rows, set(1, 2))})
		require.True(t, out.Done)
		assert.Equal(t, bottom, outcome(out))
		assert.Nil(t, out.Secret)
	}
}

// naiveSecret is steps 3 and 4 as written, for reveals that come in an order.
func naiveSecret(c messages.Committee, g []messages.Set, rows [][]byte, order []direct.Letter) string {
	rebuilt, lanes := map[messages.ID][]poly.Point{}, map[int]bool{}
	for j := range group.Members(g).All() {
		for _, r := range order {
			if g[j-1].Has(r.From) && len(rebuilt[j]) <= c.T {
				y := at(c, rows[r.From-1], j)
				rebuilt[j], lanes[len(y)] = append(rebuilt[j], poly.Point{X: byte(r.From), Y: y}), true
			}
		}
	}
	if len(lanes) > 1 {
		return bottom
	}
	var constants []poly.Point
	for j := range group.Members(g).All() {
		for k := range group.Members(g).All() {
			if !bytes.Equal(through(rebuilt[j], k), through(rebuilt[k], j)) {
				return bottom
			}
		}
		constants = append(constants, poly.Point{X: byte(j), Y: through(rebuilt[j], 0)})
	}
	return string(through(constants, 0))
}

func through(points []poly.Point, x messages.ID) []byte {
	y := make([]byte, len(points[0].Y))
	poly.Interpolate(y, byte(x), points)
	return y
}

// corrupt changes some rows: in one byte, to those of another polynomial, or in length.
func corrupt(c messages.Committee, chance *testkit.Chance, rows [][]byte, liars messages.Set) {
	lanes := len(rows[0]) / (c.T + 1)
	other, style := rowsOf(c, dealing(c, string(chance.Bytes(lanes)), chance.Int())), chance.IntN(5)
	for k := range liars.All() {
		switch style {
		case 0:
			rows[k-1] = other[k-1]
		case 1:
			rows[k-1] = chance.Bytes((c.T + 1) * chance.IntN(lanes+2))
		case 2:
			rows[k-1][chance.IntN(len(rows[k-1]))] ^= byte(1 + chance.IntN(255))
		default:
			rows[k-1][chance.IntN(lanes)] ^= byte(1 + chance.IntN(255))
		}
	}
}

func TestReconstructionMatchesItsNaiveTwin(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		bottoms := 0
		const runs = 150
		for seed := range runs {
			chance := testkit.NewChance(seed)
			rows, g := rowsOf(c, dealing(c, string(chance.Bytes(1+seed%7)), seed)), make([]messages.Set, c.N)
			corrupt(c, chance, rows, chance.Subset(c, chance.IntN(3)))
			for j := range g {
				g[j] = chance.Subset(c, c.Quorum()+chance.IntN(c.T+1))
			}
			order := reveals(rows, c.Everyone())
			chance.Shuffle(c.N, func(i, j int) { order[i], order[j] = order[j], order[i] })
			s, got := opened(c, g, false), []string{}
			for i := range order {
				if out := testkit.Step(s, direct.Input{Reveals: order[i : i+1]}); out.Done {
					got = append(got, outcome(out))
				}
			}
			require.Equal(t, []string{naiveSecret(c, g, rows, order)}, got, "seed %d", seed)
			if got[0] == bottom {
				bottoms++
			}
		}
		assert.InDelta(t, runs/2, bottoms, runs*0.4, "both outcomes are common")
	})
}

// A reveal is used only at the members that name it, so one that is off F elsewhere is harmless.
func TestRevealsThatLieOnNoPolynomialCanStillRebuildEveryRow(t *testing.T) {
	c := messages.CommitteeOf(4)
	rows := rowsOf(c, dealing(c, "s", 1))
	rows[0][0], rows[0][1] = rows[0][0]^4, rows[0][1]^1 // by x+4, so right only at 4
	g := []messages.Set{set(2, 3, 4), set(2, 3, 4), set(2, 3, 4), set(1, 2, 4)}
	assert.Equal(t, "s", outcome(testkit.Step(opened(c, g, false), direct.Input{Reveals: reveals(rows, c.Everyone())})))
}

func TestASureSecretTakesNMinusTRevealsWhoeverIsHeldOrOutsideG(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, secret := range []string{"", "secret"} {
			rows, s := rowsOf(c, dealing(c, secret, 1)), opened(c, clique(c, testkit.Last(c, c.Quorum())), true)
			testkit.ActsAt(t, c.Quorum(), c.Everyone(), func(from messages.ID) bool {
				out := testkit.Step(s, direct.Input{Held: set(1), Reveals: reveals(rows, set(from))})
				require.Equal(t, int(from) >= c.Quorum(), out.Over)
				require.True(t, out.Sure == nil || string(out.Sure) == secret)
				return out.Sure != nil
			})
		}
	})
}

// naiveSure tries every n−t of some reveals.
func naiveSure(c messages.Committee, rows [][]byte, from messages.Set) []byte {
	for subset := from; subset != 0; subset = (subset - 1) & from {
		if subset.Len() != c.Quorum() {
			continue
		}
		if constants := constantsOf(c, rows, subset); poly.Fits(c.T, constants) {
			return through(constants, 0)
		}
	}
	return nil
}

func constantsOf(c messages.Committee, rows [][]byte, from messages.Set) (list []poly.Point) {
	for k := range from.All() {
		list = append(list, poly.Point{X: byte(k), Y: at(c, rows[k-1], 0)})
	}
	return list
}

func TestErrorCorrectionMatchesItsNaiveTwin(t *testing.T) {
	for _, c := range []messages.Committee{{N: 1}, {N: 3}, {N: 4, T: 1}, {N: 6, T: 1}, {N: 7, T: 2}, {N: 10, T: 3}} {
		for seed := range 100 {
			chance := testkit.NewChance(seed)
			secret := chance.Bytes(1 + seed%6)
			rows, liars := rowsOf(c, dealing(c, string(secret), seed)), chance.Subset(c, min(c.N, chance.IntN(c.T+3)))
			corrupt(c, chance, rows, liars)
			s, from := opened(c, clique(c, c.Everyone()), true), messages.Set(0)
			var sure []byte
			for _, i := range chance.Perm(c.N) {
				from = from.With(messages.ID(i + 1))
				sure = testkit.Step(s, direct.Input{Reveals: reveals(rows, set(messages.ID(i+1)))}).Sure
				if require.Equal(t, naiveSure(c, rows, from), sure, "%v, seed %d", c, seed); sure != nil {
					break
				}
			}
			if liars.Len() <= c.T {
				require.Equal(t, secret, sure, "%v, seed %d", c, seed)
			}
		}
	}
}

func TestTheLargestCommitteeCorrectsTLiarsInALaneEachOrAllInOne(t *testing.T) {
	c := messages.CommitteeOf(messages.MaxProcesses)
	secret := testkit.NewChance(1).Bytes(c.T)
	dealt := rowsOf(c, dealing(c, string(secret), 1))
	for _, stride := range []int{0, 1} {
		rows := slices.Clone(dealt)
		for i := range c.T {
			rows[3*i] = bytes.Clone(rows[3*i])
			rows[3*i][i*stride] ^= byte(1 + i)
		}
		s := opened(c, clique(c, c.Everyone()), true)
		require.Nil(t, testkit.Step(s, direct.Input{Reveals: reveals(rows, testkit.First(c.N-1))}).Sure)
		assert.Equal(t, secret, testkit.Step(s, direct.Input{Reveals: reveals(rows, testkit.Last(c, 1))}).Sure)
	}
}
