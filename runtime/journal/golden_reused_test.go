package journal_test

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/keys"
	"github.com/shunbft/shun/runtime/journal"
)

// The first release of format 2 wrote these stores, and was killed while a reused write-ahead log
// had a value's bytes right after its last commit. No later version can write them again.
func TestStoresWithReusedLogsOpenWhole(t *testing.T) {
	dir := unzip(t, "testdata/format2-reused.zip")
	for name, commits := range map[string]int{
		"stopped":      11, // The bytes are an empty record. That release has tried to start on it, and failed.
		"first-format": 33, // They are a batch that rewrites the piece, which that release replays.
		"numbered":     14, // The same, in a chunk of the current format, with the log's number.
	} {
		for range 2 {
			s, err := journal.Open(filepath.Join(dir, name, "journal.db"), "process 1")
			require.NoError(t, err, name)
			for key, want := range map[string]string{"piece": "committed", "piececount": fmt.Sprint(commits)} {
				got, err := s.Result(keys.Archive + key)
				require.NoError(t, err)
				require.Equal(t, want, string(got), name)
			}
			_, steps, err := s.Load()
			require.NoError(t, err)
			require.Len(t, steps, commits)
			require.NoError(t, s.Close())
		}
	}
}
