package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/sim"
)

func readPage(t *testing.T, path string) string {
	t.Helper()
	page, err := os.ReadFile(path)
	require.NoError(t, err)
	require.True(t, strings.HasSuffix(string(page), "</html>\n"), "the page is whole, and all that the file holds")
	return string(page)
}

func TestEveryProtocolWritesAReport(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.html") // each run replaces the last one's
	for _, protocol := range []string{"coin", "agree", "value", "share", "broadcast"} {
		code, stdout, stderr := demo(t, protocol, "--count", "2", "--faulty", "4:liar", "--report", path)
		require.Zero(t, code, stderr)
		assert.Contains(t, stdout, "passed")
		assert.Contains(t, stderr, path)
		page := readPage(t, path)
		assert.Contains(t, page, `"protocol":"`+protocol+`"`)
		assert.NotContains(t, page, `"replay":`, "a live run has none")
	}
}

func TestAReportChangesNoSimulatedRun(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.html")
	args := strings.Fields("coin -n 4 --faulty 4:liar --seed 1 --schedule late-lies")
	digest := demoJSON(t, args...).Digest
	code, stdout, stderr := demo(t, append(args, "--json", "--report", path)...)
	require.Zero(t, code, stderr)
	assert.Contains(t, stdout, digest)
	assert.Contains(t, readPage(t, path), `"replay":"cluster-demo `+strings.Join(args, " ")+`"`)
}

func TestARunThatTimesOutStillWritesItsReport(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.html")
	code, _, _ := demo(t, "coin", "--count", "100000", "--timeout", "20ms", "--report", path)
	assert.Equal(t, 1, code)
	assert.Contains(t, readPage(t, path), "the timeout of 20ms passed")
}

func TestAnUnwritableReportIsAWrongCall(t *testing.T) {
	folder := t.TempDir()
	for _, path := range []string{"", folder, filepath.Join(folder, "missing", "run.html")} {
		code, stdout, stderr := demo(t, "agree", "--report", path)
		assert.Equal(t, 2, code, path)
		assert.Empty(t, stdout, "nothing ran")
		assert.Contains(t, stderr, "--report")
	}
}

func TestNothingIsTouchedUntilThereIsAReport(t *testing.T) {
	folder := t.TempDir()
	old, fresh := filepath.Join(folder, "old.html"), filepath.Join(folder, "fresh.html")
	require.NoError(t, os.WriteFile(old, []byte("an earlier run"), 0o600))
	for _, path := range []string{old, fresh} {
		_, err := newReportFile(&path, sim.Scenario{Protocol: sim.Coin, Committee: messages.CommitteeOf(4)})
		require.NoError(t, err)
	}
	kept, err := os.ReadFile(old)
	require.NoError(t, err)
	assert.Equal(t, "an earlier run", string(kept))
	assert.NoFileExists(t, fresh)
}
