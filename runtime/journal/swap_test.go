//go:build unix

package journal

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
)

var decided = dmm.Batch{Results: []dmm.Entry{{Key: "name", Data: []byte("result")}}}

func TestStoreThatGoesBackWhileOpenIsAnError(t *testing.T) {
	for name, call := range map[string]func(*Store) error{
		"Commit": func(s *Store) error { return s.Commit(dmm.Batch{State: []byte("s")}) },
		"Result": func(s *Store) error { _, err := s.Result("name"); return err },
	} {
		t.Run(name, func(t *testing.T) {
			path := created(t)
			s := opened(t, path)
			older, err := os.ReadFile(path)
			require.NoError(t, err)
			require.NoError(t, s.Commit(decided))

			require.NoError(t, os.WriteFile(path, older, 0o600))
			require.ErrorIs(t, call(s), ErrDamaged)
		})
	}
}

func TestCommitThatNoRestartWouldFindFails(t *testing.T) {
	for name, harm := range map[string]func(path string) error{
		"removed":  os.Remove,
		"replaced": func(path string) error { return os.Rename(created(t), path) },
	} {
		t.Run(name, func(t *testing.T) {
			path := created(t)
			s := opened(t, path)
			require.NoError(t, harm(path))
			require.ErrorContains(t, s.Commit(decided), "removed, moved or replaced")
		})
	}
}

func TestStoreOutlivesAChangeOfWorkingDirectory(t *testing.T) {
	dir, file := filepath.Split(created(t))
	t.Chdir(dir)
	s := opened(t, file)
	t.Chdir(t.TempDir())
	require.NoError(t, s.Commit(decided))
}
