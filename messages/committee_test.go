package messages_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

func TestCommitteeOfToleratesTheMost(t *testing.T) {
	for n := 1; n <= messages.MaxProcesses; n++ {
		c := messages.CommitteeOf(n)
		require.NoError(t, c.Validate())
		require.Greater(t, n, 3*c.T)
		require.LessOrEqual(t, n, 3*(c.T+1))
		require.ErrorIs(t, messages.Committee{N: n, T: c.T + 1}.Validate(), messages.ErrCommittee)
		require.Equal(t, n-c.T, c.Quorum())
		require.Equal(t, n, c.Everyone().Len())
		require.NoError(t, c.Check(1))
		require.NoError(t, c.Check(messages.ID(n)))
		require.ErrorIs(t, c.Check(0), messages.ErrUnknownProcess)
		require.ErrorIs(t, c.Check(messages.ID(n+1)), messages.ErrUnknownProcess)
	}
}

func TestImpossibleCommitteesNameTheCause(t *testing.T) {
	for c, cause := range map[messages.Committee]string{
		{N: 0}: "at least 1", {N: -4}: "at least 1", {N: 65}: "the most is 64",
		{N: 4, T: -1}: "negative", {N: 6, T: 2}: "exceed 3t", {N: 4, T: 1 << 30}: "exceed 3t",
	} {
		require.ErrorIs(t, c.Validate(), messages.ErrCommittee)
		require.ErrorContains(t, c.Validate(), cause)
	}
}

func TestOnlyTheFirstTwoOptimisticCoinsAreFixed(t *testing.T) {
	for round := messages.Round(1); round <= 4; round++ {
		bit, fixed := messages.CoinOptimistic.Fixed(round)
		assert.Equal(t, round <= 2, fixed)
		assert.Equal(t, round == 1, bit == 1)
		_, fixed = messages.CoinAlways.Fixed(round)
		assert.False(t, fixed)
	}
}

func TestCoinScheduleAsText(t *testing.T) {
	for text, want := range map[string]messages.CoinSchedule{"optimistic": messages.CoinOptimistic, "always": messages.CoinAlways} {
		got := messages.CoinSchedule(9)
		require.NoError(t, got.UnmarshalText([]byte(text)))
		assert.Equal(t, want, got)
		assert.Equal(t, text, got.String())
	}
	require.ErrorContains(t, new(messages.CoinSchedule).UnmarshalText([]byte("never")), `"never"`)
}
