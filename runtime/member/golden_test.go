package member

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/client/proof"
	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/retrykeys"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/folder"
)

var update = flag.Bool("update", false, "write the golden folder again; never once its formats are released")

// golden has a member's folder after two changes, and what it has given out.
const golden = "testdata/eras.zip"

// What the golden log has, beside the entries of [valueAt].
const (
	goldenFirstEra, goldenRetried, goldenLast = 301, 302, 305
	goldenName                                = "/v1/agree?name=a&era=2"
)

// writeGolden has a founder hand over to a newcomer, which then changes to itself, and so calls nobody.
func writeGolden(t *testing.T) {
	c, founder := newCouncil(t, Plan{Members: 1}, true)
	dir, newcomer := t.TempDir(), []*seat{c.keygen(70)}
	s := newcomer[0]
	save := func(name string, data []byte, err error) {
		require.NoError(t, errors.Join(err, os.WriteFile(filepath.Join(dir, name), data, 0o600)))
	}
	save("first.toml", c.file.Text(), nil)
	c.start(founder...)
	served{Node: founder[0].api}.fill(t, 1, goldenFirstEra-1)
	c.change(founder, s)
	c.dismiss(founder...)
	_, err := s.api.Append(t.Context(), "key", valueAt(goldenRetried))
	require.NoError(t, err)
	c.call(s, http.MethodPost, goldenName, "first")
	c.change(newcomer, s)
	served{Node: s.api}.fill(t, goldenRetried+2, goldenLast)
	receipt, err := s.api.Receipt(t.Context(), 1)
	save("receipt", receipt, err)
	require.NoError(t, s.api.Copy(t.Context(), filepath.Join(dir, "first.toml"), filepath.Join(dir, "copy"), client.CopyOptions{}))
	c.halt(s)
	require.NoError(t, os.CopyFS(filepath.Join(dir, "member"), os.DirFS(s.Dir)))

	c.start(s)
	next := c.plan(s, c.keygen(200))
	c.approve(next, s)
	save("next.toml", next.Text(), nil)
	record, err := os.ReadFile(filepath.Join(s.Dir, folder.ErasDir, "record"))
	save("record-with-approval", record, err)

	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	require.NoError(t, errors.Join(archive.AddFS(os.DirFS(dir)), archive.Close(), os.MkdirAll(filepath.Dir(golden), 0o750)))
	require.NoError(t, os.WriteFile(golden, packed.Bytes(), 0o600))
}

func unpackGolden(t *testing.T) string {
	archive, err := zip.OpenReader(golden)
	require.NoError(t, err)
	dir := t.TempDir()
	require.NoError(t, errors.Join(os.CopyFS(dir, archive), archive.Close()))
	require.NoError(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		return cmp.Or(err, os.Chmod(path, 0o700))
	}))
	return dir
}

// A change that fails this test would stop every member that has been through a change of committee,
// or void what it has given out. It needs a new format, and a way from the old one.
func TestWhatChangesHaveStoredStillOpens(t *testing.T) {
	if *update {
		t.Run("write", writeGolden)
	}
	dir := unpackGolden(t)
	read := func(name string) []byte {
		data, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		return data
	}
	first, err := proof.ReadCluster(filepath.Join(dir, "first.toml"))
	require.NoError(t, err)
	_, err = first.CheckReceipt(read("receipt"), valueAt(1))
	require.NoError(t, err)
	copied, err := first.CheckCopy(t.Context(), filepath.Join(dir, "copy"))
	require.NoError(t, err)
	require.Equal(t, []messages.Index{goldenFirstEra, goldenRetried + 1}, copied.Certificates)
	require.EqualValues(t, goldenLast, copied.Head.Last)
	require.True(t, copied.Checkpoint.Agreed)

	s := &seat{Site: Site{Dir: filepath.Join(dir, "member")}}
	port := testkit.ReservePorts(t, 2)
	settings := fmt.Appendf(nil, "listen = \"127.0.0.1:%d\"\napi = \"127.0.0.1:%d\"\n", port, port+1)
	require.NoError(t, os.WriteFile(filepath.Join(s.Dir, folder.SettingsFile), settings, 0o600))
	setup, err := folder.Folder(s.Dir).Load()
	require.NoError(t, err)
	next, err := clusterfile.Parse("next.toml", read("next.toml"))
	require.NoError(t, err)
	require.Equal(t, read("next.toml"), next.Text())
	rules, err := change.New(setup.Key, setup.File, read("record-with-approval"))
	require.NoError(t, err)
	require.NoError(t, next.CheckNext(rules.Chain()))
	require.NoError(t, rules.Withdraw(next.Digest()))

	c := &council{TB: t, hasMachine: true, all: []*seat{s}, told: map[string]messages.Index{}}
	for index := messages.Index(1); index <= goldenLast; index++ {
		if !slices.Contains(copied.Certificates, index) {
			c.tell(string(valueAt(index)), index)
		}
	}
	c.file, _ = rules.File(3)
	s.entry = c.file.Members[0]
	c.start(s)
	c.check(s)
	c.change(c.all, s)
	index, err := s.api.Append(t.Context(), "key", valueAt(goldenRetried))
	require.NoError(t, err)
	require.EqualValues(t, goldenRetried, index)
	require.Contains(t, c.call(s, http.MethodPost, goldenName, "second"), `"value":"first"`)
	require.NoError(t, s.api.Copy(t.Context(), filepath.Join(dir, "first.toml"), filepath.Join(dir, "copy"), client.CopyOptions{}))
	copied, err = first.CheckCopy(t.Context(), filepath.Join(dir, "copy"))
	require.NoError(t, err)
	require.Len(t, copied.Certificates, 3)
	c.requireBlameless()

	// The tables in a checkpoint are read as the log has written them.
	start := codec.NewReader(read("member/eras/4/start"))
	_, _, _ = start.Byte(), start.Uint(), start.Bytes("the snapshot", messages.MaxSnapshot)
	require.EqualValues(t, goldenRetried, retrykeys.IndexesOf(start.Rest()).Find("key", valueAt(goldenRetried)))
}
