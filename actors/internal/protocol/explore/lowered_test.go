package explore

// A quorum is lowered in a copy of its source file, which an overlay puts in the original's place
// for one build of these tests. There less(name) is how often the environment names that quorum,
// so one build serves for all.

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const lessSource = `package %s

import (
	"os"
	"strings"
)

var lowered = os.Getenv("LOWERED_QUORUMS")

func less(name string) int { return strings.Count(lowered, name) }
`

// thresholds has each place where a machine counts, and what it becomes.
var thresholds = []struct{ file, text, lowered string }{
	{"rb/rb.go", "c.echoes.Len() >= b.committee.Quorum()", `%s-less("echoes to be ready")`},
	{"rb/rb.go", "b.readies(c) > b.committee.T", `%s-less("readies to be ready")`},
	{"rb/rb.go", "b.readies(c) >= b.committee.Quorum()", `%s-less("readies to deliver")`},
	{"rb/rb.go", "c.echoes.Len() == b.committee.N", `%s-less("echoes to deliver")`},
	{"ba/agreement.go", "valid.Senders().Len() < a.committee.Quorum()", `%s-less([]string{"inputs to vote", "votes to revote", "revotes to flip"}[a.cast])`},
	{"ba/round.go", "b.Senders.Len() < c.Quorum()", `%s-less([]string{1: "size of a vote", "size of a revote"}[b.Stage])`},
	{"ba/round.go", "r.valid[wire.Input][bit].Len() >= c.Quorum()", `%s-less("inputs to decide")`},
	{"ba/round.go", "r.valid[wire.Vote][bit].Len() >= c.Quorum()", `%s-less("votes to decide")`},
	{"coin/round.go", "return r.committee.T + 1", `%s-less("size of ATTACH")`},
	{"coin/round.go", "return r.committee.Quorum()", `%s-less([]string{1: "size of ACCEPT", "size of SUPPORT"}[s])`},
	{"coin/round.go", "known.Len() >= r.committee.Quorum()", `%s-less("supports to open")`},
	{"coin/round.go", "mentions[k-1] > r.committee.T", `%s-less("mentions to be heard")`},
	{"epoch/epoch.go", "a.delivered.Len() < a.committee.Quorum()", `%s-less("vectors to begin")`},
	{"epoch/epoch.go", "numbers[a.committee.Quorum()-1", `%s-less("vectors at most x")`},
	{"epoch/epoch.go", "len(numbers)-(2*a.committee.T+1", `%s-less("vectors at least x")`},
	{"epoch/epoch.go", "len(numbers)-1-a.committee.T", `%s+less("rank in the subset")`},
	{"subset/subset.go", "a.decided[1].Len() >= a.committee.Quorum()", `%s-less("ones to propose 0")`},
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
	{"inputs to vote", "TestAgreementRound", "progress"},
	{"votes to revote", "TestAgreementRound", "progress"},
	{"revotes to flip", "TestAgreementRound", "binding"},
	{"size of a vote", "TestAgreementRound", "agreement"},
	{"size of a revote", "TestAgreementRound", "locking"},
	{"inputs to decide", "TestAgreementRound", "agreement"},
	{"votes to decide", "TestAgreementRound", "agreement"},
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

// loweredSources returns the overlay's files, by the paths that they stand in for.
func loweredSources(t *testing.T) map[string]string {
	sources := map[string]string{}
	for _, th := range thresholds {
		file, err := filepath.Abs(filepath.Join("..", th.file))
		require.NoError(t, err)
		if sources[file] == "" {
			source, err := os.ReadFile(file)
			require.NoError(t, err)
			sources[file] = string(source)
		}
		require.Equal(t, 1, strings.Count(sources[file], th.text), "%s must have %q once", th.file, th.text)
		sources[file] = strings.Replace(sources[file], th.text, fmt.Sprintf(th.lowered, th.text), 1)
		sources[filepath.Join(filepath.Dir(file), "less.go")] = fmt.Sprintf(lessSource, filepath.Dir(th.file))
	}
	return sources
}

func TestEachLoweredQuorumFails(t *testing.T) {
	sources := loweredSources(t) // even without the flag, so that the list keeps up with the code
	if !*exhaustive {
		t.Skip("needs -exhaustive")
	}
	dir, replace := t.TempDir(), map[string]string{}
	for file, source := range sources {
		replace[file] = filepath.Join(dir, fmt.Sprintf("%d.go", len(replace)))
		require.NoError(t, os.WriteFile(replace[file], []byte(source), 0o600))
	}
	overlay, binary := filepath.Join(dir, "overlay.json"), filepath.Join(dir, "lowered.test")
	text, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(overlay, text, 0o600))
	text, err = exec.CommandContext(t.Context(), "go", "test", "-c", "-vet=off", "-overlay", overlay, "-o", binary).CombinedOutput()
	require.NoError(t, err, "%s", text)

	run := func(quorum, tests string) (string, error) {
		cmd := exec.CommandContext(t.Context(), binary, "-test.run", "^("+tests+")$")
		cmd.Env = append(os.Environ(), "LOWERED_QUORUMS="+quorum)
		output, err := cmd.CombinedOutput()
		return string(output), err
	}
	output, err := run("", "TestBroadcast|TestBroadcastWithTwoFaulty|TestAgreementRound|TestCoin|TestEpoch")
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
