package config

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/shunbft/shun/internal/textfile"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/transport"
)

// sample returns the text of the sample cluster file, and what it means.
func sample(t testing.TB) (string, Cluster) {
	text, err := os.ReadFile("testdata/cluster.toml")
	require.NoError(t, err)
	c := transport.Cluster{Committee: messages.Committee{N: 4, T: 1}, Coin: messages.CoinAlways}
	for i, address := range []transport.Address{"a.example:7000", "b.example:7000", "192.0.2.3:7000", "[2001:db8::4]:7000"} {
		c.Members = append(c.Members, transport.Member{Key: sha256.Sum256([]byte{byte(i + 1)}), Address: address})
	}
	return string(text), Cluster{Cluster: c}
}

func saved(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file.toml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestClusterReadsTheSameHoweverItIsSaved(t *testing.T) {
	text, want := sample(t)
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	encoded := func(e encoding.Encoding) string {
		data, err := e.NewEncoder().String(crlf)
		require.NoError(t, err)
		return data
	}
	blocks := strings.Split(text, "\n\n")
	slices.Reverse(blocks[1:])
	var inline strings.Builder
	for i, m := range want.Members {
		fmt.Fprintf(&inline, "  {id = %d, address = '%s', key = '%s'},\n", i+1, m.Address, m.Key)
	}
	for name, variant := range map[string]string{
		"plain":            text,
		"as written":       FormatCluster(want),
		"mark":             "\uFEFF" + text,
		"joined marks":     strings.ReplaceAll(text, "[[member]]", "\uFEFF[[member]]"),
		"CRLF":             crlf,
		"CR":               strings.ReplaceAll(text, "\n", "\r"),
		"UTF-16LE":         encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":         encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16LE no mark": encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-16BE no mark": encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"UTF-32LE":         encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"UTF-32BE":         encoded(utf32.UTF32(utf32.BigEndian, utf32.UseBOM)),
		"reordered":        strings.Join(blocks, "\n"),
		"pasted spaces":    strings.ReplaceAll(text, `= "`, `= " `),
		"defaults, inline": "coin = 'always'\nmember = [\n" + inline.String() + "]",
	} {
		got, err := ReadCluster(saved(t, variant))
		require.NoError(t, err, name)
		require.Equal(t, want, got, name)
	}
}

func TestClusterMistakeIsNamedWithItsLine(t *testing.T) {
	text, c := sample(t)
	for _, m := range []struct{ old, new, want string }{
		{"coin =", "coins =", `:4: unknown key "coins"`},
		{"id = 2", "id = 2\nnick = 'b'", `:13: unknown key "nick"`},
		{"id = 2", "id = 2\nID = 3", `:13: unknown key "ID"`},
		{"id = 2", "id = 2\nt = 0", ":13: t is no key of a member: move it above"},
		{"[[member]]\nid = 2", "[[Member]]\nid = 2", `:11: unknown key "Member"`},
		{"id = 3", "id = 2", ":17: duplicate id 2: it is on line 12 too"},
		{"id = 3", "id = 5", ":17: id 5 leaves a gap"},
		{"id = 3", "id = 0", ":17: id 0 is not from 1 to 255"},
		{"id = 3", "id = 259", ":17: id 259 is not from 1 to 255"},
		{"id = 3", `id = "3"`, ":17: id must be a small whole number"},
		{"id = 3", "id = [3]", ":17: id must be a small whole number"},
		{"id = 3\n", "", ":16: this member has no id"},
		{"id = 3", "id = 3\nid = 3", ":18: bad TOML"},
		{"b.example:7000", "b.example", `:13: bad address "b.example"`},
		{"b.example:7000", "b.example:70000", ":13: bad address"},
		{"192.0.2.3", "192.0.2.300", ":18: bad address"},
		{"b.example", "A.example", ":13: duplicate address A.example:7000: it is on line 8 too"},
		{`"b.example:7000"`, "7000", ":13: address must be text in quotes"},
		{`"b.example:7000"`, "“b.example:7000”", ":13: bad TOML at column 11: type U+201C"},
		{c.Members[1].Key.String(), c.Members[0].Key.String(), ":14: duplicate key: it is on line 9 too"},
		{c.Members[1].Key.String(), "ed25519:AAAA", ":14: bad key"},
		{"t = 1", "t = 2", ":3: impossible committee: n must exceed 3t"},
		{"t = 1", "keep = -1", ":3: keep must be a whole number"},
		{"t = 1", "keep = 10.000", ":3: keep must be a whole number"},
		{"t = 1", "keep = '10'", ":3: keep must be a whole number"},
		{"id = 4", "id = 4\nkeep = 10", ":23: keep is no key of a member: move it above"},
		{"t = 1", "log_version = 0", ":3: log_version is 0, but this program knows versions 1 and 2"},
		{"t = 1", "log_version = 3", ":3: log_version is 3"},
		{"t = 1", "rate = -1", ":3: rate must be a whole number"},
		{"t = 1", "rate = 1.5", ":3: rate must be a whole number"},
		{"t = 1", "rate = '1M'", `:3: "1M" is not a clear number of bytes a second`},
		{"t = 1", "rate = 1 MiB", `:3: bad TOML at column 10: a number with a unit needs quotes: write "1 MiB"`},
		{"id = 4", "id = 4\nrate = 10", ":23: rate is no key of a member: move it above"},
		{"always", "often", `:4: unknown coin schedule "often"`},
		{"t = 1", "sharing = 'fast'", `:3: unknown sharing "fast": use paper or direct`},
		{"id = 4", "id = 4\nsharing = 'direct'", ":23: sharing is no key of a member: move it above"},
		{"version = 1", "version = 2\nnovelty = 1", ":2: the file has version 2"},
		{"ü", "\xfc", ":1: this is not Unicode text"},
		{text, "", ":1: there is no [[member]]"},
		{text, "\n[member]\nid = 1", ":2: each member must start with [[member]]"},
		{text, "member = [\n\n{id = 1}]", ":3: this member has no address"},
		{text, strings.Repeat("#", textfile.MaxSize+1), ": the file has more than"},
	} {
		path := saved(t, strings.ReplaceAll(strings.Replace(text, m.old, m.new, 1), "\n", "\r\n"))
		_, err := ReadCluster(path)
		require.ErrorContains(t, err, path+m.want)
	}
}

func TestTheSharingIsThePapersUnlessNamed(t *testing.T) {
	text, paper := sample(t)
	require.NotContains(t, FormatCluster(paper), "sharing", "programs without the direct sharing refuse the key")
	named, err := ReadCluster(saved(t, "sharing = 'paper'\n"+text))
	require.NoError(t, err)
	require.Equal(t, paper, named)

	direct := paper
	direct.Sharing = messages.SharingDirect
	got, err := ReadCluster(saved(t, FormatCluster(direct)))
	require.NoError(t, err)
	require.Equal(t, direct, got)
}

func TestKeepIsNoPartOfTheIdentity(t *testing.T) {
	text, without := sample(t)
	with, err := ReadCluster(saved(t, "keep = 5_000_000_000\n"+text))
	require.NoError(t, err)
	require.Equal(t, Cluster{Cluster: without.Cluster, Keep: 5e9}, with)
	require.Contains(t, FormatCluster(with), "\nkeep = 5000000000\n")
	require.NotContains(t, FormatCluster(without), "keep =", "programs without the log refuse the key")
}

func TestTheLogsVersionIsPartOfTheIdentityAndItsRateIsNot(t *testing.T) {
	text, plain := sample(t)
	for line, rate := range map[string]uint64{"log_version = 1": 0, "rate = 0": 0, "rate = 65_536": 65536, "rate = '1 MiB'": 1 << 20} {
		got, err := ReadCluster(saved(t, line+"\n"+text))
		require.NoError(t, err)
		require.Equal(t, Cluster{Cluster: plain.Cluster, Rate: rate}, got)
	}
	second, err := ReadCluster(saved(t, "log_version = 2\nrate = '2 kB'\n"+text))
	require.NoError(t, err)
	require.NotEqual(t, plain.Identity(1), second.Identity(1))
	again, err := ReadCluster(saved(t, FormatCluster(second)))
	require.NoError(t, err)
	require.Equal(t, second, again)
}

func TestSettings(t *testing.T) {
	for _, want := range []Settings{{API: "127.0.0.1:7100"}, {API: "[::]:7100", Listen: ":7000"}} {
		got, err := ReadSettings(saved(t, FormatSettings(want)))
		require.NoError(t, err)
		require.Equal(t, want, got)
		require.Equal(t, transport.Address("127.0.0.1:7100"), got.API.Local())
	}
	for text, want := range map[string]string{
		"":                           ":1: there is no api",
		"api = '7100'":               ":1: bad address",
		"api = ':1'\nlisten = ':0'":  ":2: bad address",
		"api = ':1'\ntls_key = 'k'":  ":2: tls_key needs a tls_cert",
		"api = ':1'\ntls_cert = 'c'": ":2: tls_cert needs a tls_key",
		"api = ':1'\ntls_cert = ''\ntls_key = ''": ":2: a file's name must not be empty",
		"api = ':1'\nport = 1":                    `:2: unknown key "port"`,
	} {
		_, err := ReadSettings(saved(t, text))
		require.ErrorContains(t, err, want)
	}
}

func FuzzReadCluster(f *testing.F) {
	text, _ := sample(f)
	f.Add(text)
	f.Add("member = [{id = 1, address = 'a:1', key = [[]]}, {}, 3]")
	f.Fuzz(func(t *testing.T, text string) {
		path := saved(t, text)
		c, err := ReadCluster(path)
		if err != nil {
			require.ErrorContains(t, err, path)
			return
		}
		again, err := ReadCluster(saved(t, FormatCluster(c)))
		require.NoError(t, err)
		require.Equal(t, c, again)
	})
}
