package journal

import (
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestLackOfResourcesIsNotCalledDamage(t *testing.T) {
	path := created(t)
	probe, err := os.Open(path)
	require.NoError(t, err)
	free := probe.Fd()
	require.NoError(t, probe.Close())

	// There is one descriptor left, and bbolt needs a second.
	var limit syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit))
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: uint64(free) + 1, Max: limit.Max}))
	_, err = Open(path, owner)
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit))

	require.ErrorIs(t, err, syscall.EMFILE)
	require.NotErrorIs(t, err, ErrDamaged)
}
