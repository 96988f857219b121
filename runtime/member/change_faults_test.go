package member

import (
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/clusterfile"
)

// relay stands on the way to an address, and can be cut.
type relay struct {
	mu    sync.Mutex
	cut   bool
	conns []net.Conn
}

func (r *relay) set(cut bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, conn := range r.conns {
		_ = conn.Close()
	}
	r.cut, r.conns = cut, nil
}

func (r *relay) to(t *testing.T, address string) string {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	var running sync.WaitGroup
	t.Cleanup(func() { _ = listener.Close(); r.set(true); running.Wait() })
	running.Go(func() {
		for {
			in, err := listener.Accept()
			if err != nil {
				return
			}
			r.mu.Lock()
			if r.cut {
				_ = in.Close()
			} else if out, err := new(net.Dialer).DialContext(t.Context(), "tcp", address); err != nil {
				_ = in.Close()
			} else {
				r.conns = append(r.conns, in, out)
				running.Go(func() { _, _ = io.Copy(in, out); _ = in.Close() })
				running.Go(func() { _, _ = io.Copy(out, in); _ = out.Close() })
			}
			r.mu.Unlock()
		}
	})
	return listener.Addr().String()
}

func TestAPartitionDuringAChange(t *testing.T) {
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 4}, false)
	var between relay
	ended := make(chan struct{})
	split := sync.OnceFunc(func() { between.set(true); close(ended) })
	for i, s := range old {
		own := c.file
		own.Members = slices.Clone(own.Members)
		for j := range own.Members {
			if i/2 != j/2 {
				own.Members[j].Address = between.to(t, own.Members[j].Address)
			}
		}
		c.give(own, s)
		s.hooks.Step = func(name string) error {
			if name == "ended" {
				split()
			}
			return nil
		}
	}
	c.start(old...)
	stop := c.load(old[0], old[2])
	members := []*seat{old[0], old[1], old[2], c.keygen(5)}
	f := c.next(members...)
	between.set(true)
	c.approve(f, old...)
	c.eventually("one side has two signatures", func() bool { return len(old[0].Standing().Approvals[0].Signers) == 2 })
	require.Equal(t, client.ApprovalHeld, old[2].Standing().Approvals[0].State)
	between.set(false)
	<-ended // The sides part again as the first member commits the certificate.
	time.Sleep(200 * time.Millisecond)
	between.set(false)
	c.awaitEra(f, members...)
	stop()
	c.check(members...)
	c.requireBlameless()
}

func TestOfTwoFilesOneWinsAndNeitherCountsAgain(t *testing.T) {
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 4}, true)
	c.start(old...)
	stop := c.load(old[0])
	rivals := [][]*seat{append(slices.Clone(old), c.keygen(5)), append(slices.Clone(old), c.keygen(6))}
	files := []clusterfile.File{c.next(rivals[0]...), c.next(rivals[1]...)}
	for i, s := range old {
		c.approve(files[i%2], s)
	}
	_, err := Withdraw(t.Context(), old[0].Dir, files[0].Text())
	require.NoError(t, err)
	c.approve(files[0], old[0])
	var approving sync.WaitGroup
	for i, s := range old {
		approving.Go(func() {
			if _, err := Approve(t.Context(), s.Dir, files[1-i%2].Text()); err != nil {
				assert.ErrorContains(t, err, "stale")
			}
		})
	}
	approving.Wait()
	c.eventually("the era ends", func() bool { return old[0].Standing().Era == 2 })
	won := slices.IndexFunc(files, func(f clusterfile.File) bool { return f.Signers().Hash().String() == old[0].Standing().Committee })
	c.awaitEra(files[won], rivals[won]...)
	require.Equal(t, client.RoleNewcomer, rivals[1-won][4].Standing().Role)

	for _, f := range files {
		_, err := Approve(t.Context(), old[1].Dir, f.Text())
		require.ErrorContains(t, err, "stale")
	}
	stop()
	// The old certificate, alone in its batch, is now an entry like any other.
	first := old[0].node.Chain().Handovers[0].Statement.Certificates[0]
	replayed := c.entries(old[0], client.Query{From: first, Limit: 1})[0].Value
	_, err = c.put(old[1], string(replayed), 3)
	require.NoError(t, err)
	c.load(old[1])()
	require.EqualValues(t, 2, old[1].Standing().Era)

	// Two changes with no wait between them.
	stop = c.load(old[0])
	third := c.next(old...)
	c.approve(third, old...)
	c.eventually("the era ends", func() bool {
		return !slices.ContainsFunc(old, func(s *seat) bool { return s.Standing().Era < 3 })
	})
	c.file = third
	c.change(old[:3], old...)
	stop()
	c.check(old...)
}
