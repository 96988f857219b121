//go:build unix

package cluster

import (
	"bytes"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/journal"
)

func (o output) ok(t testing.TB) string {
	t.Helper()
	require.Zero(t, o.code, o.stderr)
	return o.stdout
}

func (o output) fails(t testing.TB, code int, cause string) {
	t.Helper()
	require.Equal(t, code, o.code, o.stderr)
	require.Contains(t, o.stderr, cause)
}

type unheard struct{ pebble.Logger }

func (unheard) Infof(string, ...any) {}

// plant changes an entry in a stopped node's store, by a commit that the store takes for the node's own.
func (n *node) plant(old, replacement string) {
	db, err := pebble.Open(n.path("journal.db.logs"), &pebble.Options{ReadOnly: true, Logger: unheard{pebble.DefaultLogger}})
	require.NoError(n.t, err)
	results, err := db.NewIter(&pebble.IterOptions{LowerBound: []byte("r"), UpperBound: []byte("s")})
	require.NoError(n.t, err)
	var changed dmm.Batch
	for results.First(); results.Valid(); results.Next() {
		if value := results.Value(); bytes.Contains(value, []byte(old)) {
			changed.Results = append(changed.Results, dmm.Entry{Key: string(results.Key()[1:]), Data: bytes.ReplaceAll(value, []byte(old), []byte(replacement))})
		}
	}
	require.NoError(n.t, errors.Join(results.Close(), db.Close()))
	require.NotEmpty(n.t, changed.Results)
	store, err := journal.Open(n.path("journal.db"), n.Identity(n.id))
	require.NoError(n.t, err)
	require.NoError(n.t, errors.Join(store.Commit(changed), store.Close()))
}

func TestAForkedMemberStopsAndIsNamed(t *testing.T) {
	for _, by := range []string{"its stored head", "its peers"} {
		t.Run(by, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, 4, messages.CoinOptimistic)
			forked, sound := c.nodes[3], c.nodes[:3]
			c.nodes.start()
			for _, value := range []string{"pay ann 5", "2", "3", "4", "5", "6"} {
				sound[0].do("append", value).ok(t)
			}
			forked.do("receipt", "6").ok(t)
			require.NoError(t, forked.process.Signal(syscall.SIGTERM))
			require.Zero(t, forked.awaitExit())
			forked.plant("pay ann 5", "pay bob 5")
			forked.do("copy", t.TempDir()).fails(t, 1, "does not match the signed head")
			if by == "its peers" {
				require.NoError(t, os.Remove(forked.path("tree/head")))
			}

			forked.launch()
			require.Equal(t, 1, forked.awaitExit())
			require.Contains(t, forked.log(), "log differs from the one that t+1 members have signed, somewhere in entries 1 to 6")
			require.Equal(t, 1+2, strings.Count(forked.read("diverged"), "— shun/"))
			// All name it unless the machine is so slow that it stops before it reaches one.
			eventually(t, func(e *assert.CollectT) {
				naming := 0
				for _, n := range sound {
					naming += int(n.metric(e, `shun_peer_other_root{peer="4"}`))
				}
				assert.GreaterOrEqual(e, naming, 2)
			})
			for _, n := range sound {
				status := n.do("status").ok(t)
				require.Equal(t, n.metric(t, `shun_peer_other_root{peer="4"}`), float64(strings.Count(status, "has signed another root"))) //nolint:testifylint // 0 or 1
			}
			forked.launch()
			require.Equal(t, 1, forked.awaitExit())
			require.Contains(t, forked.log(), "does not start on this store again")

			receipt := filepath.Join(t.TempDir(), "receipt")
			require.Equal(t, "7\n", sound[1].do("append", "--receipt", receipt, "goes on").ok(t))
			require.InDelta(t, 7, sound[1].metric(t, "shun_log_signed_size"), 0)
		})
	}
}

func TestCommandsForProofs(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 1, messages.CoinOptimistic)
	n, dir := c.nodes[0], t.TempDir()
	file, receipt, folder := n.path("cluster.toml"), filepath.Join(dir, "receipt"), filepath.Join(dir, "copy")
	other := newCluster(t, 1, messages.CoinOptimistic).nodes[0].path("cluster.toml")
	remote := []string{"--url", n.api, "--token-file", filepath.Join(dir, "token")}
	c.nodes.start()
	token := c.cli(nil, "token", "add", "--dir", n.dir, "--may", "read", "auditor").ok(t)
	require.NoError(t, os.WriteFile(remote[3], []byte(token), 0o600))
	run := func(stdin string, args ...string) output { return c.cli([]byte(stdin), args...) }

	require.Equal(t, "no entries, signed by member 1\n", n.do("copy", folder).ok(t))
	large := strings.Repeat("\xff", messages.MaxPayload)
	run(large, "append", "--dir", n.dir, "--receipt", receipt, "-").ok(t)
	n.do("append", "--receipt", receipt, "v").fails(t, 1, "nothing was appended")
	require.Equal(t, "index 1\norigin 1\nsigned by member 1\n", run(large, "verify", "--cluster", file, receipt, "-").ok(t))
	run(large+"x", "verify", "--cluster", file, receipt, "-").fails(t, 1, "another value")
	run(large, "verify", "--cluster", other, receipt, "-").fails(t, 1, "another cluster")
	run("", "verify", "--cluster", file, receipt).fails(t, 2, "needs its value")

	require.Equal(t, "2\n", n.do("append", "two").ok(t))
	run(n.do("receipt", "2").ok(t), "verify", "--cluster", file, "-", "two").ok(t)
	n.do("receipt", "--timeout", "50ms", "3").fails(t, 1, "timed out")
	n.do("receipt", "0").fails(t, 2, "from 1 up")
	require.Contains(t, run("", append([]string{"head"}, remote...)...).ok(t), "signed by member 1 (not checked")
	run("", append([]string{"head", "--cluster", other}, remote...)...).fails(t, 1, "another cluster")
	run("", append([]string{"copy", folder}, remote...)...).fails(t, 2, "needs --cluster")
	require.Equal(t, "entries 1 to 2, signed by member 1\n", run("", append([]string{"copy", folder, "--cluster", file}, remote...)...).ok(t))
	n.do("copy", n.dir).fails(t, 1, "neither empty nor a copy")
	for path, want := range map[string]int{"tile/0/000.p/2": 200, "tile/0/000.p/3": 404, "tile/../../node.key": 404, "checkpoint?x=1": 400, "state": 404, "state/x": 400} {
		code, _, err := n.request(http.MethodGet, "/v1/tlog/"+path, "")
		require.NoError(t, err)
		require.Equal(t, want, code, path)
	}

	require.Equal(t, "2\ttwo\n", run("", "read", "--from-copy", folder, "--from", "2").ok(t))
	require.Equal(t, 1, strings.Count(run("", "read", "--from-copy", folder, "--limit", "1", "--json").ok(t), "\n"))
	run("", "read", "--from-copy", folder, "--cluster", other).fails(t, 1, "another cluster")
	run("", "read", "--from-copy", folder, "--follow").fails(t, 2, "goes only with")
	require.NoError(t, os.WriteFile(filepath.Join(folder, "values", "000.1-2"), []byte("owt"), 0o600))
	run("", "verify", "--cluster", file, folder).fails(t, 1, "values/000.1-2: entry 2 does not match")
	run("", "read", "--from-copy", folder).fails(t, 1, "entry 2 does not match")
}
