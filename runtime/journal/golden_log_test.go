package journal_test

import (
	"archive/zip"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

// goldenLogs names the stores of processes 1 to 3 too. They crashed with goldenEntries
// committed, one more entry each under way, a second coin begun, and a closed series.
type goldenLogs struct {
	format  int
	sharing messages.SharingScheme
	version messages.LogVersion
}

const goldenEntries = 10

func (g goldenLogs) String() string { return fmt.Sprintf("format%d-%v", g.format, g.sharing) }
func (g goldenLogs) file() string   { return "testdata/" + g.String() + ".zip" }

// value returns an entry's. From format 3 on, one is large enough for a blob file.
func (g goldenLogs) value(index int) string {
	if g.format >= 3 && index == 2 {
		return strings.Repeat("a large entry ", 500)
	}
	return fmt.Sprint(index)
}

func (g goldenLogs) open(ctx context.Context, t *testing.T, nodes []*runtime.Node) []*runtime.Log {
	return everywhere(t, nodes, func(n *runtime.Node) (*runtime.Log, error) {
		return n.OpenLog(ctx, "orders", runtime.WithCheckpoints(4, 0, 0), runtime.WithLogVersion(g.version))
	})
}

func storesIn(dir string) (paths []string) {
	for id := 1; id <= survivors; id++ {
		paths = append(paths, filepath.Join(dir, fmt.Sprintf("journal%d.db", id)))
	}
	return paths
}

func TestStoresOfFormat2StillRun(t *testing.T) {
	for _, g := range []goldenLogs{{2, messages.SharingPaper, 1}, {2, messages.SharingDirect, 1}} {
		t.Run(g.String(), g.run)
	}
}

func TestStoresOfFormat3StillRun(t *testing.T) {
	for _, g := range []goldenLogs{{3, messages.SharingPaper, 1}, {3, messages.SharingDirect, 2}} {
		t.Run(g.String(), func(t *testing.T) {
			if *update {
				g.write(t)
			}
			require.Empty(t, g.lacks(t, unzip(t, g.file())))
			g.run(t)
		})
	}
}

func (g goldenLogs) run(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	nodes, stop := startCommittee(t, storesIn(unzip(t, g.file())), survivors, runtime.WithSharing(g.sharing))
	defer stop()

	g.checkLog(ctx, t, nodes)
	for _, secret := range everywhere(t, nodes, func(n *runtime.Node) (messages.Secret, error) { return n.Reconstruct(ctx, unopened) }) {
		require.Equal(t, secretOf(unopened), secret.Bytes)
	}
	for _, coin := range everywhere(t, nodes, func(n *runtime.Node) (messages.Coin, error) { return n.Flip(ctx, openCoins.Name) }) {
		require.EqualValues(t, 3, coin.Round)
	}
	for _, status := range everywhere(t, nodes, func(n *runtime.Node) (messages.Status, error) { return n.Status(ctx) }) {
		require.Len(t, status.Closing, 1)
		require.Equal(t, seriesOf(opened), status.Closing[0].Scope)
		require.Zero(t, status.Counters.Faults)
		require.Zero(t, status.Shunned)
	}
}

func (g goldenLogs) checkLog(ctx context.Context, t *testing.T, nodes []*runtime.Node) {
	logs := g.open(ctx, t, nodes)
	index, err := logs[2].AppendKeyed(ctx, "7", []byte("7"))
	require.NoError(t, err)
	require.EqualValues(t, 7, index, "the retry table is kept")

	for _, log := range logs {
		var values []string
		for entry, err := range log.Follow(ctx, 1) {
			require.NoError(t, err)
			if values = append(values, string(entry.Value)); entry.Index == goldenEntries+survivors {
				break
			}
		}
		slices.Sort(values[goldenEntries:])
		require.Equal(t, []string{"1", g.value(2), "3", "4", "5", "6", "7", "8", "9", "10", "from process 1", "from process 2", "from process 3"}, values)
	}
}

func unzip(t *testing.T, name string) string {
	archive, err := zip.OpenReader(name)
	require.NoError(t, err)
	defer func() { require.NoError(t, archive.Close()) }()
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, archive))
	require.NoError(t, filepath.WalkDir(dir, func(path string, entry os.DirEntry, _ error) error {
		if entry.IsDir() {
			return os.Chmod(path, 0o700)
		}
		return os.Chmod(path, 0o600)
	}))
	return dir
}
