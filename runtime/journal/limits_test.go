package journal

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/shunbft/shun/actors/dmm"
)

func TestABatchPastALimitIsRefusedAndLeavesNoTrace(t *testing.T) {
	skipIfShort(t)
	mebibyte := dmm.Entry{Key: pieceKey, Data: make([]byte, 1<<20-len(pieceKey)-recordOverhead)}
	largest := slices.Repeat([]dmm.Entry{mebibyte}, maxCommit>>20)
	require.NoError(t, checkLimits(dmm.Batch{Results: largest}))

	longest, step := strings.Repeat("k", bolt.MaxKeySize), entries(epochKey, "step")
	for cause, b := range map[string]dmm.Batch{
		"1073741825 bytes is too large": {Results: largest, State: []byte{1}},
		"5368709120 bytes is too large": {Steps: slices.Repeat(largest, 5)},
		"key has 32769 bytes":           {Steps: step, Results: entries(longest+"k", "result")},
		"key has 0 bytes":               {Steps: step, Results: entries("", "result")},
	} {
		path := created(t)
		s := opened(t, path)
		require.NoError(t, s.Commit(dmm.Batch{Steps: step, Results: entries(longest, "result")}))
		want := read(t, s, []string{longest, pieceKey})
		err := s.Commit(b)
		require.ErrorContains(t, err, cause)
		require.NotErrorIs(t, err, ErrDamaged)
		require.NoError(t, s.Close())
		require.Equal(t, want, read(t, opened(t, path), []string{longest, pieceKey}))
	}
}
