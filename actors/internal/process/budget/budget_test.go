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
	b.Hold(2, Held{Own: 10 * Space, All: 10 * Space})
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
	b.Charge(messages.SetOf(4), 0)
	b.Committed(0)
	b.Charge(messages.SetOf(2, 3), 0)
	b.Committed(2 * (Burst + Cost(time.Second)))
	assert.Equal(t, []time.Duration{Share * time.Second, Share * time.Second, 0}, []time.Duration{b.Wait(2), b.Wait(3), b.Wait(4)})
	assert.Equal(t, Cost(maxCommit), Commit(time.Minute))
}

func TestWhoeverIsNoPeerHasNoAccount(t *testing.T) {
	b := timed(4)
	for _, id := range []messages.ID{0, 1, 5, 255} {
		b.Work(messages.SetOf(id), 10*Burst)
		b.Hold(id, Held{Own: 10 * Space})
		assert.True(t, b.Admits(id))
	}
}

func TestAPeerMayHoldSpaceMoreThanTPlusOneEachDo(t *testing.T) {
	const others = 1 << 30
	for name, most := range map[string]Held{"its own": {Space + others, Space + others}, "in all": {0, 4*(Space+others) + 3}} {
		b := timed(7)
		b.Hold(2, most)
		b.Hold(3, Held{All: 2 * others})
		require.Equal(t, FirstWait, b.Wait(2), "%s: t peers are no measure", name)
		b.Hold(4, Held{All: others})
		require.Zero(t, b.Wait(2), name)
		b.Hold(2, Held{1, 1})
		assert.Equal(t, FirstWait, b.Wait(2), name)
	}
}

func TestEachStepTakesTwiceAsLongUntilThePeerHoldsLittleAgain(t *testing.T) {
	b, step := timed(4), Held{Step, Step}
	b.Hold(2, Held{Space, Space})
	for i := range 25 {
		b.Hold(2, step)
		require.Equal(t, FirstWait<<i, b.Wait(2))
		b.Tick(b.Now() + FirstWait<<i - 1)
		require.False(t, b.Admits(2))
		b.Tick(b.Now() + 1)
		require.True(t, b.Admits(2))
	}
	require.Greater(t, b.Now(), 365*24*time.Hour)

	b.Hold(2, Held{-25 * Step, -25 * Step})
	b.Hold(2, Held{1, 1})
	assert.Equal(t, FirstWait, b.Wait(2))
}
