package ledger_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func TestOriginsTakeTurns(t *testing.T) {
	f := open(messages.LogConfig{})
	assert.Equal(t, []messages.ID{1, 2, 4, 1, 4, 1}, f.Order(wire.Cut{3, 1, 0, 2}))
	f.commit(1, nil)
	assert.Equal(t, []messages.ID{2, 4, 1, 4, 1}, f.Order(wire.Cut{3, 1, 0, 2}))
	assert.Empty(t, f.Order(f.At().Cut))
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

		copied.pull(f, func() { copied.reopen() })
		require.Equal(t, f.fetch(0, 0), copied.fetch(0, 0))
		require.Equal(t, f.Latest(), copied.Latest())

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

func TestStartFromAnotherCommitteesCheckpoint(t *testing.T) {
	old := open(messages.LogConfig{CheckpointEntries: 2})
	old.commit(4, item("", "a"), item("k", "v"))
	start := old.Latest()
	require.NoError(t, ledger.CheckStart(&start, four))

	f := &fixture{stored: newStorage(), committee: messages.CommitteeOf(1)}
	f.open()
	f.Start(&start)
	f.reopen()
	assert.Equal(t, []messages.Index{2, 3}, f.commit(1, slices.Concat(item("k", "v"), item("", "b"))))

	for _, bad := range []messages.Checkpoint{{Index: 1 << 62}, {Index: 1, Keys: start.Keys}, {Index: 2, Keys: start.Keys[:9]}} {
		assert.ErrorIs(t, ledger.CheckStart(&bad, four), messages.ErrInvalid)
	}
}

func TestAReadFailsOnAPieceThatIsOutOfPlace(t *testing.T) {
	f, keyOf := open(messages.LogConfig{}), map[string]string{}
	for _, value := range []string{"first entry", "second entry"} {
		f.commit(1, item("", value))
		for key, data := range f.stored.records {
			if bytes.HasSuffix(data, []byte(value+"\x00")) {
				keyOf[value] = key
			}
		}
	}
	require.Len(t, keyOf, 2)
	f.stored.records[keyOf["first entry"]] = f.stored.records[keyOf["second entry"]]
	f.reopen()
	require.PanicsWithError(t, "reading a log: entry 1 is not in the piece where it belongs", func() { f.entries(1) })
}
