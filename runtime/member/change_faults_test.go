package member

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/folder"
)

var errCrash = errors.New("the test stops the member here")

// crashes stops a member after each record that it stores, and once at each other step.
func crashes(s *seat) (steps *sync.Map) {
	steps = new(sync.Map)
	s.hooks.Step = func(name string) error {
		if _, again := steps.LoadOrStore(name, true); again && name != "record" {
			return nil
		}
		return errCrash
	}
	return steps
}

// revive starts again the members that have crashed.
func (c *council) revive(seats ...*seat) {
	for _, s := range seats {
		select {
		case <-s.Done():
			require.ErrorIs(c, s.stop(), errCrash)
			c.start(s)
		default:
		}
	}
}

// retrying appends keyed entries at whichever of some members is up.
func (c *council) retrying(at ...*seat) (stop func()) {
	connections := new(http.Transport)
	cluster := &client.Cluster{Patience: time.Second}
	for _, s := range at {
		cluster.Nodes = append(cluster.Nodes, client.Node{Address: s.api.Address, Token: s.api.Token, Transport: connections})
	}
	var stopping atomic.Bool
	var running sync.WaitGroup
	for range 3 {
		running.Go(func() {
			for !stopping.Load() {
				value := fmt.Sprint("retried ", callers.Add(1))
				index, err := cluster.Append(c.Context(), value, []byte(value))
				if !assert.NoError(c, err) {
					return
				}
				c.tell(value, index)
			}
		})
	}
	stop = sync.OnceFunc(func() { stopping.Store(true); running.Wait(); connections.CloseIdleConnections() })
	c.Cleanup(stop)
	return stop
}

func TestACrashAtEveryStepOfAChange(t *testing.T) {
	for name, victims := range map[string][]int{"one": {0}, "all": {0, 1, 2, 3, 4}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, old := newCouncil(t, Plan{Members: 4}, true)
			members := []*seat{old[0], old[1], old[2], c.keygen(5)}
			steps := new(sync.Map)
			for _, i := range slices.Backward(victims) {
				steps = crashes(c.all[i])
			}
			c.start(old...)
			c.load(old[0])()
			stop, f := c.retrying(old[:3]...), c.next(members...)
			waiting := func(s *seat) bool { e := s.Standing(); return e.Era < 2 || !e.Reported && !e.MayStop }
			for deadline := time.Now().Add(2 * time.Minute); slices.ContainsFunc(c.all, waiting); time.Sleep(5 * time.Millisecond) {
				require.True(t, time.Now().Before(deadline), "the change does not end")
				for _, s := range old[:3] {
					if e := s.Standing(); e.Era == 1 && !slices.ContainsFunc(e.Approvals, func(a client.Approval) bool { return a.State != client.ApprovalOthers }) {
						_, _ = Approve(t.Context(), s.Dir, f.Text()) // It may crash before it answers.
					}
				}
				c.revive(c.all...)
			}
			stop()
			c.check(members...)
			c.requireBlameless()
			for _, step := range []string{"record", "ended", "prepared", "begun"} {
				_, crashed := steps.Load(step)
				require.True(t, crashed, step)
			}
		})
	}
}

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

// strand stops all members, but one accepts some entries first that it cannot commit.
func (c *council) strand(sleeper *seat, others []*seat, items []messages.Item) {
	c.halt(others...)
	log, err := sleeper.node.Log(c.Context())
	require.NoError(c, err)
	failed := make(chan error)
	go func() {
		_, err := log.AppendAll(c.Context(), items)
		failed <- err
	}()
	c.eventually("the entries wait", func() bool {
		status, err := log.Status(c.Context())
		return err == nil && status.Waiting == len(items)
	})
	c.halt(sleeper)
	require.ErrorIs(c, <-failed, messages.ErrClosed)
	c.start(others...)
}

func (c *council) bulk(s *seat, count, size int) {
	items := make([]messages.Item, count)
	for i := range items {
		items[i].Value = fmt.Appendf(nil, "%0*d", size, callers.Add(1))
	}
	_, err := s.api.AppendAll(c.Context(), items)
	require.NoError(c, err)
}

func TestAMemberSleepsThroughThreeChangesOfALogThatTrims(t *testing.T) {
	t.Parallel()
	const keep = 600
	c, old := newCouncil(t, Plan{Members: 4, Keep: keep}, true)
	for _, s := range old {
		s.hooks.Linger = time.Millisecond
	}
	c.start(old...)
	c.bulk(old[0], 300, 1)
	sleeper, awake := old[3], old[:3]
	c.strand(sleeper, awake, []messages.Item{{Value: []byte("one")}, {Key: "k", Value: []byte("keyed")}, {Value: []byte("two")}})
	for range 3 {
		c.bulk(old[0], 700, 1)
		f := c.next(old...)
		c.approve(f, awake...)
		c.awaitEra(f, awake...)
	}
	c.bulk(old[0], 100, 1)
	c.eventually("a journal that keep does not ask for goes", func() bool {
		_, err := os.Stat(filepath.Join(old[0].Dir, folder.ErasDir, "2"))
		return err != nil
	})

	steps := crashes(sleeper)
	c.start(sleeper)
	for deadline := time.Now().Add(2 * time.Minute); sleeper.Standing().Era < 4 || !sleeper.Standing().Reported; time.Sleep(5 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "%+v", sleeper.Standing())
		c.revive(sleeper)
	}
	_, filled := steps.Load("filled")
	require.True(t, filled)
	require.Contains(t, sleeper.log.String(), "going on from the hand-over")
	c.halt(old[1]) // It now makes the quorum.
	last, err := c.put(sleeper, "three", 1)
	require.NoError(t, err)
	kept := client.Query{From: last - keep + 1, Sync: true}
	log := c.entries(sleeper, kept)
	require.Equal(t, c.entries(old[0], kept), log)
	var own []string
	for _, e := range log {
		if e.Origin == 4 {
			own = append(own, string(e.Value))
		}
	}
	require.Equal(t, []string{"one", "two", "three"}, own, "it has carried what has no key, through its crashes")
	require.NoError(t, sleeper.replica.Read(t.Context(), func() {}))
	require.NoError(t, old[0].replica.Read(t.Context(), func() { assert.Equal(t, *old[0].machine, *sleeper.machine) }))
	_, err = sleeper.api.Receipt(t.Context(), kept.From)
	require.NoError(t, err)
	for _, err := range sleeper.api.Read(t.Context(), client.Query{From: 500}) {
		require.ErrorIs(t, err, messages.ErrTrimmed)
	}
	c.requireBlameless()
}

func TestARemovedMemberStartsAgainOnItsOldStore(t *testing.T) {
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 4}, false)
	for _, s := range old {
		s.hooks.Linger = time.Millisecond
	}
	c.start(old...)
	c.load(old[3])()
	removed, stayers := old[3], old[:3]
	c.halt(removed)
	c.change(stayers, stayers...)
	c.change(stayers, stayers...)
	c.halt(stayers...)
	c.start(stayers...) // Now nobody calls it, or runs its era.

	c.start(removed)
	var late sync.WaitGroup
	for way := range 2 {
		late.Go(func() {
			_, err := c.put(removed, "too late", way)
			assert.ErrorIs(t, err, client.ErrLeft)
		})
	}
	late.Wait()
	c.told["too late"] = 0
	c.eventually("it may stop", func() bool { return removed.Standing().MayStop })
	require.EqualValues(t, 2, removed.Standing().Era, "it is given no hand-over past its own")
	c.check(stayers...)
	c.halt(c.all...)

	c.start(removed)
	status, err := removed.api.Status(t.Context())
	require.NoError(t, err)
	require.False(t, status.Ready)
	_, err = Approve(t.Context(), removed.Dir, c.file.Next().Text())
	require.ErrorContains(t, err, "has left after era 1")
	c.eventually("it says so", func() bool { return strings.Count(removed.log.String(), "and may be stopped") == 2 })

	require.NoError(t, os.RemoveAll(filepath.Join(old[0].Dir, folder.ErasDir)))
	require.ErrorContains(t, c.tryStart(old[0]), "a node never starts without it")
	require.NoError(t, os.Remove(filepath.Join(old[1].Dir, folder.ErasDir, "3", folder.JournalFile)))
	require.ErrorContains(t, c.tryStart(old[1]), "never starts without its store")
	_, err = Standing(context.Background(), old[1].Dir)
	require.ErrorIs(t, err, ErrTemporary)
}

func TestASleeperWhosePeersAreAllGoneIsGivenANewerFile(t *testing.T) {
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 4}, true)
	c.start(old...)
	sleeper := old[0]
	c.load(sleeper)()
	c.strand(sleeper, old[1:], []messages.Item{{Value: []byte("stranded")}})
	others := []*seat{c.keygen(5), c.keygen(6), c.keygen(7)}
	for _, by := range [][]*seat{old[1:], others} {
		f := c.next(append(old[:1:1], others...)...)
		c.approve(f, by...)
		c.awaitEra(f, others...)
	}
	c.dismiss(old[1:]...)
	c.give(c.file, sleeper)
	c.start(sleeper)
	c.awaitEra(c.file, sleeper)
	log := c.check(sleeper, others[0])
	require.Equal(t, "stranded", string(log[len(log)-1].Value))
}
