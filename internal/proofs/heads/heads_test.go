package heads

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/prooftest"
	"github.com/shunbft/shun/messages"
)

var seven = prooftest.NewCluster("a", 1, 2, 3, 4, 5, 6, 200)

// head returns a member's head at a size, in one of several histories. These rules check no
// signature, so it has none that would pass.
func head(by messages.ID, size uint64, history byte) notes.SignedHead {
	h := notes.Head{Start: 1, Size: size}
	h.Root[0] = history
	return notes.SignedHead{Statement: h, Signatures: []notes.Signature{{ID: by}}}
}

func answer(t *testing.T, c *Collector, peer messages.ID, size uint64, history byte) Outcome {
	t.Helper()
	out, err := c.Answered(peer, size, head(peer, size, history))
	require.NoError(t, err)
	return out
}

func TestAHeadNeedsTPlusOneAndNoMore(t *testing.T) {
	c := New(seven.Committee, 1)
	require.Equal(t, Outcome{Ask: []messages.ID{2, 3, 4, 5, 6, 200}}, c.Ask(head(1, 5, 0)))
	require.Zero(t, answer(t, c, 200, 5, 0))
	_, err := c.Answered(200, 5, head(200, 5, 0))
	require.Error(t, err, "one member counts once")
	require.False(t, c.Settled(5))
	require.Equal(t, []messages.ID{1, 3, 200}, answer(t, c, 3, 5, 0).Head.Signers())
	require.True(t, c.Settled(5))
	require.Zero(t, answer(t, c, 4, 5, 0))
	require.NotNil(t, answer(t, c, 5, 5, 1).Differs, "a late answer is still compared")
}

func TestTPeersAreNamedAndTPlusOneStopAMember(t *testing.T) {
	c := New(seven.Committee, 1)
	c.Ask(head(1, 5, 0))
	for peer, history := range map[messages.ID]byte{2: 1, 4: 2} {
		require.Equal(t, Outcome{Differs: &Difference{head(1, 5, 0), head(peer, 5, history)}}, answer(t, c, peer, 5, history))
	}
	require.Nil(t, compare(t, c, 2, 4, 1).Diverged, "one peer counts once")
	require.Equal(t, []Difference{
		{head(1, 5, 0), head(2, 5, 1)}, {head(1, 3, 0), head(3, 3, 1)}, {head(1, 5, 0), head(4, 5, 2)},
	}, compare(t, c, 3, 3, 1).Diverged, "a question counts too, at any size")
	require.Equal(t, []messages.ID{2, 3, 4}, c.Differing())
}

func compare(t *testing.T, c *Collector, peer messages.ID, size uint64, history byte) Outcome {
	t.Helper()
	out, err := c.Compare(peer, head(1, size, 0), head(peer, size, history))
	require.NoError(t, err)
	return out
}

func TestFaultsThatWereMendedDoNotAddUp(t *testing.T) {
	c := New(seven.Committee, 1)
	compare(t, c, 2, 5, 1)
	compare(t, c, 3, 5, 1)
	compare(t, c, 2, 5, 0)
	compare(t, c, 3, 4, 0) // which is before its difference
	require.Nil(t, compare(t, c, 4, 6, 1).Diverged)
	require.Len(t, compare(t, c, 5, 6, 1).Diverged, 3)
}

// Each step is a round at a new size. A peer answers after so many steps, or never, and its first
// answers are later still.
func TestHeadsComeThoughPeersAreOutOfStep(t *testing.T) {
	for _, test := range []struct {
		trip, late map[messages.ID]int
		longest    int
	}{
		{map[messages.ID]int{2: 65, 3: 65, 4: 65, 5: 65}, map[messages.ID]int{3: 16, 4: 32, 5: 48}, 2 * 65},
		{map[messages.ID]int{2: 70, 3: 71, 4: 72, 5: 73}, nil, 2 * 73},
		{map[messages.ID]int{2: 1, 3: 1, 4: 500, 5: 500}, nil, 1}, // the slow hold up nobody
	} {
		type question struct {
			peer messages.ID
			size uint64
		}
		c, due, last := New(seven.Committee, 1), map[int][]question{}, 0
		for now := range 3000 {
			for _, q := range due[now] {
				if answer(t, c, q.peer, q.size, 0).Head != nil {
					last = now
				}
			}
			require.Less(t, now-last, test.longest, "step %d of %v", now, test)
			for _, peer := range c.Ask(head(1, uint64(now), 0)).Ask {
				require.LessOrEqual(t, c.open[peer], MaxOpen)
				if trip, answers := test.trip[peer]; answers {
					if now < MaxOpen {
						trip += test.late[peer]
					}
					due[now+trip] = append(due[now+trip], question{peer, uint64(now)})
				}
			}
		}
	}
}

func TestAtZeroADifferenceIsOnlyReported(t *testing.T) {
	c := New(prooftest.NewCluster("a", 1, 2, 3).Committee, 1)
	require.NotNil(t, c.Ask(head(1, 5, 0)).Head)
	for _, peer := range []messages.ID{2, 3} {
		out := answer(t, c, peer, 5, 1)
		require.NotNil(t, out.Differs)
		require.Nil(t, out.Diverged)
	}
}

func TestAnotherSizeOrStartIsNoAnswer(t *testing.T) {
	c := New(seven.Committee, 1)
	c.Ask(head(1, 5, 0))
	later := head(3, 5, 1)
	later.Statement.Start++
	for peer, theirs := range map[messages.ID]notes.SignedHead{2: head(2, 4, 1), 3: later} {
		out, err := c.Answered(peer, 5, theirs)
		require.Error(t, err)
		require.Zero(t, out)
	}
	answer(t, c, 4, 5, 0)
	c.Unanswered(5, 5)
	require.Equal(t, []messages.ID{2, 3, 5}, c.Ask(head(1, 5, 0)).Ask, "only failed questions are repeated")
}

// Two liars stay silent, fail, or sign what they like, in any order with the honest answers.
func TestLiarsStopNobodyAndDelayNoHead(t *testing.T) {
	for seed := range uint64(50) {
		r := rand.New(rand.NewPCG(seed, 0))
		c := New(seven.Committee, 1)
		for size := range uint64(60) {
			asked, honest := c.Ask(head(1, size, 0)).Ask, 1
			r.Shuffle(len(asked), func(i, j int) { asked[i], asked[j] = asked[j], asked[i] })
			for _, peer := range asked {
				switch {
				case peer > 3:
					honest++
					require.Nil(t, answer(t, c, peer, size, 0).Differs)
					require.Equal(t, honest >= 3, c.Settled(size))
				case r.IntN(3) == 0:
					out := answer(t, c, peer, size, 1)
					require.Nil(t, out.Diverged)
					require.Nil(t, out.Head)
				case r.IntN(2) == 0:
					c.Unanswered(peer, size)
				}
			}
			require.True(t, c.Settled(size))
			require.LessOrEqual(t, max(c.open[2], c.open[3]), MaxOpen)
			require.LessOrEqual(t, len(c.rounds), 2*MaxOpen+1)
		}
	}
}

func TestOnlyPeersInDoubtAreAskedAboutASettledHead(t *testing.T) {
	c, own := New(seven.Committee, 1), head(1, 5, 0)
	c.Ask(own)
	answer(t, c, 2, 5, 0)
	answer(t, c, 3, 5, 0)
	c.Unanswered(4, 5)
	require.False(t, c.Doubts())
	answer(t, c, 5, 5, 1)
	c.Ahead(3)
	require.Equal(t, []messages.ID{3, 5}, c.Ask(own).Ask)
	c.Unanswered(3, 5)
	c.Unanswered(5, 5)
	require.Equal(t, []messages.ID{5}, c.Ask(own).Ask)
	answer(t, c, 5, 5, 0)
	require.False(t, c.Doubts())
}

func TestAPeerThatIsAskedAgainSignsOnce(t *testing.T) {
	c := New(seven.Committee, 1)
	c.Ask(head(1, 5, 0))
	answer(t, c, 2, 5, 0)
	c.Ahead(2)
	require.Equal(t, []messages.ID{2}, c.Ask(head(1, 5, 0)).Ask)
	require.Nil(t, answer(t, c, 2, 5, 0).Head)
}
