package records

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages/wire"
)

func TestEchoesAreStoredShortAndComeBackWhole(t *testing.T) {
	echoes := func(payloads ...[]byte) (list []wire.Relay) {
		for _, p := range payloads {
			list = append(list, wire.Relay{Phase: wire.Echo, Payload: p})
		}
		return append(list, wire.Relay{Phase: wire.ReadyAsEchoed})
	}
	a, b := []byte("a"), []byte("b")
	relays := echoes(nil, a, a, b, nil, a)
	new(Echoes).Swap(relays)
	require.Equal(t, echoes(nil, a, nil, b, a, nil), relays)
	new(Echoes).Swap(relays)
	require.Equal(t, echoes(nil, a, a, b, nil, a), relays)
}
