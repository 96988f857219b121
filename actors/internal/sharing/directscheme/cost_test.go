package directscheme_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/bundles"
	"github.com/shunbft/shun/actors/internal/sharing/directscheme"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// An honest process that outspent its allowance would be paused for good. At worst each of its
// statements is a bundle, each CONFIRM after the first adds one, and every dealer's row is the longest.
func TestCostCoversTheMostThatAnHonestProcessSays(t *testing.T) {
	for _, n := range []int{1, 2, 3, 4, 6, 7, 31, 64} {
		c := messages.CommitteeOf(n)
		for kind, longest := range map[messages.Kind]int{messages.KindCoin: 8, messages.KindSharing: messages.MaxSecret} {
			id := wire.Sharing{Round: math.MaxInt32, Dealer: 1}
			var count, spent uint64
			say := func(times int, b wire.Bundle) {
				size := len(b.Encode(math.MaxInt32)[0])
				require.LessOrEqual(t, size, wire.MaxBundle(c, kind, 0))
				count, spent = count+uint64(times), spent+uint64(times*(bundles.Overhead+size))
			}
			say(1, wire.Bundle{Groups: []wire.Group{{Sharing: id, Partners: slices.Repeat([]messages.Set{c.Everyone()}, n)}}})
			say(n*(c.T+1), wire.Bundle{Confirms: []wire.SharingSet{{Sharing: id, Members: c.Everyone()}}})
			say(n, wire.Bundle{Opens: []wire.Sharing{id}})
			say(n, wire.Bundle{Rows: []wire.RowReveal{{Sharing: id, Row: make([]byte, (c.T+1)*longest)}}})

			statements, revealed := directscheme.Scheme{}.Cost(c, wire.MaxSecret(c, kind))
			require.LessOrEqual(t, count, statements, "n = %d, %v", n, kind)
			require.Less(t, spent, statements*2*bundles.Overhead+revealed, "n = %d, %v", n, kind)
		}
	}
}
