package ledger_test

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var four = messages.CommitteeOf(4)

type storage map[string][]byte

func (s storage) Get(key string) []byte       { return s[key] }
func (s storage) Put(key string, data []byte) { s[key] = data }
func (s storage) Delete(key string)           { delete(s, key) }

type fixture struct {
	*ledger.Ledger
	stored storage
	config messages.LogConfig
}

func open(config messages.LogConfig) *fixture {
	f := &fixture{stored: storage{}, config: config}
	f.Ledger = ledger.Open(four, f.stored, config)
	return f
}

func (f *fixture) reopen() {
	f.Save()
	f.Ledger = ledger.Open(four, f.stored, f.config)
}

// commit commits an epoch with some batches of one origin, and returns their indexes.
func (f *fixture) commit(origin messages.ID, data ...[]byte) []messages.Index {
	cut := slices.Clone(f.At().Cut)
	var batches []ledger.Batch
	for _, d := range data {
		batches = append(batches, ledger.Batch{Origin: origin, Data: d})
		cut[origin-1]++
	}
	return slices.Concat(f.Commit(cut, batches, origin)...)
}

// grow commits epochs of one entry each.
func (f *fixture) grow(epochs int) {
	for range epochs {
		f.commit(1, item("", "v"))
	}
}

func (f *fixture) fetch(checkpoint wire.Epoch, from uint64) (pieces [][]byte) {
	for {
		page := f.Page(wire.Fetch{Checkpoint: checkpoint, From: from + uint64(len(pieces))})
		if len(page.Pieces) == 0 {
			return pieces
		}
		pieces = append(pieces, page.Pieces...)
	}
}

func item(key, value string) []byte { return wire.AppendItem(nil, key, []byte(value)) }

func always(wire.Epoch) bool { return true }
func never(wire.Epoch) bool  { return false }

func TestOriginsTakeTurns(t *testing.T) {
	f := open(messages.LogConfig{})
	assert.Equal(t, []messages.ID{1, 2, 4, 1, 4, 1}, f.Order(wire.Cut{3, 1, 0, 2}))
	f.commit(1, nil)
	assert.Equal(t, []messages.ID{2, 4, 1, 4, 1}, f.Order(wire.Cut{3, 1, 0, 2}))
	assert.Empty(t, f.Order(f.At().Cut))
}

func TestRecordsOfVersion1(t *testing.T) {
	f := open(messages.LogConfig{CheckpointEpochs: 1})
	f.commit(2, slices.Concat(item("k", "v"), item("k", "v")), []byte("\x01malformed"))
	f.Save()
	got := map[string]string{}
	for key, data := range f.stored {
		got[hex.EncodeToString([]byte(key))] = hex.EncodeToString(data)
	}
	const position = "01" + "00020000" + "00000000" + "010101"
	const row = "7b1010a07775a96033104cb618626b0c81683398ac05777a0c4dda3be8411a60" + "0000000000000001"
	assert.Equal(t, map[string]string{
		"68":                                 "01" + position + "00000001",
		"6c":                                 "01" + "0101010102",
		"700000000000000000":                 "01" + "0101" + "0400020000" + "0208016b0176016b0176" + "0101" + "020000",
		"6300000000000000010000000000000000": "0100" + "01" + position + "0000" + "50" + row + row + "0000",
		"6300000000000000010000000000000001": "0102",
	}, got)

	f.stored["h"][0] = 2
	assert.PanicsWithError(t, "reading a log: its format is 2, and this program reads 1", f.reopen)
}

// Reads agree with a plain list, and a ledger that is built from another's pieces, and often
// reopened, stores the same bytes.
func TestReadsAndCopies(t *testing.T) {
	for seed := range 3 {
		chance := testkit.NewChance(seed)
		config := messages.LogConfig{CheckpointEntries: 16}
		f, copied := open(config), open(config)
		var want []messages.Entry
		given := map[string]messages.Index{}
		for range 30 {
			origin := messages.ID(1 + chance.IntN(4))
			batches := make([][]byte, chance.IntN(4))
			var indexes []messages.Index
			for b := range batches {
				for range chance.IntN(4) {
					key, value := []string{"", "a", "b"}[chance.IntN(3)], make([]byte, []int{0, 1, 2, 3, 4, 130 << 10}[chance.IntN(6)])
					name := fmt.Sprint(key, len(value))
					if key == "" || given[name] == 0 {
						given[name] = messages.Index(len(want) + 1)
						want = append(want, messages.Entry{Index: given[name], Origin: origin, Value: value})
					}
					batches[b], indexes = wire.AppendItem(batches[b], key, value), append(indexes, given[name])
				}
			}
			require.Equal(t, indexes, f.commit(origin, batches...))
		}
		require.Greater(t, f.At().Pieces, uint64(30), "some epoch takes several pieces")

		var batches []ledger.Batch
		for _, piece := range f.fetch(0, 0) {
			var cut wire.Cut
			if batches, cut = ledger.Unpack(batches, piece); cut != nil {
				copied.Commit(cut, batches, 1)
				copied.reopen()
				batches = nil
			}
		}
		f.Save()
		require.True(t, maps.EqualFunc(f.stored, copied.stored, func(a, b []byte) bool { return string(a) == string(b) }))

		for range 60 {
			from, limit := 1+chance.IntN(len(want)), 1+chance.IntN(5)
			got, err := f.Read(messages.ReadLog{From: messages.Index(from), Limit: limit})
			require.NoError(t, err)
			require.Equal(t, want[from-1:min(from-1+limit, len(want))], got.Entries)
			require.EqualValues(t, from+len(got.Entries), got.Next)
		}
	}
}

func TestRepliesAndPagesAreBounded(t *testing.T) {
	f := open(messages.LogConfig{})
	largest := wire.AppendItem(nil, string(make([]byte, messages.MaxKey)), make([]byte, messages.MaxPayload))
	f.commit(1, largest, wire.AppendItem(nil, "", make([]byte, messages.MaxPayload)))
	got, _ := f.Read(messages.ReadLog{})
	assert.Len(t, got.Entries, 1)
	assert.Len(t, f.Page(wire.Fetch{}).Pieces, 1)
	for _, fetch := range []wire.Fetch{{From: 2}, {From: 1<<63 - 1}, {Checkpoint: 2}} {
		assert.Equal(t, &wire.LogPage{Fetch: fetch}, f.Page(fetch))
	}
	assert.True(t, f.Page(wire.Fetch{Checkpoint: 1}).Gone)
}

func TestAKeyLastsForItsOriginsWindow(t *testing.T) {
	f := open(messages.LogConfig{})
	f.commit(1, item("first", ""), item("second", ""))
	for i := range messages.RetryWindow - 1 {
		f.commit(1, item(fmt.Sprint(i), ""))
	}
	f.reopen()
	assert.Equal(t, []messages.Index{2, messages.RetryWindow + 2}, f.commit(2, item("second", ""), item("first", "")))
	assert.Len(t, slices.Compact(f.commit(2, item("ab", "c"), item("a", "bc"))), 2, "key and value do not run together")
}

func TestForgettingIsStored(t *testing.T) {
	f := open(messages.LogConfig{})
	f.grow(2)
	for want := range wire.Epoch(2) {
		f.reopen()
		epoch, cut := f.Forgotten()
		assert.Equal(t, want+1, epoch)
		assert.EqualValues(t, want+1, cut[0])
		f.Forget()
	}
	assert.False(t, f.Save(), "nothing has changed")
}

func TestTrimming(t *testing.T) {
	f := open(messages.LogConfig{Keep: 3, CheckpointEntries: 2})
	f.grow(10)
	assert.False(t, f.Trim(never, never))
	require.True(t, f.Trim(func(e wire.Epoch) bool { return e != 6 }, func(e wire.Epoch) bool { return e == 2 }))
	f.reopen()
	assert.Equal(t, []wire.Epoch{4, 6, 8, 10}, f.Claimed(), "6 is not safe, and 8 would keep too few")
	_, err := f.Read(messages.ReadLog{From: 4})
	assert.Equal(t, &messages.TrimmedError{First: 5}, err)
	assert.True(t, f.Page(wire.Fetch{From: 3}).Gone)
	assert.Len(t, f.fetch(0, 4), 6)
	assert.NotEmpty(t, f.fetch(2, 0), "it is in use")

	f.grow(100)
	assert.Equal(t, []wire.Epoch{4, 102, 104, 106, 108, 110}, f.Claimed())
	f.Trim(always, never)
	f.Save()
	assert.Len(t, f.stored, 2+4+3*2, "the head, the list, 4 pieces and 3 checkpoints")
	f.Erase()
	assert.Empty(t, f.stored)
}

func TestEmptyEpochsDoNotPileUpCheckpoints(t *testing.T) {
	const period = 4096
	f := open(messages.LogConfig{Keep: 100, CheckpointEntries: 2})
	f.grow(2)
	for range 5 * period {
		f.commit(1)
	}
	f.Trim(always, never)
	assert.Equal(t, []wire.Epoch{2, 4 * period, 5 * period}, f.Claimed())
}

func TestCheckpointsOfALogThatDoesNotTrim(t *testing.T) {
	f := open(messages.LogConfig{CheckpointEntries: 2})
	f.grow(6)
	assert.False(t, f.Trim(always, never))
	assert.Equal(t, []wire.Epoch{6}, f.Claimed())

	f.Configure(messages.LogConfig{Keep: 1, CheckpointEntries: 2})
	f.grow(1)
	require.True(t, f.Trim(always, never))
	f.Configure(f.config)
	f.grow(5)
	f.Trim(always, never)
	assert.Equal(t, []wire.Epoch{10, 12}, f.Claimed(), "a peer that missed what was trimmed takes only one that others are past")
}

func TestRestoreWithASnapshot(t *testing.T) {
	config := messages.LogConfig{Keep: 1, CheckpointEntries: 3, Snapshots: true}
	f, behind := open(config), open(config)
	f.commit(1, item("k", "v"))
	behind.commit(1, item("k", "v"))
	f.grow(3)
	assert.Empty(t, f.Claimed())
	assert.False(t, f.Trim(always, never), "it has no snapshot yet")
	got, _ := f.Read(messages.ReadLog{Snapshots: true})
	require.True(t, got.SnapshotDue && got.Next == 4, "%+v", got)

	snapshot := testkit.NewChance(1).Bytes(600 << 10)
	f.SaveSnapshot(3, snapshot)
	chunks := f.fetch(3, 0)
	require.Len(t, chunks, 3)
	assert.Equal(t, 2, slices.IndexFunc(chunks, ledger.LastChunk))
	behind.Restore(chunks)
	behind.reopen()
	assert.True(t, slices.Equal(snapshot, behind.Latest().Snapshot))
	behind.grow(1)
	f.Trim(always, never)
	assert.Equal(t, f.commit(2, item("k", "v")), behind.commit(2, item("k", "v")))
	f.Save()
	behind.Save()
	assert.True(t, maps.EqualFunc(f.stored, behind.stored, func(a, b []byte) bool { return string(a) == string(b) }))
}

func TestStartFromAnotherCommitteesCheckpoint(t *testing.T) {
	old := open(messages.LogConfig{CheckpointEntries: 2})
	old.commit(4, item("", "a"), item("k", "v"))
	start := old.Latest()
	require.NoError(t, ledger.CheckStart(&start))

	stored, one := storage{}, messages.CommitteeOf(1)
	l := ledger.Open(one, stored, messages.LogConfig{})
	l.Start(&start)
	l.Save()
	l = ledger.Open(one, stored, messages.LogConfig{})
	assert.Equal(t, [][]messages.Index{{2, 3}}, l.Commit(wire.Cut{1}, []ledger.Batch{{Origin: 1, Data: slices.Concat(item("k", "v"), item("", "b"))}}, 1))

	for _, bad := range []messages.Checkpoint{{Index: 1 << 62}, {Index: 1, Keys: start.Keys}, {Index: 2, Keys: start.Keys[:9]}} {
		assert.ErrorIs(t, ledger.CheckStart(&bad), messages.ErrInvalid)
	}
}
