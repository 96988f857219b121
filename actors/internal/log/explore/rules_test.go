package explore

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/statespace"
)

// edits has each place where a rule is kept, and what it becomes.
var edits = []statespace.Edit{
	{File: "ledger/trim.go", Text: "return !c.promised\n", With: `return !c.promised || less("a promised checkpoint stays") > 0 && c.pieces > l.firstPiece` + "\n"},
	{File: "ledger/trim.go", Text: "i < 2 ||", With: `i < 2 && i >= less("the first is claimed") ||`},
	{File: "ledger/skip.go", Text: "c.promised = true", With: `%s; if less("a skip keeps what came before") > 0 { l.firstPiece = at.Pieces }`},
	{File: "catchup/trim.go", Text: "< t.cfg.Committee.Quorum()", With: `%s-less("promises to trim")`},
	{File: "catchup/trim.go", Text: "m.Epoch > c.Epoch", With: `(%s || less("a later epoch to trim") > 0)`},
	{File: "catchup/trim.go", Text: "!mark.Digest.Contradicts(c.Digest)", With: `(%s || less("equal digests to trim") > 0)`},
	{File: "catchup/trim.go", Text: "!t.claims.Committed(c.Epoch).Covers(p.askers)", With: `%s && less("a fetch pauses trimming") == 0`},
	{File: "catchup/tell.go", Text: "c.Promised && !slices.Contains(s.checkpoints, c)", With: `%s && less("a claim answers") == 0`},
	{File: "catchup/pieces.go", Text: "copies > c.T", With: `%s-less("copies of a piece")`},
	{File: "catchup/download.go", Text: "!taken && d.backers(number, sum) > most", With: `%s-less("words for a chunk")`},
	{File: "catchup/catchup.go", Text: "t.claims.trimming.Len() <= most", With: `%s-less("peers that trim")`},
	{File: "catchup/catchup.go", Text: "t.claims.Committed(list[0]+1).Len() > most", With: `%s-less("peers past a skip")`},
	{File: "catchup/catchup.go", Text: "\treturn epochs\n", With: `
		if less("each first is followed") > 0 && t.lacking().Len() <= most { return nil }
		for less("a download for each") > 0 && len(epochs) > 1 { epochs = append(epochs[2:], max(epochs[0], epochs[1])) }
		%s`},
}

// rules has the test that each must fail when it is taken out, and a property that breaks.
var rules = []struct {
	name, test string
	breaks     statespace.Property // none if the test must still pass
}{
	{"a promised checkpoint stays", "TestStores/sparse", "progress"},
	{"promises to trim", "TestStores/unequal", "progress"},
	{"a later epoch to trim", "TestStores/equal", "progress"},
	{"equal digests to trim", "TestStores/odd_snapshots", "progress"},
	{"the first is claimed", "TestStores/long_stop", "progress"},
	{"a claim answers", "TestStores/full_claims", "trimming"},
	{"peers past a skip", "TestStores/equal", "progress"},
	{"peers that trim", "TestStores/no_Keep", "entries"},
	{"each first is followed", "TestStores/equal", "progress"},
	{"a download for each", "TestBehind/two_downloads", "progress"},
	{"copies of a piece", "TestBehind/pieces", "agreement"},
	{"words for a chunk", "TestBehind/checkpoint", "agreement"},
	// The scripts say why no search shows these two.
	{"a skip keeps what came before", "TestStores/unequal", ""},
	{"a skip keeps what came before", "TestASkipStrandsNobody", "progress"},
	{"a fetch pauses trimming", "TestASlowProcessSkipsOnce", "progress"},
}

func TestEachRuleIsNeeded(t *testing.T) {
	weakened := statespace.Weakened(t, edits)
	output, err := weakened("")
	require.NoError(t, err, "with nothing taken out: %s", output)
	for _, r := range rules {
		t.Run(r.name, func(t *testing.T) {
			output, err := weakened(r.name, "-exhaustive", "-test.v", "-test.run", "^"+strings.ReplaceAll(r.test, "/", "$/^")+"$")
			require.Contains(t, output, "RUN   "+r.test)
			if r.breaks == "" {
				require.NoError(t, err, output)
				return
			}
			require.Error(t, err)
			assert.Contains(t, output, "breaks "+string(r.breaks)+":")
			t.Log(output)
		})
	}
}
