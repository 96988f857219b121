package budget

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

var second = messages.SetOf(2)

// timed returns process 1's budget, at time zero.
func timed(n int) *Budget {
	b := New(messages.CommitteeOf(n), 1)
	b.Tick(0)
	return b
}

func TestAPeerWaitsOnceItHasSpentItsBurstAndUntilThatIsPaidFor(t *testing.T) {
	b := timed(4)
	b.Tick(time.Hour) // which saves up no more
	b.Charge(second, Burst)
	require.Zero(t, b.Wait(2))
	b.Charge(second, 1)
	require.Equal(t, minWait, b.Wait(2))
	b.Charge(second, Cost(time.Second)-1)
	require.Equal(t, Share*time.Second, b.Wait(2))
	assert.True(t, b.Admits(3))

	b.BeginTurn()
	b.Tick(time.Hour + Share*time.Second - Share)
	require.False(t, b.Admits(2))
	b.Tick(time.Hour + Share*time.Second)
	assert.True(t, b.Admits(2))
}

func TestWithoutAClockMailWaitsOnlyForTheNextTurn(t *testing.T) {
	b := New(messages.CommitteeOf(4), 1)
	b.Charge(second, Slice-1)
	require.True(t, b.Admits(2))
	b.Charge(second, 1)
	require.False(t, b.Admits(2))

	b.Charge(second, 10*Burst)
	b.BeginTurn()
	assert.True(t, b.Admits(2))
}

func TestOnlyWorkThatTPlusOnePeersMatchEarnsAnything(t *testing.T) {
	b, work := timed(7), Cost(time.Millisecond)
	b.Charge(messages.SetOf(7), Burst+Multiple*work+Cost(time.Second))
	before := b.Wait(7)
	b.Work(second, 5*work)
	b.Work(messages.SetOf(3), 9*work)
	b.Charge(messages.SetOf(4, 5, 6), 9*work)
	b.EndTurn()
	require.Equal(t, before, b.Wait(7))

	b.Work(messages.SetOf(4), work)
	b.EndTurn()
	require.Equal(t, Share*time.Second, b.Wait(7))
	b.EndTurn()
	assert.Equal(t, Share*time.Second, b.Wait(7), "it is paid for once")
}

func TestPeersThatShareTheWorkNeverWaitHoweverFastItGoes(t *testing.T) {
	b := timed(4)
	for range 1000 {
		for peer, work := range []Cost{2: Burst / 2, 3: Burst / 5} {
			b.Work(messages.SetOf(messages.ID(peer)), work)
			b.EndTurn()
			require.Zero(t, b.Wait(2)+b.Wait(3))
		}
	}
}

func TestACommitIsSplitAmongThoseWhoseMailItHolds(t *testing.T) {
	b := timed(7)
	b.Charge(messages.SetOf(4), Burst)
	b.Released()
	b.Charge(messages.SetOf(2, 3), 2*Burst)
	b.Committed(fastCommit, false)
	const half = Share * fastCommit / 2
	assert.Equal(t, []time.Duration{half, half, 0}, []time.Duration{b.Wait(2), b.Wait(3), b.Wait(4)})
}

func TestASlowDiskIsChargedInFullAndAStallIsNot(t *testing.T) {
	var d disk
	for range slowCommits - 1 {
		require.Equal(t, Cost(fastCommit), d.price(time.Minute))
	}
	require.Equal(t, Burst, d.burst())
	for range recentCommits {
		require.Equal(t, Cost(10*fastCommit), d.price(10*fastCommit))
	}
	assert.Equal(t, 10*Burst, d.burst())
	assert.Equal(t, Cost(10*fastCommit), d.price(time.Minute))
	assert.Equal(t, Cost(1), d.price(1))
}

func TestALogsWorkPaysForNoOtherWrites(t *testing.T) {
	for early, commits := range map[bool]int{false: 100, true: 50} {
		b := timed(4)
		commit := func(writers messages.Set) {
			b.Work(messages.SetOf(2, 3), Burst)
			b.Writes(writers)
			b.Committed(time.Millisecond, early)
			b.EndTurn()
		}
		for range commits {
			commit(messages.SetOf(4))
		}
		require.Zero(t, b.Wait(4))
		commit(messages.SetOf(4))
		require.Positive(t, b.Wait(4))
		commit(second)
		assert.Zero(t, b.Wait(4), "it earns from those of t+1")
	}
}

func TestWhoeverIsNoPeerHasNoAccount(t *testing.T) {
	b := timed(4)
	for _, id := range []messages.ID{0, 1, 5, 255} {
		b.Work(messages.SetOf(id), 10*Burst)
		b.Writes(messages.SetOf(id))
		b.Committed(time.Millisecond, true)
		assert.True(t, b.Admits(id))
	}
}
