package internal_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// groups are this folder's, from the bottom up.
var groups = []string{"protocol", "process", "sharing", "log", "scopes"}

// Tests are exempt, since they may drive a package through the groups above it.
func TestGroupsImportOnlyDownwards(t *testing.T) {
	const here = "github.com/shunbft/shun/actors/internal/"
	rank := func(path string) int {
		group, _, _ := strings.Cut(path, "/")
		require.Contains(t, groups, group, "%s is in no group", path)
		return slices.Index(groups, group)
	}
	downwards := 0
	require.NoError(t, fs.WalkDir(os.DirFS("."), ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		own := rank(path)
		for _, spec := range file.Imports {
			if imported, ok := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), here); ok {
				assert.LessOrEqual(t, rank(imported), own, "%s imports %s", path, imported)
				if rank(imported) < own {
					downwards++
				}
			}
		}
		return nil
	}))
	assert.Positive(t, downwards, "no import of another group was seen")
}
