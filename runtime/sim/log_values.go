package sim

import (
	"fmt"
	"slices"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// maxRecord keeps values from growing: the records that they quote hold earlier values.
const maxRecord = 64

// value returns an entry, which starts with its author and number.
func (h *harness) value(id messages.ID, number int) []byte {
	value := fmt.Appendf(nil, "%d.%d", id, number)
	if !h.Log.Records {
		return value
	}
	claim := wire.Packet{
		Scope: messages.Scope{Kind: messages.KindLog, Name: workload.LogName},
		Claim: &wire.Claim{Epoch: 9, Index: 9, Cut: make(wire.Cut, h.Committee.N)},
	}
	l := &h.history.log
	record := oneOf(h.logCallers[id-1].rand, []byte(dmm.Tombstone), claim.Encode()[0], h.batchFormat().add(nil, keyOf(id, 1), 0, []byte("1.1")), l.lastPiece, l.lastRecord)
	return slices.Concat(value, []byte{' '}, record[:min(len(record), maxRecord)])
}

func keyOf(author messages.ID, number int) string { return fmt.Sprintf("key %d.%d", author, number) }

// labelOf reads the start of a [harness.value].
func labelOf(value []byte) (author messages.ID, number int) {
	_, _ = fmt.Sscanf(string(value), "%d.%d", &author, &number)
	return author, number
}
