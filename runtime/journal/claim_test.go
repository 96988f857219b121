package journal

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
)

func TestAStoreIsRaisedForGoodAndBoundOnlyOnceItIsClaimed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "journal.db")
	require.NoError(t, Create(path))
	s, err := OpenUnclaimed(path)
	require.NoError(t, err)
	require.False(t, s.Raised())
	require.NoError(t, s.Raise())
	require.NoError(t, s.Close())

	s, err = OpenUnclaimed(path)
	require.NoError(t, err)
	require.NoError(t, s.ExpectLog(), "which writes the format too")
	require.NoError(t, s.Claim("one"))
	require.NoError(t, s.Commit(dmm.Batch{State: []byte("state")}))
	require.ErrorIs(t, s.Claim("another"), ErrOwner)
	require.NoError(t, s.Close())

	_, err = Open(path, "another")
	require.ErrorIs(t, err, ErrOwner)
	s, err = Open(path, "one")
	require.NoError(t, err)
	require.True(t, s.Raised())
	require.NoError(t, s.Close())
}
