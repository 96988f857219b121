package ledger_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestTrimming(t *testing.T) {
	f := open(messages.LogConfig{Keep: 3, CheckpointEntries: 2})
	f.grow(10)
	f.settle()
	assert.False(t, f.Trim(func(ledger.Checkpoint) bool { return false }))
	require.True(t, f.Trim(func(c ledger.Checkpoint) bool { return c.Epoch != 6 }))
	f.reopen()
	assert.Equal(t, []wire.Epoch{4, 6, 8, 10}, f.claimed(), "6 is not safe, and 8 would keep too few")
	_, err := f.Read(messages.ReadLog{From: 4})
	assert.Equal(t, &messages.TrimmedError{First: 5}, err)
	assert.True(t, f.Page(wire.Fetch{From: 3}).Gone)
	assert.Len(t, f.fetch(0, 4), 6)

	f.grow(100)
	assert.Equal(t, []wire.Epoch{4, 6, 102, 104, 106, 108, 110}, f.claimed())
	f.trim()
	assert.Len(t, f.stored.records, 1+4+3*3, "the head, 4 pieces and 3 checkpoints")
	require.True(t, f.Erase())
	assert.Empty(t, f.stored.records)
}

func TestAPromisedCheckpointStaysUntilTheLogIsTrimmedPastIt(t *testing.T) {
	f := open(messages.LogConfig{CheckpointEpochs: 1})
	f.grow(3)
	assert.Equal(t, []wire.Epoch{3}, f.claimed(), "a log that does not trim promises nothing")

	f.Configure(messages.LogConfig{Keep: 100, CheckpointEpochs: 1})
	f.idle(3)
	f.grow(1)
	f.idle(3)
	assert.Equal(t, []wire.Epoch{3, 7, 10}, f.claimed(), "one at each index, and the latest")

	f.reopen()
	f.grow(5)
	assert.False(t, f.trim())
	assert.Equal(t, []wire.Epoch{3, 7, 15}, f.claimed(), "whatever the settings become")
}

func TestASkipKeepsWhatPeersMayRelyOn(t *testing.T) {
	config := messages.LogConfig{Keep: 1, CheckpointEntries: 2}
	ahead, f := open(config), open(config)
	ahead.grow(9)
	f.grow(3)
	f.skip(ahead, 8)
	f.reopen()
	_, err := f.Read(messages.ReadLog{From: 3})
	assert.Equal(t, &messages.TrimmedError{First: 9}, err)
	f.pull(ahead, func() {})
	assert.Equal(t, []wire.Epoch{2, 8}, f.claimed())
	assert.Equal(t, ahead.fetch(0, 0)[:3], f.fetch(0, 0))
	assert.True(t, f.Page(wire.Fetch{From: 3}).Gone && f.Page(wire.Fetch{From: 7}).Gone)
	assert.Equal(t, ahead.fetch(0, 8), f.fetch(0, 8))

	f.Configure(messages.LogConfig{})
	require.True(t, f.trim(), "that loses readers nothing, and so needs no Keep")
	assert.Len(t, f.stored.records, 1+1+3)
}

func TestADownloadDoesNotOutliveARestart(t *testing.T) {
	ahead, f := open(messages.LogConfig{CheckpointEpochs: 1}), open(messages.LogConfig{})
	ahead.grow(1)
	f.AddChunk(f.NewDownload(), 1, ahead.fetch(1, 1)[0], wire.Digest{})
	f.reopen()
	f.settle()
	assert.Len(t, f.stored.records, 1)
}

func TestASnapshotIsTheSameInAnyParts(t *testing.T) {
	limits, config := probe.Limits{ChunkBytes: 10, TurnBytes: 30}, messages.LogConfig{CheckpointEntries: 1, Snapshots: true}
	for _, size := range []int{0, 1, 9, 10, 11, 20, 95} {
		snapshot, whole := testkit.NewChance(size).Bytes(size), openWithin(config, limits)
		whole.grow(1)
		whole.snapshot(snapshot)
		for _, part := range []int{1, 10, 13} {
			f := openWithin(config, limits)
			f.grow(1)
			f.SaveSnapshot(messages.SaveSnapshot{Index: 1, Snapshot: make([]byte, 200), More: true})
			f.settle()
			f.reopen() // and what was begun is lost
			for offset, more := 0, true; more; offset += part {
				more = offset+part < size
				f.SaveSnapshot(messages.SaveSnapshot{Index: 1, Snapshot: snapshot[offset:min(offset+part, size)], Offset: uint64(offset), More: more})
			}
			f.settle()
			require.Equal(t, whole.stored.records, f.stored.records, "%d bytes in parts of %d", size, part)
		}
		var read []byte
		for number, last := uint64(0), false; !last; number++ {
			part, err := whole.ReadSnapshot(messages.ReadSnapshot{ID: 1, Part: number})
			require.NoError(t, err)
			read, last = append(read, part.Data...), part.Last
		}
		assert.True(t, slices.Equal(snapshot, read))
	}
}

func TestAPartOutOfTurnIsRefused(t *testing.T) {
	f := open(messages.LogConfig{CheckpointEntries: 1, Snapshots: true})
	f.grow(1)
	f.SaveSnapshot(messages.SaveSnapshot{Index: 1, Snapshot: []byte("ab"), More: true})
	late := f.SaveSnapshot(messages.SaveSnapshot{Index: 1, Offset: 3})
	f.settle()
	_, err := late.Done()
	require.ErrorIs(t, err, messages.ErrInvalid)
	assert.Empty(t, f.claimed())
}

func TestASkippedSnapshotIsNotAskedForAgain(t *testing.T) {
	f := open(messages.LogConfig{Keep: 2, Snapshots: true})
	f.grow(4)
	var ranks []uint8
	for next := messages.Index(1); ; f.SkipSnapshot(next - 1) {
		got, _ := f.Read(messages.ReadLog{From: next, Snapshots: true})
		if next = got.Next; !got.SnapshotDue {
			break
		}
		ranks = append(ranks, got.Rank)
	}
	assert.Equal(t, []uint8{1, 2, 1, 3}, ranks)
	f.settle()
	assert.Len(t, f.stored.records, 1+4+2, "a restart needs the last core")
}

// The replica is stopped or busy while epochs with no entry pass.
func TestOneIndexsSnapshotIsStoredOnce(t *testing.T) {
	const size = 1 << 20
	f := open(messages.LogConfig{Keep: 1, CheckpointEpochs: 1, Snapshots: true})
	f.grow(1)
	f.idle(65)
	f.reopen()
	f.snapshot(make([]byte, size))
	f.idle(65)
	got, _ := f.Read(messages.ReadLog{From: 2, Snapshots: true})
	assert.False(t, got.SnapshotDue)
	assert.Equal(t, []wire.Epoch{1, 131}, f.claimed())
	assert.Equal(t, 1, f.stored.written/size)

	f.grow(2)
	f.snapshot(nil)
	f.grow(1)
	f.trim()
	assert.Less(t, f.stored.size(), 1000, "it goes with the last checkpoint that shares it")
}

// checkpointsIn gives a snapshot at each checkpoint of some rounds of commits, and returns where they fell.
func checkpointsIn(f *fixture, rounds, size int, commit func()) (at []messages.Index) {
	next := messages.Index(1)
	for range rounds {
		for commit(); ; at = append(at, next-1) {
			got, _ := f.Read(messages.ReadLog{From: next, Snapshots: true})
			if next = got.Next; !got.SnapshotDue {
				break
			}
			f.SaveSnapshot(messages.SaveSnapshot{Index: next - 1, Snapshot: make([]byte, size)})
			f.settle()
		}
	}
	return at
}

func TestSnapshotsTakeAboutAsMuchAsTheLogGrows(t *testing.T) {
	const size = 512 << 10
	empties := make([]byte, 2*1000)
	for _, version := range []messages.LogVersion{1, 2} {
		for name, commit := range map[string]func(*fixture){
			"empty entries": func(f *fixture) { f.commit(1, empties) },
			"mostly reads": func(f *fixture) {
				f.idle(499)
				f.grow(1)
			},
		} {
			f := open(messages.LogConfig{Keep: 10_000, Snapshots: true, Version: version})
			taken := len(checkpointsIn(f, 100, size, func() { commit(f) }))
			assert.InDelta(t, 0.8*float64(f.Grown())/size, taken, 2.5, "%s in version %d", name, version)
		}
	}
}

func TestLedgersThatJudgeDifferentlyShareTheRarerCheckpoints(t *testing.T) {
	places := func(keep uint64, size int) []messages.Index {
		f := open(messages.LogConfig{Keep: keep, Snapshots: true, Version: 2})
		return checkpointsIn(f, 2000, size, func() {
			f.grow(1)
			f.trim()
		})
	}
	often, seldom := places(7, 500), places(100, 10_000)
	require.Greater(t, len(often), 4*len(seldom))
	require.Greater(t, len(seldom), 4)
	assert.Subset(t, often, seldom)
}

func TestEveryCommitIsBounded(t *testing.T) {
	limits := probe.Limits{ChunkBytes: 100, TurnBytes: 1000, TurnKeys: 50}
	config := messages.LogConfig{Keep: 1, CheckpointEntries: 1, Snapshots: true}
	start := &messages.Checkpoint{Index: 1, Snapshot: make([]byte, 4000)}
	ahead, f := openWithin(config, limits), openWithin(config, limits)
	for _, f := range []*fixture{ahead, f} {
		f.Start(start)
		f.settle()
		f.idle(1000)
	}
	for range 20 {
		ahead.grow(1)
		ahead.snapshot(make([]byte, 4000))
	}
	f.skip(ahead, 1019)
	f.pull(ahead, func() {})
	require.True(t, f.trim())
	for ; !ahead.Erase(); ahead.open() {
		ahead.stored.commit()
	}
	assert.Empty(t, ahead.stored.records)
	const sums, chunks = 41 * 32, 41
	for _, f := range []*fixture{ahead, f} {
		assert.Less(t, f.stored.largest.bytes, limits.TurnBytes+2*sums+500)
		assert.LessOrEqual(t, f.stored.largest.deletions, limits.TurnKeys+chunks+1)
	}
}

func TestAStartThatACrashCutShortIsGivenAgain(t *testing.T) {
	f := openWithin(messages.LogConfig{Snapshots: true}, probe.Limits{ChunkBytes: 10, TurnBytes: 100})
	start := messages.Checkpoint{Index: 7, Snapshot: testkit.NewChance(1).Bytes(500), Keys: []byte{1}}
	f.Start(&start)
	f.turn()
	f.open()
	require.True(t, f.Starting())
	require.ErrorIs(t, f.Resume(nil), messages.ErrConflict)
	require.ErrorIs(t, f.Resume(&messages.Checkpoint{Index: 7}), messages.ErrConflict)
	require.NoError(t, f.Resume(&start))
	f.settle()
	assert.False(t, f.Starting())
	assert.Equal(t, start, f.Latest())
}

func TestVersion2TrimsEmptyEpochsAndKeepsItsEntries(t *testing.T) {
	const keep = 10
	f := openWithin(messages.LogConfig{Keep: keep, CheckpointEpochs: 16, Version: 2}, probe.Limits{PauseBytes: 64 << 10})
	for i := range 100 {
		f.commit(1, stamped("", 0, fmt.Sprint(i+1)))
		for range 8 {
			f.idle(16)
			f.trim()
		}
		f.reopen()
		first, _ := f.First()
		require.LessOrEqual(t, int(first), max(i+2-keep, 1))
		for _, e := range f.entries(first) {
			require.Equal(t, fmt.Sprint(e.Index), string(e.Value))
		}
		require.Less(t, len(f.stored.records), 120)
	}
	for !f.Erase() {
		f.stored.commit()
	}
	assert.Empty(t, f.stored.records)
}

// The start's snapshot may have other bytes than the application writes for the same state.
func TestASnapshotThatIsBeingReadIsNotSwappedForAnother(t *testing.T) {
	config, limits := messages.LogConfig{CheckpointEpochs: 1, Snapshots: true}, probe.Limits{ChunkBytes: 40}
	ahead, f := openWithin(config, limits), openWithin(config, limits)
	for _, f := range []*fixture{ahead, f} {
		f.Start(&messages.Checkpoint{Index: 5, Snapshot: make([]byte, 100)})
		f.settle()
	}
	ahead.idle(1)
	ahead.snapshot(slices.Repeat([]byte{1}, 100))
	first, _ := f.ReadSnapshot(messages.ReadSnapshot{})
	f.skip(ahead, 1)
	_, err := f.ReadSnapshot(messages.ReadSnapshot{ID: first.ID, Part: 1})
	assert.ErrorIs(t, err, messages.ErrTrimmed)
}

// A member sends repeats just when that makes the two promise different checkpoints first.
func TestLedgersOfNestedSpacingsTrimTheSameWaste(t *testing.T) {
	limits := probe.Limits{PauseBytes: 64 << 12, RetryRows: 4, RetryEpochs: 1}
	a := openWithin(messages.LogConfig{Version: 2, Keep: 2, CheckpointEpochs: 2}, limits)
	b := openWithin(messages.LogConfig{Version: 2, Keep: 2, CheckpointEpochs: 4}, limits)
	for e := range 1000 {
		var batch []byte
		if e == 0 || e%4 == 0 && a.Grown()%4096 > 4096-300 {
			batch = slices.Repeat(stamped("k", 1<<40, ""), 12)
		}
		for _, pair := range [][2]*fixture{{a, b}, {b, a}} {
			pair[0].commit(4, batch)
			pair[0].settle()
			pair[0].Trim(func(c ledger.Checkpoint) bool {
				theirs, _ := pair[1].Holds(c.Epoch)
				return theirs.Promised
			})
		}
	}
	_, first := a.First()
	assert.Greater(t, first, uint64(750))
}

func TestASnapshotAtAGivenSpacingCannotBeSkipped(t *testing.T) {
	f := open(messages.LogConfig{Keep: 2, CheckpointEpochs: 2, Snapshots: true})
	f.grow(1)
	f.idle(1)
	for range 2 {
		got, _ := f.Read(messages.ReadLog{From: 1, Snapshots: true})
		assert.True(t, got.SnapshotDue && got.Rank == 0, "%+v", got)
		f.SkipSnapshot(1)
	}
}

func TestCheckpointsStayFewWhileNothingIsTrimmed(t *testing.T) {
	f := open(messages.LogConfig{Keep: 2})
	for range 20_000 {
		f.grow(1)
		f.turn()
	}
	assert.Less(t, (len(f.stored.records)-20_000)/3, 64)
}
