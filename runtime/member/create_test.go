package member

import (
	"math"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/folder"
)

func TestAPlanNeedsOnlyItsSize(t *testing.T) {
	sites, err := Init(t.TempDir(), Plan{Members: 4})
	require.NoError(t, err)
	last, err := folder.Folder(sites[3].Dir).Load()
	require.NoError(t, err)
	require.Equal(t, config.Settings{Listen: "127.0.0.1:7403", API: "127.0.0.1:7407"}, last.Settings)
	require.Equal(t, messages.ID(4), last.Self)
	require.Equal(t, messages.SharingDirect, last.Cluster.Sharing)
	require.Equal(t, messages.LogVersion(2), last.Cluster.LogVersion)
}

func TestABadPlanMakesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, p := range []Plan{
		{}, {Members: 65}, {Members: 1, BasePort: -1}, {Members: 1, BasePort: 65535}, {Members: 1, LogVersion: 3},
		{Members: 1, Keep: math.MaxInt64 + 1}, {Members: 2, Names: []string{"a", " a"}}, {Members: 2, Names: []string{"a", "b\nc"}},
	} {
		_, err := Init("d", p)
		require.ErrorIs(t, err, messages.ErrInvalid, "%+v", p)
		require.NoDirExists(t, "d")
	}
}

func TestEntriesFromKeygenMakeAClusterFile(t *testing.T) {
	t.Chdir(t.TempDir())
	var file string
	for _, s := range []Site{{Dir: "b", ID: 2, Address: "b.example:7400", Listen: ":7400"}, {Dir: "a", ID: 1, Address: "a.example:7400"}} {
		entry, err := Keygen(s)
		require.NoError(t, err)
		text, err := entry.TOML()
		require.NoError(t, err)
		file += text
	}
	require.NoError(t, os.WriteFile("b/cluster.toml", []byte(file), 0o600))
	b, err := folder.Folder("b").Load()
	require.NoError(t, err)
	require.Equal(t, messages.ID(2), b.Self)
	require.Equal(t, config.Settings{Listen: ":7400", API: "127.0.0.1:7500"}, b.Settings)
}

func TestNamesAreNoPartOfTheClustersIdentity(t *testing.T) {
	t.Chdir(t.TempDir())
	_, err := Init("d", Plan{Members: 3, Names: []string{"ann", "", "東京"}})
	require.NoError(t, err)
	named, err := folder.Folder("d/node1").Load()
	require.NoError(t, err)
	require.Equal(t, map[messages.ID]config.Name{1: "ann", 3: "東京"}, named.Cluster.Names)

	text, err := os.ReadFile("d/node1/cluster.toml")
	require.NoError(t, err)
	load := func(old, with string) (folder.Setup, error) {
		require.NoError(t, os.WriteFile("d/node1/cluster.toml", []byte(strings.ReplaceAll(string(text), old, with)), 0o600))
		return folder.Folder("d/node1").Load()
	}
	unnamed, err := load("name = ", "# ")
	require.NoError(t, err)
	require.Empty(t, unnamed.Cluster.Names)
	require.Equal(t, named.Cluster.Fingerprint(), unnamed.Cluster.Fingerprint())
	require.Equal(t, named.Cluster.Identity(1), unnamed.Cluster.Identity(1))

	for _, c := range [][3]string{
		{"東京", "ann", `duplicate name "ann"`},
		{"東京", `a\nb`, "without U+000A"},
		{"東京", `\u202e`, "without U+202E"},
		{"東京", strings.Repeat("n", 65), "at most 64 bytes"},
		{`東京"`, "東京”", "type U+201D"},
		{"id = 3", "id = 03", "a number cannot start with 0: write 3"},
	} {
		_, err := load(c[0], c[1])
		require.ErrorContains(t, err, c[2])
	}
}
