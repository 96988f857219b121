package member

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

func (c *council) awaitLine(s *seat, line string) {
	c.Helper()
	c.eventually(line, func() bool { return strings.Contains(s.log.String(), line) })
}

func (c *council) firstAt(s *seat) messages.Index {
	status, err := s.api.Status(c.Context())
	require.NoError(c, err)
	return status.Log.First
}

// backUp returns what puts a stopped member's folder back as it is now.
func (c *council) backUp(s *seat) (putBack func()) {
	saved := filepath.Join(c.TempDir(), "saved")
	require.NoError(c, os.CopyFS(saved, os.DirFS(s.Dir)))
	require.NoError(c, filepath.WalkDir(saved, func(path string, _ fs.DirEntry, _ error) error { return os.Chmod(path, 0o700) }))
	return func() {
		require.NoError(c, os.RemoveAll(s.Dir))
		require.NoError(c, os.Rename(saved, s.Dir))
	}
}

// One member has the end of era 2 and nothing of era 1. Two have all but that end. The fourth signs it, and dies.
func TestAChangeEndsWithTheHistorySplitAmongMembers(t *testing.T) {
	long(t)
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 4}, false)
	behind, dies, late := old[:2], old[2], c.keygen(5)
	var shows, ending atomic.Bool
	for _, s := range old {
		silentOnHistory(s, shows.Load)
	}
	late.hooks.Linger = time.Millisecond
	crash := make(chan struct{})
	for _, s := range behind {
		s.hooks.Step = func(name string) error {
			if name != "ended" || !ending.Load() {
				return nil
			}
			select {
			case <-crash:
			case <-t.Context().Done():
			}
			return errCrash
		}
	}
	c.start(old[:3]...)
	c.bulk(dies, 300, 1) // More than a tile.
	members := []*seat{behind[0], behind[1], dies, late}
	f := c.next(members...)
	c.approve(f, old[:3]...)
	c.awaitEra(f, old[:3]...)
	c.bulk(late, 1, 1)

	// The two sign no end and never speak in era 3, so with their folders put back they have missed the last epoch.
	c.halt(behind...)
	putBack := []func(){c.backUp(behind[0]), c.backUp(behind[1])}
	ending.Store(true)
	c.start(behind...)
	f = c.next(members...)
	c.approve(f, old[:3]...)
	c.awaitLine(late, `msg="era begun" era=3`)
	c.halt(dies, late)
	close(crash)
	for i, s := range behind {
		_ = s.stop() // It may have crashed.
		putBack[i]()
	}
	ending.Store(false)
	shows.Store(true)
	members = []*seat{late, behind[0], behind[1]}
	c.start(members...)
	c.awaitEra(f, members...)
	require.Contains(t, behind[0].log.String(), "going on from the hand-over")
	c.check(members...)
}

// slowToShow returns a lone member with ten entries, which does not say what it holds until it is told to.
func slowToShow(t *testing.T, keep uint64) (c *council, holder *seat, show func()) {
	c, one := newCouncil(t, Plan{Members: 1, Keep: keep}, false)
	var shows atomic.Bool
	silentOnHistory(one[0], shows.Load)
	c.start(one...)
	c.bulk(one[0], 10, 1)
	return c, one[0], func() { shows.Store(true) }
}

func TestANewcomerWhoseTreeIsRemovedStillFillsIn(t *testing.T) {
	t.Parallel()
	c, holder, show := slowToShow(t, 1000)
	newcomer := c.keygen(2)
	f := c.next(newcomer)
	c.approve(f, holder)
	c.eventually("it lacks", func() bool { return newcomer.Standing().Lacks > 0 })
	tree := filepath.Join(newcomer.Dir, "tree")
	extent := func() string { text, _ := os.ReadFile(filepath.Join(tree, "extent")); return string(text) }
	was := extent()
	c.bulk(newcomer, 300, 1)
	c.eventually("it has a checkpoint", func() bool { return extent() != was })
	c.bulk(newcomer, 1, 1)
	c.halt(newcomer)
	require.NoError(t, os.RemoveAll(tree))
	show()
	c.start(newcomer)
	c.awaitEra(f, newcomer)
	c.dismiss(holder)
	require.EqualValues(t, 1, c.firstAt(newcomer))
}

// The honest members miss the first survey, and the faulty one could be as slow as it likes.
func TestASlowSourceIsNotTheOnlyOneForLong(t *testing.T) {
	long(t)
	t.Parallel()
	c, old := newCouncil(t, Plan{Members: 4}, false)
	var shows atomic.Bool
	var honestPages atomic.Int64
	for _, s := range old {
		s.hooks.Say = func(topic byte, isAnswer bool, data []byte) []byte {
			switch honest := s != old[3]; {
			case isAnswer && topic == topicFirst && honest && !shows.Load():
				return nil
			case isAnswer && topic == 'p' && honest:
				honestPages.Add(1)
			case isAnswer && topic == 'p':
				shows.Store(true)
			}
			return data
		}
	}
	c.start(old...)
	for range 6 {
		c.bulk(old[0], 1, 999_999)
	}
	late := c.keygen(5)
	late.hooks.SurveyEvery = time.Nanosecond
	f := c.next(late)
	c.approve(f, old[:3]...)
	c.awaitEra(f, late)
	require.Positive(t, honestPages.Load())
}

func TestAMemberThatALiarMakesSkipStillFillsIn(t *testing.T) {
	long(t)
	t.Parallel()
	c, holder, show := slowToShow(t, 8191)
	laggard, slow, liar := c.keygen(2), c.keygen(3), c.keygen(5)
	members := []*seat{laggard, slow, c.keygen(4), liar}
	var surveys atomic.Int64
	laggard.hooks.Say = func(topic byte, isAnswer bool, data []byte) []byte {
		if !isAnswer && topic == topicFirst {
			surveys.Add(1)
		}
		return data
	}
	own := c.plan(members...)
	own.Keep = 100
	c.give(own, liar)
	c.start(liar)
	f := c.next(members...)
	c.approve(f, holder)
	for _, s := range members {
		c.awaitLine(s, "era begun")
	}
	c.bulk(laggard, 1, 1)
	c.halt(laggard)
	c.bulk(slow, 2100, 1)
	c.eventually("the liar trims", func() bool { c.bulk(slow, 30, 1); return c.firstAt(liar) >= 2048 })
	c.halt(slow)
	c.start(laggard)
	c.awaitLine(laggard, "skipped to a checkpoint")
	c.start(slow)
	surveys.Store(0)
	c.eventually("it asks again", func() bool { return surveys.Load() > 4 || laggard.Standing().Reported })
	require.False(t, laggard.Standing().Reported || holder.Standing().MayStop)
	show()
	c.awaitEra(f, members...)
	old := client.Query{From: 1, Limit: 10}
	require.Equal(t, c.entries(holder, old), c.entries(laggard, old))
}

func TestWhatWasTrimmedStaysGoneAfterKeepIsRaised(t *testing.T) {
	t.Parallel()
	c, one := newCouncil(t, Plan{Members: 1, Keep: 10}, false)
	c.start(one...)
	c.eventually("it trims", func() bool { c.bulk(one[0], 100, 1); return c.firstAt(one[0]) > 1 })
	c.file.Keep = 0
	for id := range messages.ID(2) { // The second has only the word of one that never trimmed anything.
		next := c.keygen(2 + id)
		c.change(one, next)
		c.dismiss(one...)
		c.halt(next)
		c.start(next)
		one = []*seat{next}
	}
}
