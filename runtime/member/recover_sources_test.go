package member

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
)

func TestAFolderIsHeldAgainstTheGivenFileAndItsLastKeepGoesOn(t *testing.T) {
	t.Parallel()
	c, one := newCouncil(t, Plan{Members: 1, Keep: 10}, false)
	c.start(one...)
	newcomer := c.keygen(2)
	c.file.Keep = 5000
	c.change(one, newcomer)
	text, err := newcomer.api.Head(t.Context())
	require.NoError(t, err)
	c.halt(c.all...)

	sites, got := recoverInto(t, newcomer.Dir, one[0].Site, 3)
	require.Equal(t, got.Last, got.Signed)
	file, err := clusterfile.Read(clusterFile(sites[0]))
	require.NoError(t, err)
	require.EqualValues(t, 5000, file.Keep)

	other := clusterFile(newSites(t, Plan{Members: 1})[0])
	stranger := newSites(t, Plan{Members: 1})[0]
	node := serveSite(t, stranger)
	node.fill(t, 1, 1)
	require.NoError(t, node.stop())
	_, err = Recover(t.Context(), Recovery{From: stranger.Dir, File: other, To: filepath.Join(t.TempDir(), "start")})
	require.ErrorContains(t, err, "of another cluster")
	_, err = CopyStopped(t.Context(), stranger.Dir, other, t.TempDir(), client.CopyOptions{})
	require.ErrorContains(t, err, "of another cluster")

	head, _, err := notes.PeekHead(text)
	require.NoError(t, err)
	retired := notes.Sign(head, notes.Signer{ID: 1, Key: c.key(one[0])}).Text()
	require.NoError(t, os.WriteFile(filepath.Join(newcomer.Dir, "tree", "head"), retired, 0o600))
	_, got = recoverInto(t, newcomer.Dir, newcomer.Site, 3)
	require.Equal(t, Recovered{First: 1, Last: head.Last()}, got)
	_, err = CopyStopped(t.Context(), newcomer.Dir, clusterFile(newcomer.Site), t.TempDir(), client.CopyOptions{})
	require.ErrorContains(t, err, "bad head")
}

func TestACopyFromBeforeAChangeIsRecoveredWithThePresentFile(t *testing.T) {
	t.Parallel()
	first, backup := newSites(t, Plan{Members: 1})[0], t.TempDir()
	leaver := serveSite(t, first)
	sites, nodes := handOver(t, first, 2)
	require.NoError(t, leaver.Copy(t.Context(), clusterFile(first), backup, client.CopyOptions{}))
	nodes[0].fill(t, 2, 3)
	require.NoError(t, nodes[0].Copy(t.Context(), clusterFile(sites[0]), backup, client.CopyOptions{}))
	_, got := recoverInto(t, backup, sites[0], 9)
	require.True(t, got.HasCheckpoint && got.Agreed, "the present committee has signed the same checkpoint")
}

func TestDamagedRecoveredDataAreRefusedOrWaitedForButNeverGivenUp(t *testing.T) {
	t.Parallel()
	c, one := newCouncil(t, Plan{Members: 1}, false)
	c.start(one...)
	c.bulk(one[0], 300, 1)
	c.halt(one...)
	sites, _ := recoverInto(t, one[0].Dir, one[0].Site, 1)
	s, name := &seat{Site: sites[0]}, filepath.Join(sites[0].Dir, "recovered", "values", "000.0-256")
	flip := func() {
		data, err := os.ReadFile(name)
		require.NoError(t, err)
		data[0] ^= 1
		require.NoError(t, os.WriteFile(name, data, 0o600))
	}
	flip()
	require.ErrorContains(t, c.tryStart(s), "must hold the data that recover made")

	// It stops with a log, and before it has reported.
	flip()
	s.hooks.Step = func(step string) error {
		if step == "filled" {
			return errors.New("killed")
		}
		return nil
	}
	m, err := Open(t.Context(), s.Dir, quiet, Option{func(o *settings) { o.hooks = s.hooks }})
	if err == nil {
		<-m.node.Done()
		err = m.Close()
	}
	require.ErrorContains(t, err, "killed")
	require.NoError(t, os.RemoveAll(filepath.Join(s.Dir, "eras", "history")))
	flip()
	s.hooks.Step = nil
	c.start(s)
	c.eventually("it says so", func() bool { return strings.Contains(s.log.String(), "cannot read the recovered data") })
	flip()
	c.eventually("it reports", func() bool { return s.Standing().Reported })
	status, err := s.api.Status(t.Context())
	require.NoError(t, err)
	require.EqualValues(t, 1, status.Log.First)
}
