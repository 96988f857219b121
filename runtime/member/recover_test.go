package member

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/client/proof"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/transport"
)

// freshSites makes folders and keys for some ids.
func freshSites(t *testing.T, ids ...messages.ID) (sites []Site, entries []Entry) {
	base := testkit.ReservePorts(t, 2*len(ids))
	for i, id := range ids {
		s := Site{Dir: t.TempDir(), ID: id, Address: transport.Address(fmt.Sprint("127.0.0.1:", base+2*i)), API: fmt.Sprint("127.0.0.1:", base+2*i+1)}
		e, err := Keygen(s)
		require.NoError(t, err)
		sites, entries = append(sites, s), append(entries, e)
	}
	return sites, entries
}

func recoverInto(t *testing.T, from string, old Site, ids ...messages.ID) ([]Site, Recovered) {
	sites, entries := freshSites(t, ids...)
	r := Recovery{From: from, File: clusterFile(old), Members: entries, To: filepath.Join(t.TempDir(), "start")}
	got, err := Recover(t.Context(), r)
	require.NoError(t, err)
	for _, s := range sites {
		require.NoError(t, os.CopyFS(s.Dir, os.DirFS(r.To)))
	}
	return sites, got
}

func bytesUpTo(last messages.Index) (sum uint64) {
	for i := range last {
		sum += uint64(len(valueAt(i + 1)))
	}
	return sum
}

// requireGoesOn checks that a state machine has had the entries up to one, and no others.
func (s served) requireGoesOn(t *testing.T, last messages.Index) {
	total, err := s.Execute(t.Context(), "", []byte("x"))
	require.NoError(t, err)
	require.Equal(t, bytesUpTo(last)+1, total)
}

func (s served) awaitReport(t *testing.T, era uint64) {
	require.Eventually(t, func() bool { e := s.Standing(); return e.Era == era && e.Reported }, time.Minute, 5*time.Millisecond)
}

func TestANewClusterGoesOnFromACopyWhenThreeOfFourDisksAreLost(t *testing.T) {
	old, backup := newSites(t, Plan{Members: 4, Keep: 1000}), t.TempDir()
	nodes := serveSites(t, old)
	nodes[2].fill(t, 1, 700) // which passes a checkpoint
	text, err := nodes[0].Receipt(t.Context(), 300)
	require.NoError(t, err)
	require.NoError(t, nodes[2].Copy(t.Context(), clusterFile(old[0]), backup, client.CopyOptions{}))
	nodes[2].fill(t, 701, 710)
	for i, n := range nodes {
		if require.NoError(t, n.stop()); i > 0 {
			require.NoError(t, os.RemoveAll(old[i].Dir))
		}
	}

	sites, got := recoverInto(t, backup, old[0], 1, 2, 3, 77)
	require.Equal(t, []messages.Index{1, 700, 700}, []messages.Index{got.First, got.Last, got.Signed})
	require.NotZero(t, got.Checkpoint)
	require.Less(t, got.Checkpoint, got.Last)
	nodes = serveSites(t, sites)
	last := nodes[3]
	last.requireGoesOn(t, 700)
	last.awaitReport(t, 1)
	next := messages.Index(1)
	for e, err := range last.Node.Read(t.Context(), client.Query{}) {
		require.NoError(t, err)
		want := messages.Entry{Index: next, Origin: 3, Value: valueAt(next)}
		if next++; want.Index == 701 {
			want.Origin, want.Value = 77, []byte("x")
		}
		require.Equal(t, want, e)
	}
	require.EqualValues(t, 702, next)

	// The old receipt's head is a part of the new tree.
	before, err := verifier(t, old[0]).CheckReceipt(text, valueAt(300))
	require.NoError(t, err)
	proofs, err := last.node.Proofs(t.Context())
	require.NoError(t, err)
	root, err := tiles.Root(uint64(before.Head.Last), proofs.Tile)
	require.NoError(t, err)
	require.EqualValues(t, before.Head.Root, root)
	text, err = last.Receipt(t.Context(), 300)
	require.NoError(t, err)
	_, err = verifier(t, sites[0]).CheckReceipt(text, valueAt(300))
	require.NoError(t, err)
	_, err = verifier(t, old[0]).CheckReceipt(text, valueAt(300))
	require.ErrorContains(t, err, "of another cluster")

	require.NoError(t, last.stop())
	require.NoError(t, os.RemoveAll(filepath.Join(sites[3].Dir, "recovered")))
	total, err := serveSite(t, sites[3]).Execute(t.Context(), "", nil)
	require.NoError(t, err)
	require.Equal(t, bytesUpTo(700)+1, total)
}

// handOver has a lone member hand its log to newcomers, and returns once it has left.
func handOver(t *testing.T, from Site, ids ...messages.ID) ([]Site, []served) {
	sites, entries := freshSites(t, ids...)
	text, _, err := Present(from.Dir)
	require.NoError(t, err)
	next, err := clusterfile.Parse("present", text)
	require.NoError(t, err)
	next = next.Next()
	next.Members, next.Committee = nil, messages.CommitteeOf(len(ids))
	for _, e := range entries {
		next.Members = append(next.Members, clusterfile.Entry{ID: e.ID, Key: e.Key, Address: string(e.Address)})
	}
	for _, s := range sites {
		require.NoError(t, os.WriteFile(clusterFile(s), next.Text(), 0o600))
	}
	nodes := serveSites(t, sites)
	_, err = Approve(t.Context(), from.Dir, next.Text())
	require.NoError(t, err)
	for _, n := range nodes {
		n.awaitReport(t, next.Era)
	}
	return sites, nodes
}

func TestAStoppedMembersFolderIsCopiedAndRecoveredOverAllEras(t *testing.T) {
	first := newSites(t, Plan{Members: 1})[0]
	serveSite(t, first).fill(t, 1, 300)
	sites, nodes := handOver(t, first, 200)
	node, dir, backup := nodes[0], sites[0].Dir, t.TempDir()
	_, err := node.Append(t.Context(), "", valueAt(301))
	require.NoError(t, err)
	_, err = Recover(t.Context(), Recovery{From: dir, File: clusterFile(first), To: filepath.Join(backup, "start")})
	require.ErrorIs(t, err, ErrTemporary)
	require.NoError(t, node.stop())

	// As if it had crashed before it stored a later head.
	head, err := os.ReadFile(filepath.Join(dir, "tree", "head"))
	require.NoError(t, err)
	node = serveSite(t, sites[0])
	_, err = node.Append(t.Context(), "", valueAt(302))
	require.NoError(t, err)
	require.NoError(t, node.stop())
	require.NoError(t, os.WriteFile(filepath.Join(dir, "tree", "head"), head, 0o600))

	unsigned, err := CopyStopped(t.Context(), dir, clusterFile(first), backup, client.CopyOptions{})
	require.NoError(t, err)
	require.EqualValues(t, 1, unsigned)
	checked, err := verifier(t, first).CheckCopy(t.Context(), backup)
	require.NoError(t, err)
	require.Equal(t, proof.Head{First: 1, Last: 302, Root: checked.Head.Root, Signers: []messages.ID{200}}, checked.Head)
	require.Equal(t, []messages.Index{301}, checked.Certificates)

	require.NoError(t, os.WriteFile(filepath.Join(dir, "diverged"), nil, 0o600))
	_, err = Recover(t.Context(), Recovery{From: dir, File: clusterFile(first), To: filepath.Join(backup, "start")})
	require.ErrorContains(t, err, filepath.Join(dir, "diverged"))
	require.NoError(t, os.Remove(filepath.Join(dir, "diverged")))

	recovered, got := recoverInto(t, dir, first, 200)
	require.Equal(t, Recovered{First: 1, Last: 303, Signed: 302, Signers: []messages.ID{200}, HasCheckpoint: true, Checkpoint: 301, Agreed: true}, got)
	node = serveSite(t, recovered[0])
	node.requireGoesOn(t, 302)
	node.awaitReport(t, 1)
	_, nodes = handOver(t, recovered[0], 9)
	total, err := nodes[0].Execute(t.Context(), "", nil)
	require.NoError(t, err)
	require.Equal(t, bytesUpTo(302)+1, total)
}

func TestARecoveryRefusesOldKeysAndOtherData(t *testing.T) {
	old, early, late := newSites(t, Plan{Members: 1})[0], t.TempDir(), t.TempDir()
	node := serveSite(t, old)
	for i, backup := range []string{early, late} {
		node.fill(t, messages.Index(5*i+1), messages.Index(5*i+5))
		require.NoError(t, node.Copy(t.Context(), clusterFile(old), backup, client.CopyOptions{}))
	}
	entry, _, err := ReadEntry(old.Dir)
	require.NoError(t, err)
	r := Recovery{From: late, File: clusterFile(old), Members: []Entry{entry}, To: filepath.Join(t.TempDir(), "start")}
	_, err = Recover(t.Context(), r)
	require.ErrorContains(t, err, "member 1 has its old key")
	require.NoDirExists(t, r.To)
	r.File = clusterFile(newSites(t, Plan{Members: 1})[0])
	_, err = Recover(t.Context(), r)
	require.ErrorContains(t, err, "of another cluster")
	r.To = early
	_, err = Recover(t.Context(), r)
	require.ErrorContains(t, err, "needs a new folder")

	sites, _ := recoverInto(t, late, old, 1)
	data, aside := filepath.Join(sites[0].Dir, "recovered"), filepath.Join(t.TempDir(), "aside")
	require.NoError(t, os.Rename(data, aside))
	refusal := func() error {
		m, err := Replicate(t.Context(), sites[0].Dir, new(tally), quiet)
		if err != nil {
			return err
		}
		_, _ = m.Execute(t.Context(), "", nil)
		return m.Close()
	}
	require.ErrorContains(t, refusal(), "must hold the data that recover made")
	require.NoError(t, os.CopyFS(data, os.DirFS(early)))
	require.ErrorContains(t, refusal(), "they end with entry 5")
	require.NoError(t, os.RemoveAll(data))
	require.NoError(t, os.Rename(aside, data))
	serveSite(t, sites[0]).requireGoesOn(t, 10)
}

func TestAClientWithTheFirstFileFollowsChanges(t *testing.T) {
	first := newSites(t, Plan{Members: 1})[0]
	serveSite(t, first).fill(t, 1, 3)
	sites, _ := handOver(t, first, 2)
	_, nodes := handOver(t, sites[0], 70, 255)
	checking := func() *client.Cluster {
		return &client.Cluster{Nodes: []client.Node{nodes[1].Node}, File: clusterFile(first)}
	}

	c := checking()
	for range 2 { // with the hand-overs, and once it knows them
		_, err := c.Append(t.Context(), "", []byte("later"))
		require.NoError(t, err)
	}
	receipt, err := c.Receipt(t.Context(), 6, []byte("later"))
	require.NoError(t, err)
	proved, err := verifier(t, first).CheckReceipt(receipt, []byte("later"))
	require.NoError(t, err)
	require.EqualValues(t, 255, proved.Origin)

	var marked []messages.Index
	for e, err := range checking().Read(t.Context(), client.Query{}) {
		require.NoError(t, err)
		if e.Index == 4 { // The same bytes are no certificate of a later era.
			_, err = c.Append(t.Context(), "", e.Value)
			require.NoError(t, err)
		}
	}
	for e, err := range c.Read(t.Context(), client.Query{Limit: 8, Follow: true}) {
		require.NoError(t, err)
		require.Equal(t, e.Index == 4 || e.Index == 5 || e.Index == 8, notes.MayBeCertificate(e.Value))
		is, err := c.IsCertificate(t.Context(), e)
		if require.NoError(t, err); is {
			marked = append(marked, e.Index)
		}
	}
	require.Equal(t, []messages.Index{4, 5}, marked)
}
