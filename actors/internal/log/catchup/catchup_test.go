package catchup_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestBehindOnTPlusOneClaims(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		p := newProcess(c, 1, messages.LogConfig{})
		testkit.ActsAt(t, c.T+1, testkit.Last(c, c.T+1), func(from messages.ID) bool {
			p.claim(messages.SetOf(from), wire.Claim{Epoch: 1, Index: 7})
			asked := len(p.asks()) > 0
			assert.Equal(t, asked, p.Claims().Index() == 7)
			return asked
		})
	})
}

func TestAPieceTakesTPlusOneEqualCopies(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		p, ahead := newProcess(c, 1, messages.LogConfig{}), newProcess(c, 2, messages.LogConfig{}).grow(1)
		p.claim(c.Everyone().Without(1), wire.Claim{Epoch: 1})
		p.asks()
		p.Hear(2, &wire.Packet{Page: &wire.LogPage{Pieces: [][]byte{[]byte("a lie")}}})
		testkit.ActsAt(t, c.T+1, testkit.Last(c, c.N-2), func(from messages.ID) bool {
			p.answer(from, ahead, wire.Fetch{})
			p.answer(from, ahead, wire.Fetch{})
			return p.NextEpoch() != nil
		})
	})
}

func TestPagesOfDifferentLengthsMatch(t *testing.T) {
	p := newProcess(four, 1, messages.LogConfig{})
	long, short := newProcess(four, 2, messages.LogConfig{}).grow(3), newProcess(four, 3, messages.LogConfig{}).grow(1)
	p.claim(peers, wire.Claim{Epoch: 3})
	p.asks()
	p.answer(2, long, wire.Fetch{})
	p.answer(3, short, wire.Fetch{})
	require.Equal(t, questions{{From: 1}: messages.SetOf(3)}, p.asks(), "2 has sent it, and 4 has a question open")
	p.answer(3, short.grow(1), wire.Fetch{From: 1})
	p.asks()
	assert.EqualValues(t, 2, p.ledger.At().Epoch)
}

func TestAnOldClaimIsNoNews(t *testing.T) {
	p := newProcess(four, 1, messages.LogConfig{})
	for _, m := range []wire.Claim{{Epoch: 5, Cut: wire.Cut{2, 0, 0, 0}}, {Epoch: 4}, {Epoch: 5}} {
		p.claim(messages.SetOf(2), m)
	}
	assert.Equal(t, messages.SetOf(2), p.Claims().RoomForEpoch(5+wire.EpochWindow))
	assert.Zero(t, p.Claims().RoomForEpoch(6+wire.EpochWindow))
	assert.Equal(t, messages.SetOf(2), p.Claims().RoomForBatch(1, 2+wire.BatchWindow))
	assert.Zero(t, p.Claims().RoomForBatch(1, 3+wire.BatchWindow))
}

func TestOnlyAResyncOrNewsRepeatsAQuestion(t *testing.T) {
	p := newProcess(four, 1, messages.LogConfig{})
	p.claim(peers, wire.Claim{Epoch: 1})
	p.asks()
	p.Hear(2, &wire.Packet{Page: new(wire.LogPage)})
	assert.Empty(t, p.asks())
	p.Resync(3)
	p.claim(messages.SetOf(2), wire.Claim{Epoch: 2})
	assert.Equal(t, questions{{}: messages.SetOf(2, 3)}, p.asks())
}

var everyEntry = messages.LogConfig{Keep: 1, CheckpointEntries: 1, Snapshots: true}

// trimmedAt is the claim of a peer that has trimmed at a checkpoint, and is just past it.
func trimmedAt(e wire.Epoch) wire.Claim {
	return wire.Claim{Epoch: e + 1, FirstPiece: uint64(e), Checkpoints: []wire.Epoch{e}}
}

func TestAChunkTakesTheWordOfTPlusOne(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for _, level := range []int{2, 3} {
			p, ahead := newProcess(c, 1, everyEntry), newProcess(c, 2, everyEntry).grow(3)
			p.level = level
			p.claim(c.Everyone().Without(1), trimmedAt(2))
			var answering messages.Set
			testkit.ActsAt(t, c.T+1, testkit.Last(c, c.T+1), func(from messages.ID) bool {
				answering = answering.With(from)
				p.fetchFrom(answering, ahead)
				return p.ledger.At().Epoch == 2
			})
		}
	})
}

func TestPeersShareADownloadAndASilentOneHoldsUpNothing(t *testing.T) {
	for _, answering := range []messages.Set{peers, messages.SetOf(2, 3)} {
		p, ahead := newProcess(four, 1, everyEntry), newProcess(four, 2, everyEntry)
		ahead.state = 100 * chunk
		ahead.grow(3)
		p.claim(peers, trimmedAt(2))
		p.asks()
		for peer := range peers.All() {
			p.answer(peer, ahead, wire.Fetch{Checkpoint: 2, From: wire.Manifest})
		}
		p.open = nil
		chunks := p.fetchFrom(answering, ahead)
		require.EqualValues(t, 2, p.ledger.At().Epoch)
		assert.InDelta(t, 105, chunks, 5)
	}
}

// Process 4 names one checkpoint after another, each before the last could be fetched.
func TestAPeersWordMovesOnlyItsOwnDownload(t *testing.T) {
	p, ahead := newProcess(four, 1, everyEntry), newProcess(four, 2, everyEntry)
	ahead.state = 10 * chunk
	ahead.grow(100)
	honest := trimmedAt(2)
	honest.Epoch = 100
	p.claim(messages.SetOf(2, 3), honest)
	rounds := 0
	for e := wire.Epoch(99); p.ledger.At().Epoch == 0; e, rounds = e-1, rounds+1 {
		require.Less(t, rounds, 12)
		p.claim(messages.SetOf(4), wire.Claim{Epoch: 200 - e, FirstPiece: 99, Checkpoints: []wire.Epoch{e}})
		p.round(messages.SetOf(2, 3), ahead)
	}
	assert.EqualValues(t, 2, p.ledger.At().Epoch)
}

func TestACheckpointIsFetchedOnlyOnceTPlusOneArePastIt(t *testing.T) {
	p := newProcess(four, 1, everyEntry)
	p.claim(messages.SetOf(2), wire.Claim{Epoch: 20, FirstPiece: 10, Checkpoints: []wire.Epoch{10, 20}})
	p.claim(messages.SetOf(4), trimmedAt(20))
	assert.Equal(t, questions{{Checkpoint: 10, From: wire.Manifest}: messages.SetOf(2, 4)}, p.asks())
	p.answer(2, newProcess(four, 2, everyEntry), wire.Fetch{Checkpoint: 10, From: wire.Manifest})
	assert.Equal(t, questions{{Checkpoint: 10}: messages.SetOf(2)}, p.asks())
}

func TestOnePeerCannotMakeALogThatKeepsAllSkip(t *testing.T) {
	p := newProcess(four, 1, messages.LogConfig{})
	p.claim(messages.SetOf(2, 3), wire.Claim{Epoch: 11, Checkpoints: []wire.Epoch{10}})
	p.claim(messages.SetOf(4), trimmedAt(10))
	assert.Equal(t, questions{{}: messages.SetOf(2, 3)}, p.asks())
	p.claim(messages.SetOf(2), promising(11, 10))
	assert.Equal(t, questions{{Checkpoint: 10, From: wire.Manifest}: peers}, p.asks())
}

func promising(e wire.Epoch, checkpoints ...wire.Epoch) wire.Claim {
	marks := slices.Repeat([]wire.CheckpointMark{{Promised: true}}, len(checkpoints))
	return wire.Claim{Epoch: e, Checkpoints: checkpoints, Detail: &wire.Detail{Marks: marks}}
}

func TestTrimsOnceNMinusTHavePromisedAndArePast(t *testing.T) {
	otherBytes, answer := promising(3, 1), wire.Claim{Epoch: 4, Detail: &wire.Detail{Answers: []wire.Answer{{Checkpoint: 1}}}}
	otherBytes.Detail.Marks[0].Digest[0] = 1
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		for i, before := range []wire.Claim{promising(1, 1), promising(3, 2), {Epoch: 3, Checkpoints: []wire.Epoch{1}}, otherBytes} {
			p := newProcess(c, 1, everyEntry).grow(2)
			p.claim(c.Everyone().Without(1), before)
			testkit.ActsAt(t, c.Quorum()-1, testkit.Last(c, c.Quorum()-1), func(from messages.ID) bool {
				p.claim(messages.SetOf(from), []wire.Claim{promising(4, 1), trimmedAt(3), answer}[i%3])
				return p.Trim()
			})
		}
	})
}

func TestAClaimAnswersForThePeersCheckpoints(t *testing.T) {
	p := newProcess(four, 1, messages.LogConfig{Keep: 100, CheckpointEntries: 1}).grow(20)
	p.claim(messages.SetOf(2), promising(20, 1, 10, 20))
	p.Tell()
	ten, _ := p.ledger.Holds(10)
	assert.Equal(t, []wire.Answer{{Checkpoint: 10, Digest: ten.Digest}}, p.told[2].Detail.Answers)
	assert.Empty(t, p.told[3].Detail.Answers)
}

func TestAFetchPausesTrimmingUntilTheAskerHasCaughtUpOrTheLogHasGrown(t *testing.T) {
	p := newProcess(four, 1, everyEntry)
	grow := func() uint64 {
		e := p.grow(1).ledger.At().Epoch
		p.claim(messages.SetOf(2, 3), promising(e, e-1))
		p.Trim()
		_, first := p.ledger.First()
		return first
	}
	p.grow(4)
	require.EqualValues(t, 4, grow())
	p.Hear(4, &wire.Packet{Fetch: new(wire.Fetch)}) // too late
	require.EqualValues(t, 4, grow())
	require.EqualValues(t, 4, grow())
	p.claim(messages.SetOf(4), wire.Claim{Epoch: 7})
	require.EqualValues(t, 7, grow())

	// An epoch is some 78 bytes of growth, and its checkpoint some 25 and the snapshot.
	for _, p.state = range []int{0, 300} {
		var kept []uint64
		for range 100 {
			p.Hear(4, &wire.Packet{Fetch: new(wire.Fetch)})
			kept = append(kept, p.ledger.At().Pieces+1-grow())
		}
		assert.InDelta(t, pauseBytes/(103+p.state)+2, slices.Max(kept[50:]), 2)
	}
}

func TestAPeerWithAnotherStartIsNotInTheLog(t *testing.T) {
	testkit.Committees(t, func(t *testing.T, c messages.Committee) {
		p := newProcess(c, 1, messages.LogConfig{}).grow(1)
		starts := []wire.Start{{Version: 2}, {Version: 1, Index: 5, Digest: wire.Digest{1}}}
		testkit.ActsAt(t, c.T+1, testkit.Last(c, c.T+1), func(from messages.ID) bool {
			claim := &wire.Claim{Epoch: 9, Detail: &wire.Detail{Start: starts[from%2]}}
			p.Hear(from, &wire.Packet{Claim: claim, Fetch: new(wire.Fetch)})
			return p.CheckStart() != nil
		})
		require.ErrorIs(t, p.CheckStart(), messages.ErrOtherStart)
		assert.Zero(t, p.Claims().Known())
		assert.Zero(t, p.pages)
	})
}

func TestAPeerOfLevel2IsToldNothingNew(t *testing.T) {
	for version, told := range map[messages.LogVersion]int{1: 3, 2: 0} {
		p := newProcess(four, 1, messages.LogConfig{Version: version})
		p.level = 2
		p.claim(messages.SetOf(2), wire.Claim{Ask: true})
		p.Tell()
		require.Len(t, p.told, told)
		assert.Equal(t, version == 2, p.Claims().Strangers().Has(2))
		for _, m := range p.told {
			assert.True(t, m.Detail == nil && m.Brief)
		}
	}
}

func TestSnapshotsThatDifferAreNamedOnlyOnProof(t *testing.T) {
	p := newProcess(four, 1, everyEntry)
	p.claim(peers, trimmedAt(2))
	for peer := range peers.All() {
		_, stuck := p.Differing()
		require.False(t, stuck)
		other := newProcess(four, peer, everyEntry)
		other.state = int(peer)
		other.grow(3)
		for range 2 {
			p.fetchFrom(messages.SetOf(peer), other)
		}
	}
	differing, stuck := p.Differing()
	assert.True(t, stuck)
	assert.Equal(t, peers, differing)
}

// The snapshots of 2 and 3 differ, and 4 gives its word for one chunk of each.
func TestALiarCannotSpliceSnapshotsThatDiffer(t *testing.T) {
	p, as := newProcess(four, 1, everyEntry), map[messages.ID]*process{}
	for peer, state := range map[messages.ID]string{2: "xy", 3: "yx", 4: "xx"} {
		as[peer] = newProcess(four, peer, everyEntry)
		as[peer].ledger.Commit(wire.Cut{1, 0, 0, 0}, []ledger.Batch{{Origin: 1, Data: wire.AppendItem(nil, "", nil)}}, 0)
		as[peer].ledger.SaveSnapshot(messages.SaveSnapshot{Index: 1, Snapshot: []byte(strings.Repeat(state[:1], chunk) + state[1:])})
		as[peer].ledger.Tend()
	}
	p.claim(messages.SetOf(2, 3), promising(2, 1))
	p.claim(messages.SetOf(4), trimmedAt(1))
	for range 10 {
		for peer := range peers.All() {
			p.round(messages.SetOf(peer), as[peer])
		}
	}
	assert.Zero(t, p.ledger.At().Epoch)
}
