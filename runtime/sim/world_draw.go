package sim

import (
	"math/rand/v2"
	"slices"

	"github.com/shunbft/shun/messages"
)

// drawWorld varies the callers in half of the scenarios, and gives half of them mishaps.
func drawWorld(s *Scenario) {
	r := rand.New(seeded(s.Seed, streamWorld, 0))
	if r.IntN(2) == 0 {
		drawCallers(r, s)
	}
	if r.IntN(2) == 0 {
		m := &s.Mishaps
		m.Loss, m.Repeat, m.Burst = oneOf(r, 0, 5, 25, 75), oneOf(r, 0, 0, 2, 20), oneOf(r, 0, 4, 16, 64)
		if s.Committee.N <= 7 {
			m.Restarts = oneOf(r, 0, 1, 2, 4)
		}
	}
	if s.Protocol == Log && s.Mishaps.Restarts > 0 {
		crowdLog(r, s)
	}
	s.Older = sometimes(r, 5, s.Committee)
	if s.Protocol == Log {
		varyLog(s)
		// An older process takes every checkpoint as promised, and one that keeps all promises none.
		s.Log.Uneven = s.Log.Uneven && (s.Older == 0 || s.Log.Keep == 0)
	}
}

// sometimes returns one or two processes once in so many times, and else none.
func sometimes(r *rand.Rand, oneIn int, c messages.Committee) messages.Set {
	if r.IntN(oneIn) > 0 {
		return 0
	}
	return messages.SetOf(pick(r, c.Everyone()), pick(r, c.Everyone()))
}

func drawCallers(r *rand.Rand, s *Scenario) {
	o, w, c := &s.Callers, s.Protocol.workload(), s.Committee
	if w.Dealt() {
		for range 1 + r.IntN(3) {
			o.Dealers = o.Dealers.With(pick(r, c.Everyone()))
		}
	}
	if w.Series() {
		o.Series = oneOf(r, 1, min(2, s.count()), s.count())
	}
	o.Close = oneOf(r, "", CloseEach, CloseTogether, CloseSettled)
	if c.N == 4 && r.IntN(3) == 0 {
		for _, protocol := range []Protocol{Agree, Value, Coin, Share, Broadcast} {
			if r.IntN(3) == 0 && (protocol != Value || s.Coins == messages.CoinOptimistic) {
				o.Beside = append(o.Beside, protocol)
			}
		}
	}
	if c.N > 5 || r.IntN(4) > 0 {
		return
	}
	o.Unused = oneOf(r, 2, 8, 12)
	if lobby := 2 + r.IntN(3); o.Close != CloseEach && keepsToNames(s.Faults) {
		s.Mishaps.Lobby = lobby
	}
}

// keepsToNames reports whether no fault could have an honest process join a made-up name. Its
// greetings for those would rightly stay in a small lobby.
func keepsToNames(drawn map[messages.ID]Fault) bool {
	known := []Fault{silentFault, crashFault, equivocateFault, liarFault, slyLiarFault, badDealerFault}
	for _, fault := range drawn { // any order gives the same answer
		if !slices.ContainsFunc(known, func(f Fault) bool { return f.Name == fault.Name }) {
			return false
		}
	}
	return true
}
