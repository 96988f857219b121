// Package rounds owns the sharings of one part, by round and dealer. [Coins] makes a coin
// of each round's sharings, and [Series] keeps them for callers. Both work on any
// [sharing.Scheme], and neither knows which kind of scope uses it.
package rounds

import (
	"github.com/shunbft/shun/actors/internal/sharing"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Config places a part's rounds.
type Config struct {
	sharing.Config
	Scheme sharing.Scheme
	// Horizon returns the last round for which mail is taken.
	Horizon func() messages.Round
}

// Rounds is what a part needs of [Coins] or a [Series].
type Rounds interface {
	// Find returns a sharing, or nil if it is over or past the horizon.
	Find(wire.Sharing) sharing.Sharing
	// Route hands on the statements about coins and sharings.
	Route(origin messages.ID, b *wire.Bundle)
	// Filter returns the part's tables.
	Filter() *sharing.Filter
	// Stop ends all actors, and starts no more. Reveals are still checked against the tuples.
	Stop()
}

// slots is one round's sharings, one for each dealer.
type slots struct {
	sharings           []sharing.Sharing
	complete, finished messages.Set
}

func newSlots(c messages.Committee) slots { return slots{sharings: make([]sharing.Sharing, c.N)} }

// find returns a dealer's sharing unless it has finished. A new one begins at a stage.
func (s *slots) find(scheme sharing.Sharings, id wire.Sharing, stage sharing.Stage) sharing.Sharing {
	slot := &s.sharings[id.Dealer-1]
	if *slot == nil && !s.finished.Has(id.Dealer) {
		*slot = scheme.New(id, stage)
	}
	return *slot
}

func (s *slots) finish(dealer messages.ID) {
	s.sharings[dealer-1], s.finished = nil, s.finished.With(dealer)
}

// each calls a method of every sharing there is.
func (s *slots) each(do func(sharing.Sharing)) {
	for _, one := range s.sharings {
		if one != nil {
			do(one)
		}
	}
}

// admits reports whether a round is within the horizon, and counts it as refused if not.
func (cfg *Config) admits(number messages.Round) bool {
	if number > cfg.Horizon() {
		cfg.Counters.Refused++
		return false
	}
	return true
}
