package sim

import (
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// olderLevel is the wire level of [Scenario.Older] processes.
const olderLevel = 2

// lowerLevel makes each end of an older process's link take the other for an older program, by
// changing the level that it states.
func (h *harness) lowerLevel(from, to messages.ID, data []byte) []byte {
	if h.Older&messages.SetOf(from, to) == 0 {
		return data
	}
	var p wire.Packet
	if kind, _ := wire.Peek(data); kind != 0 && kind != messages.KindLog || p.Decode(h.Committee, from, to, data) != nil {
		return data
	}
	switch {
	case p.Claim != nil:
		p.Claim.Brief = false
	case p.CatchUp != nil && p.CatchUp.Step == wire.Nudge:
		p.CatchUp.Skip = min(p.CatchUp.Skip, olderLevel)
	default:
		return data
	}
	return p.Encode()[0]
}
