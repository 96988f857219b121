// Package budget keeps an account for each peer of what its mail has made this process do,
// and says when that mail has to wait. It is plain data: the time is handed in.
//
// A fixed rate would either slow honest peers on a fast machine or let a faulty one fill a slow
// one. So a peer may spend a fixed share of the time, which pays for catching up, and also a
// multiple of the protocol work that t+1 peers have each caused. One of those is honest. And
// nothing is delivered on the word of t, so little is lost while those who are far ahead wait.
package budget

import (
	"time"

	"github.com/shunbft/shun/messages"
)

const (
	// Share is the inverse of the part of the time that each peer may spend.
	Share = 4
	// Multiple is what each peer earns for the work that t+1 have caused.
	Multiple = 3
	// Burst is the most that a peer can save up, unless the disk is slow.
	Burst = Cost(100 * time.Millisecond)
	// Slice is what a peer may spend in one turn, before the rest of its mail waits for the next.
	// It pays for about 1 MiB of answers.
	Slice = Cost(2500 * time.Microsecond)

	// minWait keeps a peer that is in debt from costing a turn for each packet.
	minWait = time.Millisecond
)

// Budget is the accounts of one process. Its methods ignore whoever is no peer.
type Budget struct {
	t     int
	peers messages.Set
	timed bool
	now   time.Duration

	// A journal may keep logs apart from the rest, and then needs more syncs for a commit of both. So
	// commits that are not only a log's have a ledger of their own too.
	all, writes ledger
	disk        disk
	turn        [messages.MaxProcesses + 1]Cost

	inTurn, inCommit messages.Set // who has been charged since the last began
	writers          messages.Set
}

// New returns a budget of which nothing is spent.
func New(c messages.Committee, self messages.ID) *Budget {
	return &Budget{t: c.T, peers: c.Everyone().Without(self), disk: disk{dearest: fastCommit}}
}

// BeginTurn gives each peer a new slice.
func (b *Budget) BeginTurn() {
	for peer := range b.inTurn.All() {
		b.turn[peer] = 0
	}
	b.inTurn = 0
}

// Tick takes the time. A budget that is never told it has mail wait only for the next turn.
func (b *Budget) Tick(now time.Duration) { b.timed, b.now = true, now }

// Now returns the time that it was last told.
func (b *Budget) Now() time.Duration { return b.now }

// Charge splits a cost among the peers that caused it.
func (b *Budget) Charge(peers messages.Set, cost Cost) {
	peers &= b.peers
	b.all.charge(peers, cost, b.now)
	for peer := range peers.All() {
		b.turn[peer] += cost / Cost(peers.Len())
	}
	b.inTurn, b.inCommit = b.inTurn|peers, b.inCommit|peers
}

// Work is Charge for mail that has moved a protocol on, which no peer can repeat at will.
func (b *Budget) Work(peers messages.Set, cost Cost) {
	b.Charge(peers, cost)
	b.all.work(peers&b.peers, cost)
}

// EndTurn pays all peers for the work that t+1 have matched.
func (b *Budget) EndTurn() {
	b.all.pay(b.t)
	b.writes.pay(b.t)
}

// Admits reports whether a peer's next packet may be taken in this turn.
func (b *Budget) Admits(peer messages.ID) bool {
	return !b.peers.Has(peer) || b.turn[peer] < Slice && b.Wait(peer) == 0
}

// Wait returns how long a peer's mail has to wait, unless other mail ends that sooner.
func (b *Budget) Wait(peer messages.ID) time.Duration {
	if !b.timed || !b.peers.Has(peer) {
		return 0
	}
	if debt := max(b.all.debt(peer, b.now), b.writes.debt(peer, b.now)) - b.disk.burst(); debt > 0 {
		return max(time.Duration(debt)*Share, minWait)
	}
	return 0
}
