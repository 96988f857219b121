package descriptors

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestClientsGetWhatIsLeftWithinBounds(t *testing.T) {
	for limit, want := range map[uint64]int{524: leastClients, 1024: 346, 1324: 496, 2000: 1172, math.MaxUint64: mostClients} {
		clients, err := share(limit, 300, 400)
		require.NoError(t, err)
		require.Equal(t, want, clients)
	}
	_, err := share(523, 300, 400)
	require.ErrorContains(t, err, "the limit on open files is 523, and this node needs at least 524")
}
