package member

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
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
	stop := c.load(old[1])
	for range 3 {
		c.bulk(old[0], 700, 1)
		f := c.next(old...)
		c.approve(f, awake...)
		c.awaitEra(f, awake...)
	}
	stop()
	c.bulk(old[0], 100, 1)
	c.eventually("a journal that keep does not ask for goes", func() bool {
		_, err := os.Stat(filepath.Join(old[0].Dir, folder.ErasDir, "2"))
		return err != nil
	})

	steps := crashes(sleeper)
	c.start(sleeper)
	for deadline := time.Now().Add(2 * time.Minute); sleeper.Standing().Era < 4 || !sleeper.Standing().Reported; time.Sleep(20 * time.Millisecond) {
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
	require.Equal(t, []string{"one", "keyed", "two", "three"}, own, "it has carried its entries, through its crashes")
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
	long(t)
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

func TestASleeperWithNoQuorumTakesAHandoverFromNewcomers(t *testing.T) {
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 4}, false)
	sleeper, leavers := old[0], old[1:]
	c.start(leavers...)
	others := []*seat{c.keygen(5), c.keygen(6), c.keygen(7)}
	f := c.next(append(old[:1:1], others...)...)
	c.approve(f, leavers...)
	c.dismiss(leavers...)
	c.halt(others[2])
	c.start(sleeper)
	c.awaitEra(f, sleeper)
	c.load(others[0])()
	c.check(sleeper, others[0])
}

func TestANewcomersOwnFileMendsTheAddressesOfLeavers(t *testing.T) {
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 1}, false)
	c.start(old...)
	newcomer := c.keygen(2)
	mended, f := c.plan(newcomer), c.plan(newcomer)
	f.Follows.Members = []clusterfile.Entry{old[0].entry}
	f.Follows.Members[0].Address = c.keygen(3).entry.Address // where nothing runs
	c.give(f, newcomer)
	c.start(newcomer)
	c.approve(f, old...)
	c.eventually("the era ends", func() bool { return newcomer.Standing().Era == 2 })
	c.halt(newcomer)
	c.give(mended, newcomer)
	c.start(newcomer)
	c.awaitEra(f, newcomer)
	c.dismiss(old...)
}
