package member

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/client/proof"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/transport"
)

// served is a running member with a state machine, and a client of it.
type served struct {
	client.Node
	*Replica[uint64]
	stop func() error
}

func serveSite(t *testing.T, s Site) served {
	r := replicate(t, s, new(tally))
	node, err := Client(s.Dir)
	require.NoError(t, err)
	connections := new(http.Transport)
	t.Cleanup(connections.CloseIdleConnections)
	node.Transport = connections
	stop := sync.OnceValue(serve(t, r.Member, nil))
	t.Cleanup(func() { assert.NoError(t, stop()) })
	return served{node, r, stop}
}

func serveSites(t *testing.T, sites []Site) (all []served) {
	for _, s := range sites {
		all = append(all, serveSite(t, s))
	}
	return all
}

func clusterFile(s Site) string { return filepath.Join(s.Dir, folder.ClusterFile) }

func verifier(t *testing.T, s Site) *proof.Cluster {
	c, err := proof.ReadCluster(clusterFile(s))
	require.NoError(t, err)
	return c
}

func valueAt(index messages.Index) []byte { return fmt.Append(nil, "entry ", index) }

// fill appends entries up to an index, in batches.
func (s served) fill(t *testing.T, first, last messages.Index) {
	for first <= last {
		var items []messages.Item
		for ; first <= last && len(items) < 100; first++ {
			items = append(items, messages.Item{Value: valueAt(first)})
		}
		_, err := s.AppendAll(t.Context(), items)
		require.NoError(t, err)
	}
}

func (s served) requireReceipt(t *testing.T, c *proof.Cluster, index messages.Index) proof.Receipt {
	t.Helper()
	text, err := s.Receipt(t.Context(), index)
	require.NoError(t, err)
	r, err := c.CheckReceipt(text, valueAt(index))
	require.NoError(t, err)
	require.Equal(t, index, r.Index)
	return r
}

func (s served) await(t *testing.T, holds func(client.Status) bool) (status client.Status) {
	t.Helper()
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		var err error
		status, err = s.Status(t.Context())
		require.NoError(c, err)
		assert.True(c, holds(status), "%+v %+v", status.Log, status.Proofs)
	}, time.Minute, 10*time.Millisecond)
	return status
}

// signer stands in for a member, and takes no part in the log.
type signer struct {
	*transport.Link
	folder.Setup
}

func (signer) Deliver(_ messages.ID, _ []byte, done func()) {
	if done != nil {
		done()
	}
}
func (signer) Resync(messages.ID) {}

func newSigner(t *testing.T, s Site, answer func(context.Context, signer, notes.SignedHead) []byte) signer {
	setup, err := folder.Folder(s.Dir).Load()
	require.NoError(t, err)
	setup.Cluster.StateMachine = true
	link, err := transport.New(transport.Config{Cluster: setup.Cluster.Cluster, Key: setup.Key})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, link.Close()) })
	stand := signer{link, setup}
	link.Answer("Head", func(ctx context.Context, from messages.ID, question []byte) ([]byte, error) {
		asked, err := setup.Cluster.Signers().HeadBy(from, question)
		if err != nil {
			t.Error(err)
		}
		return answer(ctx, stand, asked), nil
	})
	link.Attach(stand)
	return stand
}

func (s signer) sign(h notes.Head) []byte {
	return notes.Sign(h, notes.Signer{ID: s.Setup.Self, Key: s.Key}).Text()
}

func TestTLyingSignersStopNobodyAndDelayNoHead(t *testing.T) {
	sites := newSites(t, Plan{Members: 7})
	var lie, asked, gaveUp atomic.Int64
	lies := []func(context.Context, signer, notes.SignedHead) []byte{
		func(_ context.Context, s signer, h notes.SignedHead) []byte {
			h.Statement.Root[0]++
			return s.sign(h.Statement)
		},
		func(_ context.Context, s signer, h notes.SignedHead) []byte {
			h.Statement.Size++
			return s.sign(h.Statement)
		},
		func(_ context.Context, _ signer, h notes.SignedHead) []byte { return h.Text() },
		func(_ context.Context, s signer, h notes.SignedHead) []byte {
			text := s.sign(h.Statement)
			text[len(text)-9] ^= 2
			return text
		},
		func(ctx context.Context, _ signer, _ notes.SignedHead) []byte {
			<-ctx.Done()
			gaveUp.Add(1)
			return nil
		},
	}
	var liars []signer
	for _, s := range sites[5:] {
		liars = append(liars, newSigner(t, s, func(ctx context.Context, s signer, h notes.SignedHead) []byte {
			tell := lies[lie.Load()]
			asked.Add(1)
			return tell(ctx, s, h)
		}))
	}
	honest, c := serveSites(t, sites[:5]), verifier(t, sites[0])
	for _, s := range honest {
		s.await(t, func(s client.Status) bool {
			return !slices.ContainsFunc(s.Peers, func(p client.Peer) bool { return !p.Connected })
		})
	}
	// They also ask, with one false root between them. A member signs only its own.
	for _, liar := range liars {
		forged := notes.Head{Log: liar.Cluster.Signers().Log(), Start: 1}
		text, err := liar.Ask(t.Context(), 5, "Head", liar.sign(forged))
		require.NoError(t, err)
		own, err := liar.Cluster.Signers().HeadBy(5, text)
		require.NoError(t, err)
		require.NotEqual(t, forged, own.Statement)
	}
	for i := range lies {
		lie.Store(int64(i))
		index, before := messages.Index(i+1), asked.Load()
		honest[0].fill(t, index, index)
		for _, s := range honest {
			require.Less(t, slices.Max(s.requireReceipt(t, c, index).Head.Signers), messages.ID(6))
		}
		require.Eventually(t, func() bool { return asked.Load() >= before+10 }, time.Minute, time.Millisecond)
	}
	require.Zero(t, gaveUp.Load(), "no head waited for a silent signer")
	for _, s := range honest {
		s.await(t, func(s client.Status) bool {
			return !slices.ContainsFunc(s.Peers, func(p client.Peer) bool { return p.OtherRoot != (p.ID > 5) })
		})
		require.NoError(t, s.stop())
	}
}

func TestHeadsFollowAGrowingLogUnaskedAndAnIdleLogIsSilent(t *testing.T) {
	sites := newSites(t, Plan{Members: 4})
	var asked atomic.Int64
	newSigner(t, sites[3], func(_ context.Context, s signer, h notes.SignedHead) []byte {
		asked.Add(1)
		return s.sign(h.Statement)
	})
	all := serveSites(t, sites[:3])
	all[0].fill(t, 1, 3)
	for _, s := range all {
		s.await(t, func(s client.Status) bool { return s.Proofs.SignedSize == 3 })
	}
	require.Eventually(t, func() bool {
		before := asked.Load()
		_, err := all[0].Head(t.Context())
		time.Sleep(1200 * time.Millisecond) // silence has no event to wait on
		return err == nil && asked.Load() == before
	}, time.Minute, time.Millisecond)
}

func TestProofsOfATrimmedLogAndOfAMemberThatHasSkipped(t *testing.T) {
	sites := newSites(t, Plan{Members: 4, Keep: 300})
	all, c := serveSites(t, sites), verifier(t, sites[0])
	whole, gapped := t.TempDir(), t.TempDir()
	all[0].fill(t, 1, 100)
	require.NoError(t, all[0].Copy(t.Context(), clusterFile(sites[0]), gapped, client.CopyOptions{}))
	require.NoError(t, all[3].stop())
	last := messages.Index(100)
	for trimmed := false; !trimmed; last += 200 {
		require.NoError(t, all[0].Copy(t.Context(), clusterFile(sites[0]), whole, client.CopyOptions{}))
		all[0].fill(t, last+1, last+200)
		trimmed = all[0].await(t, func(client.Status) bool { return true }).Log.First > 1200
	}
	all[0].await(t, func(s client.Status) bool { return s.Proofs.First > 1200 })
	_, err := all[0].Receipt(t.Context(), 1)
	require.ErrorIs(t, err, messages.ErrTrimmed)

	// The others forget what they had queued for it, so it must skip.
	for i := range 3 {
		require.NoError(t, all[i].stop())
	}
	all = serveSites(t, sites)
	first := all[3].await(t, func(s client.Status) bool { return s.Log.Skips > 0 && s.Log.Last == last }).Log.First
	all[3].requireReceipt(t, c, last)
	all[3].requireReceipt(t, c, first)
	require.ErrorContains(t, all[3].Copy(t.Context(), clusterFile(sites[0]), gapped, client.CopyOptions{}), "has trimmed entries that the copy lacks: 101 to")
	require.NoError(t, all[3].Copy(t.Context(), clusterFile(sites[0]), gapped, client.CopyOptions{Gap: true}))
	checked, err := c.CheckCopy(t.Context(), gapped)
	require.NoError(t, err)
	require.Equal(t, last, checked.Head.Last)
	require.EqualValues(t, 101, checked.Gaps[0].First)

	require.EventuallyWithT(t, func(e *assert.CollectT) {
		require.NoError(e, all[1].Copy(t.Context(), clusterFile(sites[0]), whole, client.CopyOptions{}))
		checked, err = c.CheckCopy(t.Context(), whole)
		require.NoError(e, err)
		require.True(e, checked.Checkpoint.Agreed)
	}, time.Minute, 50*time.Millisecond)
	require.Empty(t, checked.Gaps, "a copy that keeps up outlasts what its members keep")
	require.Equal(t, last, checked.Head.Last)
}

func filesOf(t *testing.T, dir string) map[string]string {
	all := map[string]string{}
	require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			data, _ := os.ReadFile(filepath.Join(dir, name))
			all[name] = string(data)
		}
		return err
	}))
	return all
}

func TestCopiesOfARunningAStoppedAndAMendedMemberAreEqual(t *testing.T) {
	site := newSites(t, Plan{Members: 1, Keep: 1024})[0]
	s, running, stopped, mended := serveSite(t, site), t.TempDir(), t.TempDir(), t.TempDir()
	s.fill(t, 1, 900)
	// A checkpoint's snapshot is stored before the next entry is applied.
	s.fill(t, 901, 901)
	s.requireReceipt(t, verifier(t, site), 901)
	require.NoError(t, s.Copy(t.Context(), clusterFile(site), running, client.CopyOptions{}))
	_, err := CopyStopped(t.Context(), site.Dir, clusterFile(site), stopped, client.CopyOptions{})
	require.ErrorIs(t, err, ErrTemporary)
	require.NoError(t, s.stop())

	unsigned, err := CopyStopped(t.Context(), site.Dir, clusterFile(site), stopped, client.CopyOptions{})
	require.NoError(t, err)
	require.Zero(t, unsigned)
	require.Equal(t, filesOf(t, running), filesOf(t, stopped))
	checked, err := verifier(t, site).CheckCopy(t.Context(), stopped)
	require.NoError(t, err)
	require.NotNil(t, checked.Checkpoint)

	require.NoError(t, os.RemoveAll(filepath.Join(site.Dir, "tree")))
	s = serveSite(t, site)
	s.await(t, func(s client.Status) bool { return s.Proofs.First == 1 })
	require.NoError(t, s.Copy(t.Context(), clusterFile(site), mended, client.CopyOptions{}))
	require.Equal(t, filesOf(t, running), filesOf(t, mended))
}

func TestALogOfVersion1SaysThatItHasNoTree(t *testing.T) {
	site := newSites(t, Plan{Members: 1, LogVersion: 1})[0]
	stop := serve(t, open(t, site), nil)
	node, err := Client(site.Dir)
	require.NoError(t, err)
	node.Transport = &http.Transport{DisableKeepAlives: true}
	_, err = node.Receipt(t.Context(), 1)
	require.ErrorIs(t, err, errors.ErrUnsupported)
	require.ErrorContains(t, err, "version 1")
	_, err = verifier(t, site).CheckHead(nil)
	require.ErrorContains(t, err, "version 1")
	_, err = (&client.Cluster{Nodes: []client.Node{node}, File: clusterFile(site)}).Append(t.Context(), "", nil)
	require.ErrorContains(t, err, "version 1")
	require.NoError(t, stop())
	require.NoDirExists(t, filepath.Join(site.Dir, "tree"))
}
