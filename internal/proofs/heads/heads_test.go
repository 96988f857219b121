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
	for peer, history := range map[messages.ID]byte{2: 1, 3: 1, 4: 2} {
		require.Equal(t, Outcome{Differs: &Difference{head(1, 5, 0), head(peer, 5, history)}}, answer(t, c, peer, 5, history))
	}
	require.Equal(t, []messages.ID{2, 3, 5}, answer(t, c, 5, 5, 1).Diverged.Theirs.Signers())
	require.Equal(t, []messages.ID{2, 3, 4, 5}, c.Differing())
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
