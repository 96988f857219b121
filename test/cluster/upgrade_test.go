//go:build unix

package cluster

import (
	"flag"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

var released = flag.String("released", "", "test an upgrade from the cluster-node of this `commit`")

func buildReleased(t *testing.T) string {
	if *released == "" {
		t.Skip("it builds a second program: name its commit with -released")
	}
	dir := t.TempDir()
	run := func(in, name string, args ...string) ([]byte, error) {
		cmd := exec.CommandContext(t.Context(), name, args...)
		cmd.Dir = in
		return cmd.CombinedOutput()
	}
	must := func(out []byte, err error) { require.NoError(t, err, "%s", out) }
	if out, err := run("../..", "git", "cat-file", "-e", *released+"^{commit}"); err != nil {
		t.Skipf("commit %s is not in this clone; a shallow one needs git fetch --unshallow: %v: %s", *released, err, out)
	}
	must(run("../..", "git", "archive", "-o", filepath.Join(dir, "source.tar"), *released))
	must(run(dir, "tar", "-xf", "source.tar"))
	must(run(dir, "go", "build", "-buildvcs=false", "-o", "released", "./cmd/cluster-node"))
	return filepath.Join(dir, "released")
}

func TestRollingUpgradeFromTheRelease(t *testing.T) {
	c := newClusterOf(t, buildReleased(t), 4, messages.CoinAlways)
	c.nodes.start()
	agreed := map[string]string{}
	agree := func(ns nodes) {
		name := fmt.Sprint("name ", len(agreed))
		agreed[name] = ns.agree(name)
	}
	agree(c.nodes)
	// This name stays open in node 1's store until two more propose.
	straddling := c.nodes[:1].propose("straddling")
	eventually(t, func(collect *assert.CollectT) { assert.Contains(collect, c.nodes[0].do("status").stdout, "straddling") })

	load, log := startLoad(c, "a", "b"), upgradedLog{cluster: c}
	check := log.goesOn
	if strings.Contains(c.nodes[0].do("read").stderr, "no such route") {
		check = log.begins
	}
	check(0)
	for i, n := range c.nodes {
		require.Zero(t, n.metric(t, "shun_faults_total"))
		nodes{n}.kill()
		agree(slices.Concat(c.nodes[:i], c.nodes[i+1:]))
		n.program = program
		nodes{n}.start()
		agree(c.nodes)
		n.awaitReady()
		check(i + 1)
	}
	load.stopping.Store(true)
	load.running.Wait()
	agreed["straddling"] = c.nodes[1:].agree("straddling")
	require.Equal(t, agreed["straddling"], c.nodes.outcome("straddling", straddling))
	require.NotEmpty(t, load.answersOf(c.nodes[0]))
	for name, value := range load.answersOf(c.nodes[0]) {
		require.Contains(t, value, name+" by ")
	}

	c.nodes.settle()
	for _, n := range c.nodes {
		require.Equal(t, load.answersOf(c.nodes[0]), load.answersOf(n))
		for name, value := range agreed {
			n.awaitValue(name, value)
		}
		require.Equal(t, log.entries, n.entries())
		require.Zero(t, n.metric(t, "shun_faults_total"))
	}
	c.nodes.requireBlameless()
}

// Two nodes run each program. One of each in turn misses what the others trim, and can then get a
// checkpoint and its pieces only from one node of each.
func TestHalfAnUpgradeTrimsAndCatchesUp(t *testing.T) {
	old := buildReleased(t)
	if help, _ := exec.CommandContext(t.Context(), old, "init", "--help").CombinedOutput(); !strings.Contains(string(help), "--keep") {
		t.Skip("that release has no log")
	}
	c := newClusterOf(t, old, 4, messages.CoinOptimistic, "--keep", "8")
	c.nodes.start()
	last := 0
	trimPast := func(ns nodes) {
		for missed := last; slices.ContainsFunc(ns, func(n *node) bool { return n.status(t).Log.First <= missed+1 }); last++ {
			require.Equal(t, last+1, ns[last%len(ns)].mustAppend(fmt.Sprint(last), "entry"))
		}
	}
	trimPast(c.nodes)
	c.nodes[:2].kill()
	c.nodes[0].program, c.nodes[1].program = program, program
	c.nodes[:2].start()
	for _, order := range [][4]int{{0, 1, 2, 3}, {3, 2, 1, 0}} {
		late, sources, absent := c.nodes[order[0]], nodes{c.nodes[order[1]], c.nodes[order[2]]}, nodes{c.nodes[order[3]]}
		nodes{late}.kill()
		trimPast(slices.Concat(sources, absent))
		slices.Concat(sources, absent).kill() // which empties the queues of mail
		append(sources, late).start()
		last++
		require.Equal(t, last, late.mustAppend("", "caught up"))
		require.Equal(t, 1, late.mustAppend("0", "entry"), "the checkpoint has the retry tables")
		absent.start()
		for _, n := range c.nodes {
			entries := n.entries()
			require.Equal(t, entry{last, late.id, []byte("caught up")}, entries[len(entries)-1])
			require.Zero(t, n.metric(t, "shun_faults_total"))
		}
	}
	require.Positive(t, strings.Count(c.nodes[0].log(), "skipped"))
	c.nodes.requireBlameless()
}

// upgradedLog checks the log each time that another node has been upgraded.
type upgradedLog struct {
	*cluster
	entries []entry
	early   chan output
}

func (l *upgradedLog) append(n *node, value string) {
	l.entries = append(l.entries, entry{len(l.entries) + 1, n.id, []byte(value)})
	require.Equal(l.t, len(l.entries), n.mustAppend("", value))
}

// goesOn is for a release that has a log, to which all nodes append throughout.
func (l *upgradedLog) goesOn(upgraded int) {
	for _, n := range l.nodes {
		l.append(n, fmt.Sprint("with ", upgraded))
	}
}

// begins is for one that has none.
func (l *upgradedLog) begins(upgraded int) {
	first := l.nodes[0]
	switch {
	case upgraded == 0:
	case upgraded == 1:
		l.entries, l.early = []entry{{1, 1, []byte("early")}}, make(chan output, 1)
		go func() { l.early <- first.do("append", "early") }()
		fallthrough
	case upgraded < l.Committee.Quorum():
		eventually(l.t, func(collect *assert.CollectT) {
			assert.Contains(collect, first.do("status").stdout, fmt.Sprintf(
				"last index 0, first kept 1, 1 waiting, 0 behind\n  it commits once 3 nodes have opened it, and %d are known to\n", upgraded))
		})
	case upgraded == l.Committee.Quorum():
		require.Equal(l.t, output{stdout: "1\n"}, await(l.t, "the first commit", l.early))
		l.append(l.nodes[upgraded-1], "with a quorum")
	default:
		l.append(l.nodes[upgraded-1], "with all")
	}
}
