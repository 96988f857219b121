package ledger_test

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/log/ledger"
	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/retrykeys"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

var version2 = messages.LogConfig{Version: 2, CheckpointEpochs: 3}

func TestAnEntryExpiresOnceARowFromAfterItsStampHasGone(t *testing.T) {
	f := openWithin(version2, probe.Limits{RetryRows: 1, RetryEpochs: 3})
	f.idle(1)
	flush := func() {
		f.commit(4, stamped(fmt.Sprint(f.At().Epoch), f.At().Epoch, ""))
		f.reopen()
	}
	for range 3 {
		flush()
	}
	_, found := f.Find([]byte("1"), nil)
	require.True(t, found, "the row of epoch 2 stays for three epochs, though the table is full")
	flush()
	_, found = f.Find([]byte("1"), nil)
	require.False(t, found)
	assert.Equal(t, []messages.Index{0, 5, 2}, f.commit(1, stamped("1", 1, ""), stamped("new", 2, ""), stamped("2", 0, "")))
	assert.Len(t, f.entries(1), 5)
}

// Each log is too short for any row to grow old in it.
func TestATableStaysBoundedFromLogToLog(t *testing.T) {
	limits := probe.Limits{RetryRows: 1, RetryEpochs: 3, BatchWindow: 1, BatchKeys: 2}
	settings := messages.LogConfig{Version: 2, CheckpointEpochs: 1}
	const most = 3 * 2
	var keys []byte
	for entries := 0; entries < 3*most; entries += 2 {
		f := openWithin(settings, limits)
		f.Start(&messages.Checkpoint{Index: messages.Index(entries), Keys: keys})
		f.commit(4, slices.Concat(stamped(fmt.Sprint(entries), 0, ""), stamped(fmt.Sprint(entries+1), 0, "")))
		var rows []byte
		for i := range entries + 2 {
			index, found := f.Find([]byte(fmt.Sprint(i)), nil)
			require.Equal(t, i >= entries+2-most, found, "entry %d of %d", i, entries+2)
			if found {
				digest := sha256.Sum256(codec.AppendBytes(nil, fmt.Sprint(i)))
				rows = binary.BigEndian.AppendUint64(append(rows, digest[:]...), uint64(index))
			}
		}
		keys = retrykeys.Encode([][]byte{nil, nil, nil, nil, rows})
	}
}

func TestABatchWithTooManyKeysIsMalformed(t *testing.T) {
	f, batch := open(version2), stamped("", 0, "")
	for i := range wire.MaxBatchKeys {
		batch = append(batch, stamped(fmt.Sprint(i), 0, "")...)
	}
	assert.Empty(t, f.commit(1, slices.Concat(batch, stamped("one more", 0, ""))))
	assert.Len(t, f.commit(1, batch), 1+wire.MaxBatchKeys)
}

func TestARepeatIsStoredAsItsDigest(t *testing.T) {
	f, repeat := open(version2), stamped("key", 0, string(make([]byte, messages.MaxPayload)))
	for range 8 {
		require.Equal(t, []messages.Index{1}, f.commit(4, repeat))
	}
	assert.Less(t, f.stored.size(), messages.MaxPayload+4096)
}

func TestAReceiptIsOnlyForItsOwnBatch(t *testing.T) {
	for version, item := range map[messages.LogVersion]func(key, value string) []byte{
		1: item, 2: func(key, value string) []byte { return stamped(key, 0, value) },
	} {
		f := open(messages.LogConfig{Version: version})
		sent := slices.Concat(item("", "a"), item("k", "b"), item("k", "b"))
		r := f.Commit(wire.Cut{1, 0, 0, 0}, []ledger.Batch{{Origin: 1, Data: sent}}, 1)[0]
		assert.True(t, f.IsFor(r, sent))
		for _, other := range [][]byte{
			nil, item("", "a"), slices.Concat(sent, item("", "")),
			slices.Concat(item("", "A"), item("k", "b"), item("k", "b")),
			slices.Concat(item("", "a"), item("K", "b"), item("k", "b")),
			slices.Concat(item("", "a"), item("k", "b"), item("k", "B")),
		} {
			assert.False(t, f.IsFor(r, other), "%q in version %d", other, version)
		}
	}
}
