package change

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/retrykeys"
	"github.com/shunbft/shun/messages"
)

func TestTablesRememberUnlessOneIsFullAndItsRowsMayBeOld(t *testing.T) {
	const full, old = messages.RetryWindow, messages.RetryEpochs
	for _, c := range []struct {
		leavers, own int
		ends         []uint64
		want         bool
	}{
		{full - 1, full - 1, []uint64{9000, 9000}, true},
		{0, full, []uint64{500 + old - 2, 1}, true},
		{0, full, []uint64{500 + old}, false},
		{full, 0, []uint64{501, old - 1}, false},
		{messages.MaxProcesses * full, 0, []uint64{500}, false},
	} {
		var missed []notes.Handover
		for _, epochs := range c.ends {
			missed = append(missed, notes.Handover{Epochs: epochs})
		}
		keys := retrykeys.Encode([][]byte{make([]byte, c.leavers*retrykeys.RowSize), make([]byte, c.own*retrykeys.RowSize)})
		require.Equal(t, c.want, Remembers(missed, 500, keys), "%+v", c)
	}
}
