package budget

import (
	"slices"
	"time"

	"github.com/shunbft/shun/messages"
)

// What a peer has sent about undecided names stays in memory and in the journal. It cannot be
// dropped, since it is sent only once, and no fixed limit is safe, since honest callers may keep
// thousands of large proposals open. So a peer may hold a little more than t+1 peers each do.
//
// An honest peer can pass that, if faulty ones hide names or payloads from all but it. So its mail
// never waits for good: after each wait the limit rises by a step, and the next wait is twice as long.
const (
	// Space is how many bytes of its own a peer may hold, beyond all that t+1 peers each hold. With
	// its relays it may hold t+2 times as much: it echoes what t faulty origins may hold there, and
	// may both echo and vouch for the rest.
	Space = 32 << 20
	// Step is what Space grows by after a wait, and FirstWait the first of those.
	Step      = 8 << 20
	FirstWait = time.Second
	// Overhead is what a message holds beyond its bytes.
	Overhead = 256

	maxDoublings = 32 // over a century
)

// Held is bytes of a peer's mail. Own is the part of All that only the peer answers for: its private
// mail, and its bundles that are not delivered.
type Held struct{ Own, All int64 }

type holding struct {
	held  Held
	steps int
	until time.Duration // the end of the wait for the next step, or zero
}

// Hold adds to what a peer holds, or with negative numbers, frees some.
func (b *Budget) Hold(peer messages.ID, more Held) {
	if !b.peers.Has(peer) {
		return
	}
	h := &b.accounts[peer].holding
	h.held.Own, h.held.All = h.held.Own+more.Own, h.held.All+more.All
	if b.load(h.held) <= Space {
		h.steps, h.until = 0, 0
	}
}

func (b *Budget) load(h Held) int64 { return max(h.Own, h.All/int64(b.t+2)) }

func (b *Budget) waitForSpace(peer messages.ID) time.Duration {
	h := &b.accounts[peer].holding
	over := b.load(h.held) - Space - int64(h.steps)*Step
	if over > 0 {
		over -= b.matched()
	}
	if over > 0 && h.until != 0 && b.now >= h.until {
		over, h.steps, h.until = over-Step, h.steps+1, 0
	}
	if over <= 0 {
		h.until = 0
		return 0
	}
	if h.until == 0 {
		h.until = b.now + FirstWait<<min(h.steps, maxDoublings)
	}
	return h.until - b.now
}

// matched returns the most that t+1 peers each hold.
func (b *Budget) matched() int64 {
	var space [messages.MaxProcesses]int64
	all := space[:0]
	for peer := range b.peers.All() {
		all = append(all, b.accounts[peer].held.All)
	}
	slices.Sort(all)
	return all[len(all)-1-b.t]
}
