//go:build unix

package cluster

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestFourNodesAgree(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	c.nodes.start()
	c.nodes[0].awaitReady()
	eventually(t, func(collect *assert.CollectT) { // While links still come up, it may add that it is behind.
		assert.Equal(collect, output{1, "", "cluster-node: value \"colour\" is undecided\n"}, c.nodes[0].do("get", "colour"))
	})

	everywhere := func(stdin []byte, args ...string) string {
		outputs := make(chan output, len(c.nodes))
		for _, n := range c.nodes {
			go func() { outputs <- c.cli(stdin, append([]string{"agree", "--dir", n.dir}, args...)...) }()
		}
		first := await(t, "agree", outputs)
		require.Zero(t, first.code, first.stderr)
		for range c.nodes[1:] {
			next := await(t, "agree", outputs)
			require.Zero(t, next.code, next.stderr)
			require.Equal(t, sha256.Sum256([]byte(first.stdout)), sha256.Sum256([]byte(next.stdout)))
		}
		return first.stdout
	}
	require.Equal(t, "teal\n", everywhere(nil, "colour", "teal"))
	require.Equal(t, output{0, "teal\n", ""}, c.nodes[3].do("get", "colour"))

	largest := noise(messages.MaxPayload)
	require.Equal(t, sha256.Sum256(largest), sha256.Sum256([]byte(everywhere(largest, "--raw", "largest", "-"))))

	c.nodes.agree("each its own")
	c.nodes.settle()
	c.nodes[0].awaitPeers(c.Committee.Everyone())
	require.Regexp(t, `^node 1 of 4, t = 1, coin optimistic, cluster `+c.Fingerprint()+`\nsharing: direct\n(peer \d  \S+  connected\n){3}log: last index 0, first kept 1, 0 waiting, 0 behind\n(  it commits once .*\n)?  log version 2\n  signed size 0\nopen scopes: 0\nversion devel\nready\n$`,
		c.nodes[0].do("status").stdout)
	require.Equal(t, 3, int(c.nodes[0].metric(t, "shun_decisions_total")))
	c.nodes.requireBlameless()
}

func TestAnyNameAndValueSurviveAndStayTextInTheLog(t *testing.T) {
	n := newCluster(t, 1, messages.CoinOptimistic).nodes[0]
	n.launch("sh", "-c", `exec "$@" --log-level debug`, "sh")
	n.awaitHealthy()
	texts := []string{"..", "/a//b/../", "100% &name=+#?;", "two\nlines\x1b[2J", "\xff\xfe", "\xff\xfd", "-n", " ", "~/${x}"}
	for _, text := range texts {
		require.Equal(t, output{0, "v" + text + "\n", ""}, n.do("agree", "--", text, "v"+text))
		value, err := n.get(text)
		require.NoError(t, err)
		require.Equal(t, "v"+text, value)
	}
	require.Equal(t, output{0, "\n", ""}, n.do("agree", "empty", ""))
	require.Equal(t, output{0, "", ""}, n.do("get", "--raw", "empty"))
	require.Contains(t, n.do("get", "--json", "empty").stdout, `"value":""`)
	require.Equal(t, 2, n.do("get", "").code)
	require.Contains(t, n.do("agree", "empty", "changed").stderr, "conflicts with this node's earlier call")

	n.awaitLog(`value \"empty\"`)
	var scopes []string
	for line := range strings.Lines(n.log()) {
		var entry struct{ Scope string }
		require.NoError(t, json.Unmarshal([]byte(line), &entry))
		scopes = append(scopes, entry.Scope)
	}
	for _, text := range texts {
		require.Contains(t, scopes, fmt.Sprintf("value %q", text))
	}
	require.NotContains(t, n.log(), n.token)
}

func TestLateNodeLearnsWhatThreeAgreed(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	three, late := c.nodes[:3], c.nodes[3]
	three.start()
	answers, agreed := map[string]<-chan []string{}, map[string]string{}
	for i := range wire.PageSize + 6 {
		name := fmt.Sprint("name ", i)
		answers[name] = three.propose(name)
	}
	for name := range answers {
		agreed[name] = three.outcome(name, answers[name])
	}
	three.settle()
	require.Regexp(t, `peer 4 .* missing: .*connection refused`, three[0].do("status").stdout)
	require.Equal(t, 1, strings.Count(three[0].log(), `"peer":4`), "a dead peer is worth one line")

	// Now nothing is queued for it either: it can only ask.
	three.kill()
	c.nodes.start()
	for name, value := range agreed {
		late.awaitValue(name, value)
	}
	c.nodes.settle()
	c.nodes.requireBlameless()
}

func TestAPIRefusesAMissingToken(t *testing.T) {
	n := newCluster(t, 1, messages.CoinOptimistic).nodes[0]
	nodes{n}.start()
	request, err := http.NewRequestWithContext(n.ctx, http.MethodPost, n.api+"/v1/agree?name=x", nil)
	require.NoError(t, err)
	response, err := n.http.RoundTrip(request)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.Equal(t, http.StatusUnauthorized, response.StatusCode)

	n.edit("api.token", n.token, "another-token-altogether")
	out := n.do("agree", "x", "v")
	require.Equal(t, 1, out.code)
	require.Contains(t, out.stderr, "missing or wrong token")
	_, err = n.get("x")
	require.ErrorContains(t, err, "undecided")
}

func TestSIGTERMAnswersWaitersAndKeepsTheirProposals(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	n := c.nodes[0]
	nodes{n}.start()
	waiter := make(chan output, 1)
	go func() { waiter <- n.do("agree", "name", "first") }()
	eventually(t, func(c *assert.CollectT) { assert.Len(c, n.status(c).Open, 1) })

	// However many signals come, the stop is clean.
	require.Eventually(t, func() bool { return n.process.Signal(syscall.SIGTERM) != nil }, patience, 100*time.Microsecond)
	require.Zero(t, n.awaitExit())
	require.Contains(t, n.log(), "node stopped")
	require.Equal(t, output{1, "", "cluster-node: node is closed\n"}, await(t, "the waiter", waiter))

	nodes{n}.start()
	require.Contains(t, n.do("agree", "name", "second").stderr, "conflicts")
	require.Contains(t, n.do("agree", "--timeout", "50ms", "name", "first").stderr, "timed out after 50ms")
	require.Zero(t, n.do("close", "name").code)
	require.Empty(t, n.status(t).Open)
}

func TestTwoNodesCannotOpenOneFolder(t *testing.T) {
	n := newCluster(t, 1, messages.CoinOptimistic).nodes[0]
	nodes{n}.start()
	second := n.do("run")
	require.Equal(t, 75, second.code, "the lock may be that of a node that is stopping")
	require.Contains(t, second.stderr, "in use by another node")
	nodes{n}.agree("still running")
}

func TestWrongClusterFileIsRefusedAndCanBeMended(t *testing.T) {
	c := newCluster(t, 4, messages.CoinOptimistic)
	odd := c.nodes[2]
	odd.edit("cluster.toml", "t = 1", "t = 0")
	c.nodes[:3].start()
	odd.awaitLog("member 1 refuses this node: different t")
	c.nodes[0].awaitLog("member 3 refuses this node: different t")
	require.Regexp(t, "peer 3 .* missing: .*different t", c.nodes[0].do("status").stdout)

	// It has said nothing yet, so its store is not bound to the mistake.
	nodes{odd}.kill()
	odd.edit("cluster.toml", "t = 0", "t = 1")
	nodes{odd}.start()
	c.nodes[:3].agree("mended")

	nodes{odd}.kill()
	odd.edit("cluster.toml", "t = 1", "t = 0")
	require.Regexp(t, "the store belongs to another node or cluster.*if cluster.toml was edited", odd.do("run").stderr)
	odd.edit("cluster.toml", "t = 0", "t = 1")
	odd.edit("cluster.toml", `sharing = "direct"`, "")
	require.Regexp(t, "the store belongs to another node or cluster.*put back .* sharing", odd.do("run").stderr)
}

func TestFailedWriteStopsTheNodeAndLosesNothing(t *testing.T) {
	n := newCluster(t, 1, messages.CoinOptimistic).nodes[0]
	// A limit on the size of files, in blocks of 512 or 1024 bytes, stands in for a full disk.
	n.launch("sh", "-c", `ulimit -f 512 && exec "$@"`, "sh")
	n.awaitHealthy()
	small := nodes{n}.agree("small")
	require.Contains(t, n.insist("large", strings.Repeat("v", messages.MaxPayload)), "cannot write")
	require.Equal(t, 1, n.awaitExit())
	require.Regexp(t, "node failed.*journal.db: cannot write: .*file too large", n.log())

	nodes{n}.start()
	n.awaitValue("small", small)
	_, err := n.get("large")
	require.ErrorContains(t, err, "undecided")
}

func TestDamagedStoreStopsTheNode(t *testing.T) {
	n := newCluster(t, 1, messages.CoinOptimistic).nodes[0]
	nodes{n}.start()
	value := nodes{n}.agree("name")
	nodes{n}.kill()
	whole := n.read("journal.db")

	require.NoError(t, os.WriteFile(n.path("journal.db"), []byte(strings.ReplaceAll(whole, value, strings.ToUpper(value))), 0o600))
	out := n.do("run")
	require.Equal(t, 1, out.code)
	require.Contains(t, out.stderr, "journal.db: the store is damaged")

	require.NoError(t, os.WriteFile(n.path("journal.db"), []byte(whole), 0o600))
	nodes{n}.start()
	require.NoError(t, os.Truncate(n.path("journal.db"), 0))
	_, err := n.get("name")
	require.ErrorContains(t, err, "the store is damaged")
	require.Equal(t, 1, n.awaitExit())
}

func TestKeygenNeedsNoListingOfTheFolderAbove(t *testing.T) {
	homes, err := os.MkdirTemp("", "homes") //nolint:usetesting // another user cannot enter t.TempDir
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, errors.Join(os.Chmod(homes, 0o700), os.RemoveAll(homes))) })
	binary, err := os.ReadFile(program)
	require.NoError(t, err)
	copied, home := filepath.Join(homes, "cluster-node"), filepath.Join(homes, "operator")
	require.NoError(t, errors.Join(os.WriteFile(copied, binary, 0o700), os.Chmod(copied, 0o755), os.Mkdir(home, 0o700), os.Chmod(homes, 0o111)))

	cmd := exec.CommandContext(t.Context(), copied, "keygen", "--dir", home, "--id", "1", "--address", "127.0.0.1:7400")
	if os.Geteuid() == 0 { // who may list any folder
		const nobody = 65534
		if err := os.Chown(home, nobody, nobody); err != nil {
			t.Skip("there is no other user: ", err)
		}
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", out)
	require.Contains(t, string(out), "[[member]]")
}

func TestFailedKeygenCanBeRepeated(t *testing.T) {
	c := &cluster{t: t, ctx: t.Context()}
	keygen := []string{"keygen", "--dir", t.TempDir(), "--id", "1", "--address", "127.0.0.1:7400"}
	// The key fits under this limit, and the store does not.
	out, err := c.command("sh", append([]string{"-c", `ulimit -f 2 && exec "$@"`, "sh", program}, keygen...)...).CombinedOutput()
	require.Error(t, err)
	require.Contains(t, string(out), "file too large")

	again := c.cli(nil, keygen...)
	require.Zero(t, again.code, again.stderr)
}
