package explore

import (
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/statespace"
)

// thresholds has each place where a machine counts, and what it becomes.
var thresholds = []statespace.Edit{
	{File: "rb/rb.go", Text: "c.echoes.Len() >= b.committee.Quorum()", With: `%s-less("echoes to be ready")`},
	{File: "rb/rb.go", Text: "b.readies(c) > b.committee.T", With: `%s-less("readies to be ready")`},
	{File: "rb/rb.go", Text: "b.readies(c) >= b.committee.Quorum()", With: `%s-less("readies to deliver")`},
	{File: "rb/rb.go", Text: "c.echoes.Len() == b.committee.N", With: `%s-less("echoes to deliver")`},
	{File: "digestrb/digestrb.go", Text: "peers.Len() < 2*c.T-1", With: `%s-less("peers to ask")`},
	{File: "digestrb/digestrb.go", Text: "m.From != b.origin {", With: `less("the origin's echo") > 0 || %s`},
	{File: "digestrb/digestrb.go", Text: "bytes.Equal(b.digest, b.certified):", With: `less("digest to deliver") > 0 && b.digest != nil || %s`},
	{File: "ba/agreement.go", Text: "valid.Senders().Len() < a.committee.Quorum()", With: `%s-less([]string{"inputs to vote", "votes to revote", "revotes to flip"}[a.cast])`},
	{File: "ba/round.go", Text: "b.Senders.Len() < c.Quorum()", With: `%s-less([]string{1: "size of a vote", "size of a revote"}[b.Stage])`},
	{File: "ba/round.go", Text: "r.valid[wire.Input][bit].Len() >= c.Quorum()", With: `%s-less("inputs to decide")`},
	{File: "ba/round.go", Text: "r.valid[wire.Vote][bit].Len() >= c.Quorum()", With: `%s-less("votes to decide")`},
	{File: "ba/shared.go", Text: "a.delivered[bit].Len() >= s.committee.Quorum()", With: `%s-less("shared inputs delivered")`},
	{File: "ba/shared.go", Text: "a.sent[bit].Len() >= s.committee.N", With: `%s-less("shared inputs sent")`},
	{File: "coin/round.go", Text: "return r.committee.T + 1", With: `%s-less("size of ATTACH")`},
	{File: "coin/round.go", Text: "return r.committee.Quorum()", With: `%s-less([]string{1: "size of ACCEPT", "size of SUPPORT"}[s])`},
	{File: "coin/round.go", Text: "known.Len() >= r.committee.Quorum()", With: `%s-less("supports to open")`},
	{File: "coin/round.go", Text: "mentions[k-1] > r.committee.T", With: `%s-less("mentions to be heard")`},
	{File: "epoch/epoch.go", Text: "a.delivered.Len() < a.committee.Quorum()", With: `%s-less("vectors to begin")`},
	{File: "epoch/epoch.go", Text: "numbers[a.committee.Quorum()-1", With: `%s-less("vectors at most x")`},
	{File: "epoch/epoch.go", Text: "len(numbers)-(2*a.committee.T+1", With: `%s-less("vectors at least x")`},
	{File: "epoch/epoch.go", Text: "len(numbers)-1-a.committee.T", With: `%s+less("rank in the subset")`},
	{File: "subset/subset.go", Text: "a.decided[1].Len() >= a.committee.Quorum()", With: `%s-less("ones to propose 0")`},
}

// quorums has the test that each must fail when it is lowered, and a property that breaks.
// One that is named twice is lowered by two.
var quorums = []struct {
	name, test string
	breaks     property // none if the test must still pass
}{
	{"echoes to be ready", "TestBroadcast", "totality"},
	{"readies to be ready", "TestBroadcast", "validity"},
	// The origin's SEND counts as its echo. So if the origin is the one faulty process, the honest
	// echoers that made one process ready make each other ready, and these two have one to spare.
	{"readies to deliver", "TestBroadcast", ""},
	{"readies to deliver", "TestBroadcastWithTwoFaulty", "totality"},
	{"readies to deliver, readies to deliver", "TestBroadcast", "validity"},
	{"echoes to deliver", "TestBroadcast", ""},
	{"echoes to deliver, echoes to deliver", "TestBroadcast", "agreement"},
	{"peers to ask", "TestDigestBroadcast", "availability"},
	{"the origin's echo", "TestDigestBroadcast", "availability"},
	{"digest to deliver", "TestDigestBroadcast", "agreement"},
	{"inputs to vote", "TestAgreementRound", "progress"},
	{"votes to revote", "TestAgreementRound", "progress"},
	{"revotes to flip", "TestAgreementRound", "binding"},
	{"size of a vote", "TestAgreementRound", "agreement"},
	{"size of a revote", "TestAgreementRound", "locking"},
	{"inputs to decide", "TestAgreementRound", "agreement"},
	{"votes to decide", "TestAgreementRound", "agreement"},
	{"shared inputs delivered", "TestSharedInputs", "agreement"},
	{"shared inputs sent", "TestSharedInputs", "agreement"},
	{"size of ATTACH", "TestCoin", "hiding"},
	{"size of ACCEPT", "TestCoin", "core"},
	{"size of SUPPORT", "TestCoin", "core"},
	{"supports to open", "TestCoin", "cover"},
	{"mentions to be heard", "TestCoin", "cover"},
	{"vectors to begin", "TestEpoch", "the machine"},
	{"vectors at most x", "TestEpoch", "early cut"},
	{"vectors at least x", "TestEpoch", "early cut"},
	{"rank in the subset", "TestEpoch", "validity"},
	{"ones to propose 0", "TestEpoch", "early cut"},
}

func TestEachLoweredQuorumFails(t *testing.T) {
	weakened := statespace.Weakened(t, thresholds)
	run := func(quorum, tests string) (string, error) { return weakened(quorum, "-test.run", "^("+tests+")$") }
	output, err := run("", "TestBroadcast|TestDigestBroadcast|TestBroadcastWithTwoFaulty|TestAgreementRound|TestSharedInputs|TestCoin|TestEpoch")
	require.NoError(t, err, "with nothing lowered: %s", output)
	for _, q := range quorums {
		t.Run(q.name, func(t *testing.T) {
			output, err := run(q.name, q.test)
			if q.breaks == "" {
				require.NoError(t, err, output)
				return
			}
			require.Error(t, err)
			assert.Contains(t, output, "breaks "+string(q.breaks)+":")
			t.Log(regexp.MustCompile(`breaks [^:]+`).FindAllString(output, -1))
		})
	}
}
