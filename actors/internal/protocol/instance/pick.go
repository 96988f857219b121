package instance

import "github.com/shunbft/shun/messages"

// Pick returns up to count members of a set, going round from first.
//
// News comes in batches, so a set often passes its threshold with members to
// spare. Taking only those needed is what a slower network would have led to,
// and makes later steps cheaper. Varying first spreads the work.
func Pick(from messages.Set, count int, first messages.ID) messages.Set {
	var picked messages.Set
	below := messages.SetOf(first) - 1
	for _, rest := range [...]messages.Set{from &^ below, from & below} {
		for ; rest != 0 && count > 0; count-- {
			picked |= rest & -rest
			rest &= rest - 1
		}
	}
	return picked
}
