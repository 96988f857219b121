package digestrb

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
)

// With a faulty origin, all but n−2t of the n−2 others may be faulty or lack the bytes.
func TestAProcessAsksOneMorePeerThanCanFailIt(t *testing.T) {
	for n := 4; n <= 16; n++ {
		for faults := 1; 3*faults < n; faults++ {
			c := messages.Committee{N: n, T: faults}
			for self := range c.Everyone().All() {
				for origin := range c.Everyone().Without(self).All() {
					asked := sources(c, self, origin)
					require.Zero(t, asked&^c.Everyone().Without(self).Without(origin))
					require.Equal(t, (n-2)-(n-2*faults)+1, asked.Len())
				}
			}
		}
	}
}
