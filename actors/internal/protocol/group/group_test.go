package group_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/protocol/group"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
)

var set = messages.SetOf

func TestClosed(t *testing.T) {
	c, trio := messages.CommitteeOf(4), set(1, 2, 3)
	assert.True(t, group.Closed(c, []messages.Set{trio, trio, trio, 0}))
	assert.True(t, group.Closed(c, []messages.Set{trio, trio, trio, trio}), "a member need not name itself")
	assert.False(t, group.Closed(c, make([]messages.Set, 4)))
	assert.False(t, group.Closed(c, []messages.Set{trio, trio, set(1, 3), 0}))
	assert.False(t, group.Closed(c, []messages.Set{trio, trio, set(1, 3, 4), 0}))
}

func TestAGroupRestsOnEachPairInBothDirections(t *testing.T) {
	needed := group.BothWays([]messages.Set{set(2), 0, set(1, 3)})
	require.Equal(t, []messages.Set{set(2, 3), set(1), set(1, 3)}, needed)
	assert.True(t, group.Covers([]messages.Set{set(1, 2, 3), set(1), set(1, 3)}, needed))
	assert.False(t, group.Covers([]messages.Set{set(1, 2, 3), set(1), set(3)}, needed))
}

// exists tries every G.
func exists(c messages.Committee, confirmed []messages.Set) bool {
	for g := c.Everyone(); g != 0; g-- {
		if !slices.ContainsFunc(slices.Collect(g.All()), func(j messages.ID) bool {
			partners := 0
			for k := range (confirmed[j-1] & g).All() {
				if confirmed[k-1].Has(j) {
					partners++
				}
			}
			return partners < c.Quorum()
		}) {
			return true
		}
	}
	return false
}

func TestChooseFindsAGWheneverThereIsOne(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		var found [2]int
		for seed := range 200 {
			chance, confirmed := testkit.NewChance(seed), slices.Repeat([]messages.Set{c.Everyone()}, c.N)
			for range chance.IntN(2 * c.N * c.T) {
				confirmed[chance.IntN(c.N)] &^= chance.Subset(c, 1)
			}
			g := group.Choose(c, confirmed, messages.ID(1+seed%c.N))
			if require.Equal(t, exists(c, confirmed), g != nil, "seed %d", seed); g == nil {
				found[0]++
				continue
			}
			require.True(t, group.Closed(c, g) && group.Covers(confirmed, group.BothWays(g)), "seed %d", seed)
			found[1]++
		}
		assert.Greater(t, min(found[0], found[1]), 20)
	})
}

func TestChooseTakesTheLeastGFromTheDealerOn(t *testing.T) {
	c := messages.CommitteeOf(7)
	all := slices.Repeat([]messages.Set{c.Everyone()}, c.N)
	assert.Equal(t, set(1, 2, 3, 4, 5), group.Members(group.Choose(c, all, 1)))
	assert.Equal(t, set(5, 6, 7, 1, 2), group.Members(group.Choose(c, all, 5)))
}
