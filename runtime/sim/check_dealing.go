package sim

import (
	"fmt"

	"github.com/shunbft/shun/messages"
)

// dealing holds a series on the direct sharing to what its honest dealer can do, since it knows
// every row. An older dealer does none of it.
func (h *history) dealing() error {
	type series struct {
		scope  messages.Scope
		dealer messages.ID
	}
	inARow, knownAt := map[series]int{}, map[series]int{}
	for _, id := range h.sharings.keys {
		s := h.sharings.at(id)
		if id.scope.Kind != messages.KindSharing || s.dealt == nil || !s.broken() || (h.Older | h.firstRules).Has(id.Dealer) {
			continue
		}
		if own, done := s.outcomes[id.Dealer]; done && own != *s.dealt {
			return fmt.Errorf("%v came out wrong at its own dealer", id)
		}
		if h.closed[id.scope] == 0 && !h.shunsSince(id.Dealer, s.dealtAt) {
			return fmt.Errorf("%v came out wrong, and its dealer shuns nobody new", id)
		}
		if at := (series{id.scope, id.Dealer}); s.knownAt != 0 && s.dealtAt > knownAt[at] {
			if inARow[at], knownAt[at] = inARow[at]+1, s.knownAt; inARow[at] > h.Committee.T {
				return fmt.Errorf("%v came out wrong, though %d did that its dealer had finished, one after another", id, h.Committee.T)
			}
		}
	}
	return nil
}

// knows notes that a process has a result of a sharing.
func (h *history) knows(self messages.ID, id sharingID) {
	if s := h.sharing(id); self == id.Dealer && s.knownAt == 0 {
		s.knownAt = h.clock
	}
}

func (h *history) shunsSince(by messages.ID, since int) bool {
	for pair, at := range h.shunnedAt { // any order gives the same answer
		if pair.By == by && at > since {
			return true
		}
	}
	return false
}
