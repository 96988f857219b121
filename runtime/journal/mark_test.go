package journal

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
)

// A power cut leaves one sector of a write-ahead log's first commit as zeros, which keeps its CRC.
// Parsing then resumes in a value, whose long mark would swallow the true one and its tag.
func TestNoValuePassesForTheMarkOfATornCommit(t *testing.T) {
	path := created(t)
	s := opened(t, path)
	require.NoError(t, s.Commit(dmm.Batch{Results: entries("\x7fk", "committed")}))
	require.NoError(t, s.Close())
	s = opened(t, path)
	crashed := copyOf(t, path)

	// The first record ends at byte 1012. The second's header and 5 bytes of its value end that sector.
	first := bytes.Repeat([]byte{'a'}, 1012-chunkHeaderSize-12-7)
	const pad, after = 200, 6*7 + 4 + endingSize
	forged := append([]byte{1, 3, prefixResult, 0x7f, 'k', 6}, "forged"...)
	forged = append(binary.AppendUvarint(append(forged, 1, 1, prefixMark), pad+after), bytes.Repeat([]byte{'X'}, pad)...)
	second := append(make([]byte, 5), forged...)
	sector := slices.Concat(first[:500], binary.AppendUvarint([]byte{1, 3, prefixResult, 0x7f, '2'}, uint64(len(second))), []byte{0})
	binary.LittleEndian.PutUint32(second[1:], ^crc32.Update(^uint32(0), castagnoli, sector))
	b := dmm.Batch{Results: []dmm.Entry{{Key: "\x7f1", Data: first}, {Key: "\x7f2", Data: second}}}
	for i := range 6 {
		b.Results = append(b.Results, dmm.Entry{Key: "\x7f" + string(rune('a'+i)), Data: []byte{1}})
	}
	require.NoError(t, s.Commit(b))

	data, err := os.ReadFile(s.logStore.wal())
	require.NoError(t, err)
	data = data[:1024+len(forged)+after]
	clear(data[512:1024])
	require.True(t, wal{data: data}.valid(0, len(data)), "the CRC holds")
	require.NoError(t, os.WriteFile(filepath.Join(crashed+logSuffix, filepath.Base(s.logStore.wal())), data, 0o600))
	got, err := opened(t, crashed).Result("\x7fk")
	require.NoError(t, err)
	require.Equal(t, "committed", string(got))
}
