package catchup_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/log/catchup"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var four = messages.CommitteeOf(4)

// laggard is process 1, which has committed nothing.
type laggard struct {
	*catchup.Fetcher
	claims *catchup.Claims
	trims  bool
}

func newLaggard(c messages.Committee) *laggard {
	claims := catchup.NewClaims(c)
	return &laggard{catchup.NewFetcher(claims), claims, true}
}

func (l *laggard) claim(peers messages.Set, m wire.Claim) {
	for peer := range peers.All() {
		if l.claims.Take(peer, &m) {
			l.Changed(peer)
		}
	}
}

// asks returns whom it now asks for what.
func (l *laggard) asks() map[wire.Fetch]messages.Set {
	asked := map[wire.Fetch]messages.Set{}
	l.Ask(0, l.trims, func(to messages.ID, f wire.Fetch) { asked[f] = asked[f].With(to) })
	return asked
}

func (l *laggard) answer(from messages.ID, f wire.Fetch, pieces ...string) {
	page := &wire.LogPage{Fetch: f}
	for _, piece := range pieces {
		page.Pieces = append(page.Pieces, []byte(piece))
	}
	l.Take(from, page)
}

func (l *laggard) refuse(from messages.ID, e wire.Epoch) {
	l.Take(from, &wire.LogPage{Fetch: wire.Fetch{Checkpoint: e}, Gone: true})
}

func (l *laggard) checkpoint() [][]byte {
	return l.Checkpoint(0, func(chunk []byte) bool { return string(chunk) == "end" })
}

// trimmed is the claim of a peer that is just past its last checkpoint.
func trimmed(checkpoints ...wire.Epoch) wire.Claim {
	return wire.Claim{Epoch: checkpoints[len(checkpoints)-1] + 1, FirstPiece: uint64(checkpoints[0]), Checkpoints: checkpoints}
}

type questions = map[wire.Fetch]messages.Set

var peers, ten = messages.SetOf(2, 3, 4), wire.Fetch{Checkpoint: 10}

func TestBehindOnTPlusOneClaims(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		l := newLaggard(c)
		testkit.ActsAt(t, c.T+1, testkit.Last(c, c.T+1), func(from messages.ID) bool {
			l.claim(messages.SetOf(from), wire.Claim{Epoch: 1, Index: 7})
			asked := len(l.asks()) > 0
			assert.Equal(t, asked, l.claims.Index() == 7)
			return asked
		})
	})
}

func TestAPieceTakesTPlusOneEqualCopies(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		l := newLaggard(c)
		l.claim(c.Everyone().Without(1), wire.Claim{Epoch: 1})
		l.asks()
		l.answer(2, wire.Fetch{}, "a lie")
		testkit.ActsAt(t, c.T+1, testkit.Last(c, c.N-2), func(from messages.ID) bool {
			l.answer(from, wire.Fetch{}, "true")
			l.answer(from, wire.Fetch{}, "true")
			piece, ok := l.Piece()
			return ok && string(piece) == "true"
		})
	})
}

func TestPagesOfDifferentLengthsMatch(t *testing.T) {
	l := newLaggard(four)
	l.claim(peers, wire.Claim{Epoch: 3})
	l.asks()
	l.answer(2, wire.Fetch{}, "a", "b", "c")
	l.answer(3, wire.Fetch{}, "a")
	piece, _ := l.Piece()
	assert.Equal(t, "a", string(piece))
	require.Equal(t, questions{{From: 1}: messages.SetOf(3)}, l.asks(), "2 has sent it, and 4 has a question open")
	l.answer(3, wire.Fetch{From: 1}, "b")
	piece, _ = l.Piece()
	assert.Equal(t, "b", string(piece))
}

func TestAnOldClaimIsNoNews(t *testing.T) {
	claims := catchup.NewClaims(four)
	require.True(t, claims.Take(2, &wire.Claim{Epoch: 5, Cut: wire.Cut{2, 0, 0, 0}}))
	assert.False(t, claims.Take(2, &wire.Claim{Epoch: 4}))
	assert.False(t, claims.Take(2, &wire.Claim{Epoch: 5}))
	assert.Equal(t, messages.SetOf(2), claims.RoomForEpoch(5+wire.EpochWindow))
	assert.Zero(t, claims.RoomForEpoch(6+wire.EpochWindow))
	assert.Equal(t, messages.SetOf(2), claims.RoomForBatch(1, 2+wire.BatchWindow))
	assert.Zero(t, claims.RoomForBatch(1, 3+wire.BatchWindow))
}

func TestOnlyAResyncOrNewsRepeatsAQuestion(t *testing.T) {
	l := newLaggard(four)
	l.claim(peers, wire.Claim{Epoch: 1})
	l.asks()
	l.answer(2, wire.Fetch{})
	assert.Empty(t, l.asks())
	l.Resync(3)
	l.claim(messages.SetOf(2), wire.Claim{Epoch: 2})
	assert.Equal(t, questions{{}: messages.SetOf(2, 3)}, l.asks())
}

// Peer 3 has no snapshot yet when it is asked, and its mail is reordered and repeated.
func TestAnOldEmptyPageDoesNotEndADownload(t *testing.T) {
	l := newLaggard(four)
	l.claim(messages.SetOf(2, 4), trimmed(10))
	l.claim(messages.SetOf(3), wire.Claim{Epoch: 11, FirstPiece: 5})
	require.Equal(t, questions{ten: peers}, l.asks())
	l.answer(2, ten, "end")

	l.claim(messages.SetOf(3), trimmed(10))
	l.answer(3, ten)
	require.Equal(t, questions{ten: messages.SetOf(3)}, l.asks(), "the claim overtook the page")

	l.answer(3, ten)
	l.answer(3, ten, "end")
	l.answer(3, ten)
	assert.Len(t, l.checkpoint(), 1)
}

// Peer 2 has reached checkpoint 20 with the help of 4, which now claims it and sends nothing.
// Peer 3 cannot get there until this process has caught up.
func TestACheckpointThatOneHonestPeerHoldsIsNotAimedAt(t *testing.T) {
	l := newLaggard(four)
	l.claim(messages.SetOf(2), wire.Claim{Epoch: 20, FirstPiece: 10, Checkpoints: []wire.Epoch{10, 20}})
	l.claim(messages.SetOf(3), wire.Claim{Epoch: 19, FirstPiece: 10, Checkpoints: []wire.Epoch{10}})
	l.claim(messages.SetOf(4), trimmed(20))
	assert.Equal(t, questions{ten: peers}, l.asks())
	assert.Equal(t, messages.SetOf(4), l.claims.Vouching(20))
	assert.Equal(t, messages.SetOf(2, 3), l.claims.Vouching(10))
}

func TestOnePeerCannotMakeALogThatKeepsAllSkip(t *testing.T) {
	l := newLaggard(four)
	l.trims = false
	l.claim(messages.SetOf(2, 3), wire.Claim{Epoch: 11, Checkpoints: []wire.Epoch{10}})
	l.claim(messages.SetOf(4), trimmed(10))
	assert.Equal(t, questions{{}: messages.SetOf(2, 3)}, l.asks())
}

func TestRefusalsOfACheckpoint(t *testing.T) {
	begin := func() *laggard {
		l := newLaggard(four)
		l.claim(peers, trimmed(10))
		l.asks()
		for e := wire.Epoch(20); e < 60; e += 10 {
			l.claim(peers, trimmed(e))
			l.refuse(4, e-10)
			require.Equal(t, questions{{Checkpoint: e}: peers}, l.asks(), "the latest is tried too")
		}
		return l
	}
	for _, e := range []wire.Epoch{10, 50} {
		l := begin()
		l.answer(2, wire.Fetch{Checkpoint: e}, "core", "end")
		l.answer(3, wire.Fetch{Checkpoint: e}, "core", "end")
		assert.Equal(t, [][]byte{[]byte("core"), []byte("end")}, l.checkpoint(), "checkpoint %d", e)
	}
	l := begin()
	l.answer(2, wire.Fetch{Checkpoint: 30}, "end")
	l.answer(3, wire.Fetch{Checkpoint: 30}, "end")
	assert.Nil(t, l.checkpoint(), "those between are given up")
}

func TestTheCheckpointsThatAPeerFetchesAreKept(t *testing.T) {
	claims := catchup.NewClaims(four)
	kept := func() (list []wire.Epoch) {
		for e := range wire.Epoch(100) {
			if claims.Sending(e) {
				list = append(list, e)
			}
		}
		return list
	}
	for _, e := range []wire.Epoch{10, 20, 30, 40} {
		claims.Send(2, e)
	}
	assert.Equal(t, []wire.Epoch{10, 30, 40}, kept())
	// It restarts, stays with 50, and tries later ones beside it.
	for _, e := range []wire.Epoch{50, 60, 50, 70} {
		claims.Send(2, e)
	}
	assert.Equal(t, []wire.Epoch{10, 50, 70}, kept())
	claims.Take(2, &wire.Claim{Epoch: 70})
	assert.Empty(t, kept())
}
