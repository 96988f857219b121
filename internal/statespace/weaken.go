package statespace

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const lessSource = `package %s

import (
	"os"
	"strings"
)

var weakened = os.Getenv("WEAKENED_RULES")

func less(name string) int { return strings.Count(weakened, name) }
`

// Edit replaces some text, which must be there once, in a file of a package beside the test's own.
// In the replacement %s stands for that text, and less(name) is how often a run names a rule.
type Edit struct{ File, Text, With string }

// Weakened builds the calling package's tests once more, with edited copies in place of some source
// files. It returns a function that runs that build, with some rules named and some flags.
//
// Without -exhaustive it skips the test, after checking that the edits keep up with the code.
func Weakened(t *testing.T, edits []Edit) func(rules string, flags ...string) (output string, err error) {
	sources := edited(t, edits)
	if !*exhaustive {
		t.Skip("needs -exhaustive")
	}
	dir, replace := t.TempDir(), map[string]string{}
	for file, source := range sources {
		replace[file] = filepath.Join(dir, fmt.Sprintf("%d.go", len(replace)))
		require.NoError(t, os.WriteFile(replace[file], []byte(source), 0o600))
	}
	overlay, binary := filepath.Join(dir, "overlay.json"), filepath.Join(dir, "weakened.test")
	text, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(overlay, text, 0o600))
	text, err = exec.CommandContext(t.Context(), "go", "test", "-c", "-vet=off", "-overlay", overlay, "-o", binary).CombinedOutput()
	require.NoError(t, err, "%s", text)

	return func(rules string, flags ...string) (string, error) {
		cmd := exec.CommandContext(t.Context(), binary, flags...)
		cmd.Env = append(os.Environ(), "WEAKENED_RULES="+rules)
		output, err := cmd.CombinedOutput()
		return string(output), err
	}
}

// edited returns the overlay's files, by the paths that they stand in for.
func edited(t *testing.T, edits []Edit) map[string]string {
	sources := map[string]string{}
	for _, e := range edits {
		file, err := filepath.Abs(filepath.Join("..", e.File))
		require.NoError(t, err)
		if sources[file] == "" {
			source, err := os.ReadFile(file)
			require.NoError(t, err)
			sources[file] = string(source)
		}
		require.Equal(t, 1, strings.Count(sources[file], e.Text), "%s must have %q once", e.File, e.Text)
		sources[file] = strings.Replace(sources[file], e.Text, strings.ReplaceAll(e.With, "%s", e.Text), 1)
		sources[filepath.Join(filepath.Dir(file), "less.go")] = fmt.Sprintf(lessSource, filepath.Dir(e.File))
	}
	return sources
}
