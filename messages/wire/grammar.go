package wire

import (
	"cmp"

	"github.com/shunbft/shun/messages"
)

// grammar is what the format allows in one kind of scope.
type grammar struct {
	main use // of part 0
	// outcome, unless nil, checks the DECIDED of a part 0 that is decided by n binary
	// agreements, which are parts 1 to n.
	outcome func(messages.Committee, []byte) error
	// payload, unless zero, is the size of the largest payload, in place of the usual.
	payload int
	// origin, unless nil, returns the only process that may broadcast under a name.
	origin func(name string) messages.ID
	level  int // beyond the first
	// inputs says that part 0 may also have the first INPUTs of the other parts.
	inputs bool
}

// use is what a part's statements are for.
type use uint8

const (
	carries use = iota + 1 // one payload from each process
	votes                  // a binary agreement, with its coins
	flips                  // coins
	shares                 // sharings that callers open
	orders                 // no statements, but the claims and pages of a log
)

var grammars = [...]grammar{
	messages.KindAgreement: {main: votes},
	messages.KindValue:     {main: carries, outcome: checkSubset},
	messages.KindBroadcast: {main: carries},
	messages.KindSharing:   {main: shares},
	messages.KindCoin:      {main: flips},
	messages.KindLog:       {main: orders, level: 1},
	messages.KindEpoch:     {main: carries, level: 1, outcome: checkCut, inputs: true, payload: 10 * messages.MaxProcesses},
	messages.KindBatch: {main: carries, level: 1, payload: MaxBatch, origin: func(name string) messages.ID {
		_, origin, _ := ParseBatch(name)
		return origin
	}},
}

// LevelOf returns the [Level] that it takes to understand a kind of scope.
func LevelOf(kind messages.Kind) int { return 1 + grammarOf(kind).level }

func maxPayload(kind messages.Kind) int { return cmp.Or(grammarOf(kind).payload, messages.MaxPayload) }

func grammarOf(kind messages.Kind) *grammar {
	if int(kind) >= len(grammars) {
		kind = 0
	}
	return &grammars[kind]
}

func (u use) flips() bool { return u == votes || u == flips }

// Part numbers the scopes that share a name. Part 0 is the named scope itself.
// An agreement on values, or a log's epoch, also has parts 1 to n: the binary agreements on each
// process's value.
type Part uint8

// Parts returns how many parts a kind of scope has.
func Parts(c messages.Committee, kind messages.Kind) int {
	if grammarOf(kind).outcome != nil {
		return c.N + 1
	}
	return 1
}

func (p Part) use(kind messages.Kind) use {
	if p > 0 {
		return votes
	}
	return grammarOf(kind).main
}

// Votes reports whether the part is a binary agreement.
func (p Part) Votes(kind messages.Kind) bool { return p.use(kind) == votes }

func (p Part) hasInputs(kind messages.Kind) bool { return p == 0 && grammarOf(kind).inputs }

// Carries reports whether the part carries one payload from each process, and has no rounds.
func (p Part) Carries(kind messages.Kind) bool { return p.use(kind) == carries }
