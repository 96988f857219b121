// Package budget keeps an account for each peer of what its mail has made this process do and
// hold, and says when that mail has to wait. It is plain data: the time is handed in.
//
// A fixed rate would either slow honest peers on a fast machine or let a faulty one fill a slow
// one. So a peer may spend a fixed share of the time, which pays for catching up, and also a
// multiple of the protocol work that t+1 peers have each caused. One of those is honest. And
// nothing is delivered on the word of t, so little is lost while those who are far ahead wait.
package budget

import (
	"math"
	"time"

	"github.com/shunbft/shun/messages"
)

const (
	// Share is the inverse of the part of the time that each peer may spend.
	Share = 4
	// Multiple is what each peer earns for the work that t+1 have caused.
	Multiple = 3
	// Burst is the most that a peer can save up.
	Burst = Cost(100 * time.Millisecond)
	// Slice is what a peer may spend in one turn, before the rest of its mail waits for the next.
	Slice = Cost(10 * time.Millisecond)

	// minWait keeps a peer that is in debt from costing a turn for each packet.
	minWait = time.Millisecond
)

// Budget is the accounts of one process. Its methods ignore whoever is no peer.
type Budget struct {
	t        int
	peers    messages.Set
	accounts [messages.MaxProcesses + 1]account

	timed  bool
	now    time.Duration
	earned Cost

	inTurn, inCommit messages.Set // who has been charged since the last began
	working          messages.Set // who has work that is not yet matched
}

type account struct {
	paidAt    Cost // the income at which all that it has spent is paid for
	turn      Cost
	unmatched Cost
	holding
}

// New returns a budget of which nothing is spent.
func New(c messages.Committee, self messages.ID) *Budget {
	return &Budget{t: c.T, peers: c.Everyone().Without(self)}
}

// BeginTurn gives each peer a new slice.
func (b *Budget) BeginTurn() {
	for peer := range b.inTurn.All() {
		b.accounts[peer].turn = 0
	}
	b.inTurn = 0
}

// Tick takes the time. A budget that is never told it has mail wait only for the next turn.
func (b *Budget) Tick(now time.Duration) { b.timed, b.now = true, now }

// Now returns the time that it was last told.
func (b *Budget) Now() time.Duration { return b.now }

// income is what each peer has been given so far.
func (b *Budget) income() Cost { return Cost(b.now)/Share + b.earned }

// Charge splits a cost among the peers that caused it.
func (b *Budget) Charge(peers messages.Set, cost Cost) {
	peers &= b.peers
	for peer := range peers.All() {
		a, part := &b.accounts[peer], cost/Cost(peers.Len())
		a.paidAt, a.turn = max(a.paidAt, b.income())+part, a.turn+part
	}
	b.inTurn, b.inCommit = b.inTurn|peers, b.inCommit|peers
}

// Work is Charge for mail that has moved a protocol on, which no peer can repeat at will.
func (b *Budget) Work(peers messages.Set, cost Cost) {
	peers &= b.peers
	b.Charge(peers, cost)
	for peer := range peers.All() {
		b.accounts[peer].unmatched += cost / Cost(peers.Len())
	}
	b.working |= peers
}

// Committed charges a commit to the peers that have been charged for anything since the last.
func (b *Budget) Committed(cost Cost) {
	if cost > 0 {
		b.Work(b.inCommit, cost)
	}
	b.inCommit = 0
}

// EndTurn pays all peers for the work that t+1 have matched.
func (b *Budget) EndTurn() {
	for b.working.Len() > b.t {
		least := Cost(math.MaxInt64)
		for peer := range b.working.All() {
			least = min(least, b.accounts[peer].unmatched)
		}
		for peer := range b.working.All() {
			if b.accounts[peer].unmatched -= least; b.accounts[peer].unmatched == 0 {
				b.working = b.working.Without(peer)
			}
		}
		b.earned += Multiple * least
	}
}

// Admits reports whether a peer's next packet may be taken in this turn.
func (b *Budget) Admits(peer messages.ID) bool {
	return !b.peers.Has(peer) || b.accounts[peer].turn < Slice && b.Wait(peer) == 0
}

// Wait returns how long a peer's mail has to wait, unless other mail or a call ends that sooner.
func (b *Budget) Wait(peer messages.ID) time.Duration {
	if !b.timed || !b.peers.Has(peer) {
		return 0
	}
	wait := b.waitForSpace(peer)
	if debt := b.accounts[peer].paidAt - b.income() - Burst; debt > 0 {
		wait = max(wait, time.Duration(debt)*Share, minWait)
	}
	return wait
}
