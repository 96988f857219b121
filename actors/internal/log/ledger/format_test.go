package ledger_test

import (
	"encoding/hex"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

const (
	position = "01" + "00020000" + "00000000" + "010101"
	digest   = "7b1010a07775a96033104cb618626b0c81683398ac05777a0c4dda3be8411a60"
	one      = "0000000000000001"
)

// released is what b4bccc4 stores of an epoch with an entry, its repeat and a malformed batch.
var released = map[string]string{
	"68":                                 "01" + position + "00000001",
	"6c":                                 "01" + "0101010102",
	"700000000000000000":                 "01" + "0101" + "0400020000" + "0208016b0176016b0176" + "0101" + "020000",
	"6300000000000000010000000000000000": "0100" + "01" + position + "0000" + "50" + digest + one + digest + one + "0000",
	"6300000000000000010000000000000001": "0102",
}

// sharedRecords returns the pieces and chunks, in hex.
func (f *fixture) sharedRecords() map[string]string {
	got := map[string]string{}
	for key, data := range f.stored.records {
		if key[0] == 'p' || key[0] == 'c' {
			got[hex.EncodeToString([]byte(key))] = hex.EncodeToString(data)
		}
	}
	return got
}

func TestPiecesAndChunksOfVersion1(t *testing.T) {
	f := open(messages.LogConfig{CheckpointEpochs: 1})
	f.commit(2, slices.Concat(item("k", "v"), item("k", "v")), []byte("\x01malformed"))
	require.Len(t, f.sharedRecords(), 3)
	assert.Subset(t, released, f.sharedRecords())

	f.Save()
	f.stored.records["h"][0] = 3
	assert.PanicsWithError(t, "reading a log: its format is 3, and this program reads 2", f.open)
}

func TestPiecesAndChunksOfVersion2(t *testing.T) {
	f := open(messages.LogConfig{CheckpointEpochs: 1, Version: 2})
	f.commit(2, slices.Concat(stamped("k", 0, "v"), stamped("k", 0, "v"), stamped("", 0, "u")), []byte("\x01malformed"))
	const row = digest + one + one
	assert.Equal(t, map[string]string{
		"700000000000000000":                 "02" + "0102" + "0400020000" + "0229" + "01016b0176" + "02" + digest + "000175" + "0200",
		"6300000000000000010000000000000000": "0200" + "02" + "01" + "00020000" + "00000000" + "02950101" + "00" + "0000" + "60" + row + row + "0000",
		"6300000000000000010000000000000001": "0202",
	}, f.sharedRecords())
}

func TestReleasedRecordsAreTakenOver(t *testing.T) {
	f := open(messages.LogConfig{CheckpointEpochs: 1, Keep: 5})
	for key, data := range released {
		k, _ := hex.DecodeString(key)
		f.stored.records[string(k)], _ = hex.DecodeString(data)
	}
	f.open()
	f.reopen()
	assert.NotContains(t, f.stored.records, "l")
	assert.Equal(t, wire.Start{Version: 1}, f.Started(), "the start may have been dropped")
	c, _ := f.Holds(1)
	assert.Equal(t, wire.CheckpointMark{Promised: true}, c.CheckpointMark)
	assert.Empty(t, f.Page(wire.Fetch{Checkpoint: 1, From: wire.Manifest}).Pieces)
	assert.Len(t, f.fetch(1, 0), 2)
	assert.Equal(t, []messages.Index{1, 2}, f.commit(1, item("k", "v"), item("", "w")))
	assert.Len(t, f.entries(1), 2)
}
