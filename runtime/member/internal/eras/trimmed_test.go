package eras

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/runtime/member/internal/folder"
)

func TestTheTrimMarkOnlyRisesAndOutlastsARestart(t *testing.T) {
	d := &Disk{folder: folder.Folder(t.TempDir())}
	m, err := d.openMark()
	require.NoError(t, err)
	require.NoError(t, m.raise(1))
	require.NoDirExists(t, d.path(""))
	require.NoError(t, m.raise(70))
	require.NoError(t, m.raise(69))
	m, err = d.openMark()
	require.NoError(t, err)
	require.EqualValues(t, 70, m.get())

	text, err := os.ReadFile(d.path(trimmedFile))
	require.NoError(t, err)
	require.Equal(t, "shun trimmed 1\nbefore 70\ncrc32 fe917e27\n", string(text))
	text[len("shun trimmed 1\nbefore ")]++
	require.NoError(t, os.WriteFile(d.path(trimmedFile), text, 0o600))
	_, err = d.openMark()
	require.ErrorContains(t, err, "is damaged")
}
