package explore

// Two rules whose loss no search here can show.

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// A skip needs an honest process past the checkpoint, and so t+1 others that have reached it. At n = 4
// that leaves no honest process to need what came before. At n = 7 it leaves one.
func TestASkipStrandsNobody(t *testing.T) {
	eager, liars := profile{n: 7, keep: 1, spacing: 1}, messages.SetOf(6, 7)
	trimmer, skipper := blank(eager).commitUpTo(4), blank(eager).commitUpTo(2)
	stopped, plain := blank(profile{n: 7, keep: 1, spacing: 1, stops: 2}).commitUpTo(4), blank(profile{n: 7}).commitUpTo(4)

	trimmer.hearClaim(3, skipper.claim(nil))
	trimmer.hearClaim(4, stopped.claim(nil))
	for liar := range liars.All() {
		trimmer.hearClaim(liar, trimmer.promising(1))
	}
	trimmer.trim()
	require.EqualValues(t, 1, trimmer.trimmedAt())

	skipper.as(self).hearClaim(2, trimmer.claim(nil))
	skipper.skipWith(3, trimmer, messages.SetOf(2), liars)
	skipper.ledger.Tend()
	require.EqualValues(t, 3, skipper.epoch())

	last, peers := blank(eager), map[messages.ID]*process{2: trimmer, 3: skipper, 4: stopped, 5: plain}
	for id := range messages.SetOf(2, 3, 4, 5).All() {
		last.hearClaim(id, peers[id].claim(nil))
	}
	last.fetchFrom(last.turn, func(to messages.ID, f wire.Fetch) *wire.LogPage { return peers[to].ledger.Page(f) })
	assert.Positive(t, last.epoch(), "breaks progress: the log needs this process, which can fetch nothing")
}

// The searches' logs end, and a process that misses every checkpoint gets the last. This log goes on,
// by an epoch in the time that a packet takes to or from the slow process, so its first fetch is late.
func TestASlowProcessSkipsOnce(t *testing.T) {
	eager := profile{keep: 1, spacing: 1, pageItems: 8}
	all := map[messages.ID]*process{1: blank(eager), 2: blank(eager).as(2).commitUpTo(2), 3: blank(eager).as(3).commitUpTo(2)}
	slow := all[self]
	for range 40 {
		for _, p := range []*process{all[2], all[3]} {
			commitOne(p)
			p.hearClaim(faulty, &wire.Claim{Epoch: far + p.epoch(), FirstPiece: uint64(far), Detail: &wire.Detail{Start: p.ledger.Started()}})
		}
		var sent [4][]mail
		for id, p := range all {
			p.turn()
			sent[id] = p.takeSent()
		}
		for from, list := range sent {
			for _, m := range list {
				if m.to != faulty {
					all[m.to].Hear(messages.ID(from), &m.Packet)
				}
			}
		}
		if slow.epoch() == 0 && all[2].trimmedAt() == 0 { // its link comes up once they have trimmed
			slow.as(self)
		}
	}
	require.Positive(t, all[2].trimmedAt())
	require.Equal(t, 1, slow.skips, "breaks progress: it is at epoch %d of %d", slow.epoch(), all[2].epoch())
	assert.InDelta(t, uint64(all[2].epoch()), uint64(slow.epoch()), 6)
}
