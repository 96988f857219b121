package svss_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/svss"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
)

// resultsOf returns the outputs of the sessions that each process deals, as a row
// for each, given the rows that each was sent.
func resultsOf(c messages.Committee, rows [][]byte) [][]svss.Result {
	results := make([][]svss.Result, c.N)
	for j := range c.Everyone().All() {
		for i, secret := range testkit.Step(newSharing(c, j), svss.Input{Rows: rows[j-1 : j]}).Deals {
			results[j-1] = append(results[j-1], svss.Result{Pair: svss.Pair{Dealer: j, Moderator: messages.ID(i + 1)}, Valid: true, Secret: secret})
		}
	}
	return results
}

// reconstruct ends a sharing whose G is everyone, and returns its secret or "⊥".
func reconstruct(t *testing.T, c messages.Committee, results [][]svss.Result) string {
	t.Helper()
	s, in, all := newSharing(c, plain), completion(c, c.Everyone()), slices.Concat(results...)
	in.Reconstruct = true
	testkit.Step(s, in)
	require.False(t, testkit.Step(s, svss.Input{Results: all[1:]}).Done, "it waits for every session")
	out := testkit.Step(s, svss.Input{Results: all[:1]})
	require.True(t, out.Done)
	require.False(t, testkit.Step(s, svss.Input{}).Done, "it says so once")
	if !out.Valid {
		require.Empty(t, out.Secret)
		return "⊥"
	}
	return string(out.Secret)
}

// spoilers each put the dealer of some sessions in the paper's I.
var spoilers = map[string]func(row []svss.Result){
	"⊥":               func(row []svss.Result) { row[0].Valid = false },
	"unequal lengths": func(row []svss.Result) { row[0].Secret = append(bytes.Clone(row[0].Secret), 0, 0) },
	"lengths that do not halve": func(row []svss.Result) {
		for i := range row {
			row[i].Secret = []byte{1, 2, 3}
		}
	},
	"g off its polynomial": func(row []svss.Result) {
		for i := range row {
			row[i].Secret = []byte{byte(i / (len(row) - 1)), 0}
		}
	},
	"h off its polynomial": func(row []svss.Result) {
		for i := range row {
			row[i].Secret = []byte{0, byte(i / (len(row) - 1))}
		}
	},
}

func TestTheSecretTakesTPlusOneMembersOutsideI(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, secret := range []string{"a secret of 20 bytes", ""} {
			for name, spoil := range spoilers {
				results := resultsOf(c, rowsOf(c, dealing(c, secret)))
				for k := range c.N - c.T {
					require.Equal(t, secret, reconstruct(t, c, results), "%d members with %s", k, name)
					spoil(results[k])
				}
				require.Equal(t, "⊥", reconstruct(t, c, results), "all but t members with %s", name)
			}
		}
	})
}

func TestRowsOfDifferentPolynomialsGiveBottom(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, other := range []string{"secreT", "longer secret", ""} {
			for k := range c.N {
				rows := rowsOf(c, dealing(c, "secret"))
				rows[k] = rowsOf(c, dealing(c, other))[k]
				require.Equal(t, "⊥", reconstruct(t, c, resultsOf(c, rows)), "%d has the rows of %q", k+1, other)
			}
		}
	})
}

func TestBothRowsAreCheckedAgainstEveryOtherMember(t *testing.T) {
	for half := range 2 {
		for k := range four.N {
			// Adding x − j to a row of j keeps its degree, and its value at j itself.
			results := resultsOf(four, rowsOf(four, dealing(four, "s")))
			for l, r := range results[k] {
				r.Secret[half] ^= byte(k+1) ^ byte(l+1)
			}
			assert.Equal(t, "⊥", reconstruct(t, four, results), "half %d of member %d", half, k+1)
		}
	}
}

// run shares and reconstructs in random order, over ideal sessions: one completes
// if its moderator expects what its dealer deals. Some processes get other rows.
func run(t *testing.T, c messages.Committee, seed int, running, misled messages.Set) (secrets []string) {
	chance, machines := testkit.NewChance(seed), map[messages.ID]*svss.Sharing{}
	dealt, expected := map[svss.Pair][]byte{}, map[svss.Pair][]byte{}
	needed, otherRows := map[messages.ID][]messages.Set{}, rowsOf(c, dealing(c, "other!"))

	var post func(to messages.Set, in svss.Input)
	offer := func(table map[svss.Pair][]byte, p svss.Pair, value []byte) {
		table[p] = value
		if dealt[p] != nil && bytes.Equal(dealt[p], expected[p]) {
			post(running, svss.Input{Completed: []svss.Pair{p}})
		}
	}
	step := func(id messages.ID, in svss.Input) {
		out := testkit.Step(machines[id], in)
		require.Empty(t, out.Faults)
		if out.Complete != nil {
			needed[id] = out.Complete
		}
		for j := range c.Everyone().All() {
			if out.Rows != nil {
				if misled.Has(j) {
					out.Rows[j-1] = otherRows[j-1]
				}
				post(messages.SetOf(j), svss.Input{Rows: out.Rows[j-1 : j]})
			}
			if out.Deals != nil {
				offer(dealt, svss.Pair{Dealer: id, Moderator: j}, out.Deals[j-1])
				offer(expected, svss.Pair{Dealer: j, Moderator: id}, out.Expected[j-1])
			}
			if out.Reconstruct {
				for _, p := range pairs(messages.SetOf(j), needed[id][j-1]) {
					post(messages.SetOf(id), svss.Input{Results: []svss.Result{{Pair: p, Valid: true, Secret: dealt[p]}}})
				}
			}
		}
		if out.Group != nil {
			post(running, svss.Input{Groups: [][]messages.Set{out.Group}})
		}
		if out.Done {
			secrets = append(secrets, string(out.Secret))
		}
	}
	post = func(to messages.Set, in svss.Input) {
		chance.PostEach(to&running, func(id messages.ID) { step(id, in) })
	}
	for id := range running.All() {
		machines[id] = newSharing(c, id)
	}
	post(messages.SetOf(dealer), svss.Input{Deal: dealing(c, "secret")})
	post(running, svss.Input{Opens: testkit.First(c.T + 1)})
	chance.Drain()
	return secrets
}

// With t silent, no G_j reaches n−t unless j pairs with itself (A2).
func TestValidityAndTerminationWithUpToTSilent(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for seed := range 12 {
			running := testkit.First(c.N - seed%(c.T+1))
			require.Equal(t, slices.Repeat([]string{"secret"}, running.Len()), run(t, c, seed, running, 0), "seed %d", seed)
		}
	})
}

func TestATwoFacedDealerIsBoundToOneSecretOrNone(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for misled := range c.N + 1 {
			var want []string
			if misled <= c.T {
				want = slices.Repeat([]string{"secret"}, c.N)
			} else if misled >= c.Quorum() {
				want = slices.Repeat([]string{"other!"}, c.N)
			}
			require.Equal(t, want, run(t, c, misled, c.Everyone(), testkit.First(misled)), "%d misled", misled)
		}
	})
}
