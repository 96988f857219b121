package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

// The tests that run nodes are in test/cluster.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func cli(t *testing.T, line string) (code int, stdout, stderr string) {
	var out, err strings.Builder
	overLimit := strings.NewReader(strings.Repeat("v", messages.MaxPayload+1))
	code = execute(t.Context(), strings.Fields(line), console{overLimit, &out, &err})
	return code, out.String(), err.String()
}

func succeed(t *testing.T, line string) string {
	code, stdout, stderr := cli(t, line)
	require.Equal(t, exitOK, code, stderr)
	return stdout
}

func text(t *testing.T, path string) string {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(data)
}

func TestWrongCallExits2AndMakesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	for line, want := range map[string]string{
		"":                               "expected one of",
		"init":                           "missing flags: --dir",
		"init --dir d -n 0":              "at least 1 process",
		"init --dir d -n 65":             "the most is 64",
		"init --dir d --base-port 65529": "base port must be from 1 to 65528",
		"init --dir d --base-port 0":     "must not be 0",
		"init --dir d --log-version 3":   "must be 1 or 2",
		"init --dir d --rate 1M":         "not a clear number of bytes",
		"status":                         "missing flags: --dir, or --url and --token-file",
		"status --url http://a":          "missing flags: --dir, or --url and --token-file",
		"status --dir d --url http://a":  "can't be used together",
		"status --url http://a --token-file t --ca c":        "--ca needs a --url that starts with https://",
		"token add --dir d ann":                              "missing flags: --may",
		"token add --dir d --may write ann":                  `unknown right "write"`,
		"token add --dir d --may read \x1b":                  "visible text",
		"init --dir d --coin often":                          "unknown coin schedule",
		"init --dir d --sharing fast":                        "unknown sharing",
		"keygen --dir d --id 1":                              "missing flags: --address",
		"keygen --dir d --id 1 --address a":                  "bad address",
		"keygen --dir d --id 256 --address a:1":              "--id must be from 1 to 255",
		"keygen --dir d --id 1 --address a:1 --api 7500":     "bad address",
		"members --dir d --remove 1":                         "need --next",
		"members --dir d --next --remove 256":                "an id from 1 to 255",
		"members --dir d --next --sharing fast":              "unknown sharing",
		"approve --dir d --wait --withdraw f":                "can't be used together",
		"approve --dir d --timeout=-1s f":                    "must not be negative",
		"recover d":                                          "missing flags",
		"run --dir d --log-format xml":                       "--log-format must be one of",
		"agree --dir d name":                                 `expected "<value>"`,
		"agree --dir d name -5":                              "Put -- before",
		"agree --dir d name -":                               "a value has at most 1048576 bytes",
		"init --dir d --keep=-1":                             "is not a whole number",
		"init --dir d --keep 1e6":                            "is not a whole number",
		"append --dir d":                                     `expected "<value>"`,
		"append --dir d -":                                   "a value has at most 1048576 bytes",
		"append --dir d --key= v":                            "a key has 1 to 256 bytes, not 0",
		"read --dir d --from first":                          "is not a whole number",
		"get --dir d --raw --subset name":                    "can't be used together",
		"init --dir d --names a,b":                           "2 names for 4 nodes",
		"init --dir d -n 2 --names a,a":                      `"a" twice`,
		"keygen --dir d --id 1 --address a:1 --name \x1b[2J": "must be visible text",
		"keygen --dir d --id 1 --address a:1 --name \xff":    "must be visible text",
		"entry --dir d --id 0":                               "--id must be from 1 to 255",
		"entry --dir d --address a":                          "bad address",
		"get --dir d --raw --json name":                      "can't be used together",
		"get --dir d --timeout=-1s name":                     "must not be negative",
		"get --dir d " + strings.Repeat("n", 129):            "the most is 128",
	} {
		code, stdout, stderr := cli(t, line)
		require.Equal(t, exitWrongCall, code, line)
		require.Contains(t, stderr, want)
		require.Empty(t, stdout)
		require.NoDirExists(t, "d")
	}
	require.Contains(t, succeed(t, "agree --help"), "Usage: cluster-node agree")
}

func TestInitMakesPrivateFoldersOnItsPorts(t *testing.T) {
	t.Chdir(t.TempDir())
	printed := succeed(t, "init --dir d -n 4 --base-port 09000 --coin always --keep 0100 --rate 1KiB")
	require.Contains(t, printed, "d/node4  link 127.0.0.1:9003  api http://127.0.0.1:9007\n")

	require.Contains(t, text(t, "d/node1/node.toml"), `api = "127.0.0.1:9004"`)
	require.Contains(t, text(t, "d/node4/node.toml"), `api = "127.0.0.1:9007"`)
	require.Equal(t, text(t, "d/node1/cluster.toml"), text(t, "d/node4/cluster.toml"))
	for _, line := range []string{`coin = "always"`, `sharing = "direct"`, "log_version = 2", "keep = 100", "rate = 1024", `address = "127.0.0.1:9000"`} {
		require.Contains(t, text(t, "d/node1/cluster.toml"), "\n"+line+"\n")
	}
	require.NotEqual(t, text(t, "d/node1/api.token"), text(t, "d/node4/api.token"))
	require.NoError(t, filepath.WalkDir("d", func(path string, entry fs.DirEntry, err error) error {
		require.NoError(t, err)
		info, err := entry.Info()
		require.Zero(t, info.Mode()&0o077, path)
		return err
	}))

	require.NoError(t, os.RemoveAll("d/node1"))
	code, _, stderr := cli(t, "init --dir d")
	require.Equal(t, exitFailed, code)
	require.Contains(t, stderr, "d/node2 already holds")
	require.NoDirExists(t, "d/node1")
}

func TestInitCanMakeAFileThatTheFirstReleaseReads(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "init --dir d -n 1 --sharing paper --log-version 1")
	require.NotRegexp(t, `(?m)^(sharing|log_version|rate|keep|name) =`, text(t, "d/node1/cluster.toml"))
	require.NotRegexp(t, `(?m)^tls_`, text(t, "d/node1/node.toml"))
}

func TestKeygenAdvisesWhatInitWrites(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "init --dir d -n 1")
	_, entry, advice := cli(t, "keygen --dir b --id 2 --address b.example:7400 --listen :7400")
	require.Contains(t, entry, "[[member]]\nid = 2\n")
	_, lines, _ := strings.Cut(advice, "with these lines:\n")
	require.Equal(t, "sharing = \"direct\"\nlog_version = 2\n", lines)
	require.Contains(t, text(t, "d/node1/cluster.toml"), lines)

	// Not even a lost store is made again beside its key.
	require.NoError(t, os.Remove("b/journal.db"))
	code, _, _ := cli(t, "keygen --dir b --id 2 --address b.example:7400")
	require.Equal(t, exitFailed, code)
	require.NoFileExists(t, "b/journal.db")
}

func TestRunNamesWhatIsWrongWithAFolder(t *testing.T) {
	write := func(file, text string) func() error {
		return func() error { return os.WriteFile(file, []byte(text), 0o600) }
	}
	for want, harm := range map[string]func() error{
		"--dir must be one node's folder":     func() error { return os.Remove("node1/node.toml") },
		"put the cluster file there":          func() error { return os.Remove("node1/cluster.toml") },
		"this node's key is ed25519:":         func() error { return os.Remove("node1/cluster.toml") },
		"never starts without its store":      func() error { return os.Remove("node1/journal.db") },
		"node.key is open to other users":     func() error { return os.Chmod("node1/node.key", 0o644) },
		"api.token is open to other users":    func() error { return os.Chmod("node1/api.token", 0o644) },
		"has no member with this node's key":  func() error { return os.Rename("other/node1/node.key", "node1/node.key") },
		"does not hold an Ed25519 private":    write("node1/node.key", "key"),
		"must hold one word of at least 16":   write("node1/api.token", "\n"),
		"the store is damaged: the file is e": write("node1/journal.db", ""),
		"cluster.toml:2: unknown key":         write("node1/cluster.toml", "\nmembers = 4"),
	} {
		t.Chdir(t.TempDir())
		succeed(t, "init --dir . -n 1")
		succeed(t, "init --dir other -n 1")
		require.NoError(t, harm())
		code, _, stderr := cli(t, "run --dir node1")
		require.Equal(t, exitFailed, code)
		require.Contains(t, stderr, want)
	}
}

func TestStatusAsText(t *testing.T) {
	status := client.Status{ID: 1, N: 5, T: 1, Coin: "always", Sharing: "direct", Cluster: "f00d", Peers: []client.Peer{
		{ID: 2, Address: "b:7400", Connected: true, Disputes: true},
		{ID: 3, Address: "c:7400", Connected: true, Held: true},
		{ID: 4, Address: "d:7400", Connected: true, Held: true, Shunned: true},
		{ID: 5, Address: "far:7400", Problem: "no answer"},
	}, Open: []client.Scope{{Kind: "value", Name: []byte("a\n\xff")}}}
	status.Log = &client.LogStatus{First: 3, Last: 9, Waiting: 2, Behind: 5, Members: messages.Set(0).With(1).With(2)}
	status.Log.Version, status.Log.Skips, status.Log.OtherStart, status.Log.OtherSnapshot = 2, 1, messages.SetOf(5), messages.SetOf(3, 4)
	status.Origins = []client.Origin{{ID: 1}, {ID: 2, Entries: 9, Bytes: 70}}
	var text strings.Builder
	require.NoError(t, printStatus(&text, status))
	require.Equal(t, `node 1 of 5, t = 1, coin always, cluster f00d
sharing: direct
peer 2  b:7400    connected, says that this node has forgotten something
peer 3  c:7400    connected, held
peer 4  d:7400    connected, shunned
peer 5  far:7400  missing: no answer
log: last index 9, first kept 3, 2 waiting, 5 behind
  it commits once 4 nodes have opened it, and 2 are known to
  log version 2
  skips to a checkpoint since the node started: 1
  peers {5} have another start or version, and are not in this log
  peers {3,4} have other snapshots: the state machine is not deterministic, or they lie
  from member 2 since the node started: entries 9, bytes 70
open scopes: 1
  value "a\n\xff"
`, text.String())

	status.Open = make([]client.Scope, shownScopes+5)
	require.NoError(t, printStatus(&text, status))
	require.Contains(t, text.String(), "and 5 newer ones")
}

func TestEntryIsOneLineOfPlainText(t *testing.T) {
	for value, want := range map[string]string{
		`set "ü" = a\b`: `set "ü" = a\b`,
		"":              `""`,
		`""`:            `"\"\""`,
		"a\n8\tforged":  `"a\n8\tforged"`,
		"\r\x1b[2J\x7f": `"\r\x1b[2J\x7f"`,
		"\x9b":          `"\x9b"`,
		"\u009b\u0085":  `"\u009b\u0085"`,
		"\u2028":        `"\u2028"`,
		"\u202e":        `"\u202e"`,
	} {
		require.Equal(t, "7\t"+want+"\n", string(appendLine(nil, 7, []byte(value))))
	}
}

func TestTerminalIsShownNoControlCodes(t *testing.T) {
	require.Equal(t, "zwei\n\tZeilen ü", displayed("zwei\n\tZeilen ü"))
	require.Equal(t, `"\x1b[2J"`, displayed("\x1b[2J"))
	require.Equal(t, `"\x9b2J"`, displayed("\x9b2J"))
}
