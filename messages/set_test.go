package messages_test

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
)

func TestSetBehavesLikeASortedList(t *testing.T) {
	chance := testkit.NewChance(1)
	var set messages.Set
	var list []messages.ID
	for range 1000 {
		id := messages.ID(1 + chance.IntN(messages.MaxProcesses))
		rank, has := slices.BinarySearch(list, id)
		require.Equal(t, has, set.Has(id))
		require.Equal(t, rank, set.Rank(id))
		require.Equal(t, has, set.Covers(set.With(id)))
		require.True(t, set.Covers(set.Without(id)))
		if has {
			set, list = set.Without(id), slices.Delete(list, rank, rank+1)
		} else {
			set, list = set.With(id), slices.Insert(list, rank, id)
		}
		require.Len(t, list, set.Len())
		require.True(t, slices.Equal(list, slices.Collect(set.All())))
		require.Equal(t, set, messages.SetOf(list...))
	}
}

func TestSetHoldsNoImpossibleID(t *testing.T) {
	for _, id := range []messages.ID{0, 65, 255} {
		assert.False(t, testkit.First(64).Has(id))
		assert.Zero(t, messages.SetOf(id))
	}
}

func TestSetIterationCanStop(t *testing.T) {
	var seen []messages.ID
	messages.SetOf(2, 5, 9).All()(func(id messages.ID) bool {
		seen = append(seen, id)
		return id < 5
	})
	assert.Equal(t, []messages.ID{2, 5}, seen)
}

func TestSetAsText(t *testing.T) {
	assert.Equal(t, "{1,2,64}", messages.SetOf(64, 1, 2).String())
	for text, set := range map[string]messages.Set{"[]": 0, "[1,3,64]": messages.SetOf(1, 3, 64)} {
		data, err := json.Marshal(set)
		require.NoError(t, err)
		assert.Equal(t, text, string(data))
		got := messages.SetOf(7)
		require.NoError(t, json.Unmarshal(data, &got))
		assert.Equal(t, set, got)
	}
	require.ErrorIs(t, json.Unmarshal([]byte("[0]"), new(messages.Set)), messages.ErrUnknownProcess)
	require.ErrorIs(t, json.Unmarshal([]byte("[65]"), new(messages.Set)), messages.ErrUnknownProcess)
	require.Error(t, json.Unmarshal([]byte("3"), new(messages.Set)))
}
