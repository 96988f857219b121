package tokens

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func newKeeper(t *testing.T) (*Keeper, Store, *strings.Builder) {
	store, log := Store(filepath.Join(t.TempDir(), "tokens")), new(strings.Builder)
	return NewKeeper("the owner's", store, slog.New(slog.NewTextHandler(log, nil))), store, log
}

func rightsOf(k *Keeper, presented string) string {
	if rights, ok := k.Lookup(presented); ok {
		return rights.String()
	}
	return "refused"
}

func TestATokenLivesFromAddToRemove(t *testing.T) {
	k, store, log := newKeeper(t)
	require.Equal(t, "refused", rightsOf(k, "stranger"))
	require.Equal(t, "read,append,metrics", rightsOf(k, "the owner's"))
	bob, err := store.Add("bob", Read|Metrics)
	require.NoError(t, err)
	ann, err := store.Add("ann", Append)
	require.NoError(t, err)
	_, err = store.Add("ann", Read)
	require.ErrorContains(t, err, `named "ann" already`)
	require.Equal(t, "read,metrics", rightsOf(k, bob))

	list, err := store.List()
	require.NoError(t, err)
	require.Equal(t, []Token{{"ann", Append, list[0].Added}, {"bob", Read | Metrics, list[1].Added}}, list)
	require.NoError(t, store.Remove("bob"))
	require.ErrorContains(t, store.Remove("bob"), `no token named "bob"`)
	require.Equal(t, "refused", rightsOf(k, bob))
	require.Equal(t, "append", rightsOf(k, ann))
	require.Empty(t, log.String())
}

func TestNothingThatIsStoredIsAToken(t *testing.T) {
	k, store, _ := newKeeper(t)
	secret, err := store.Add("ann", Read)
	require.NoError(t, err)
	files, err := os.ReadDir(string(store))
	require.NoError(t, err)
	require.Len(t, files, 1)
	text, err := os.ReadFile(store.path(secret))
	require.NoError(t, err)
	require.NotContains(t, files[0].Name()+string(text), secret)
	for _, guess := range []string{"", "ann", files[0].Name(), "../tokens/" + files[0].Name(), secret[1:], secret + " "} {
		require.Equal(t, "refused", rightsOf(k, guess))
	}
}

func TestAFileInDoubtGivesNoRightAndOneLine(t *testing.T) {
	write := func(text string) func(string) error {
		return func(path string) error { return os.WriteFile(path, []byte(text), 0o600) }
	}
	for name, harm := range map[string]func(path string) error{
		"cut short":     write(`{"version":1,"may":"read"`),
		"newer":         write(`{"version":2,"may":"read"}`),
		"unknown right": write(`{"version":1,"may":"read,rule"}`),
		"open file":     func(path string) error { return os.Chmod(path, 0o666) },
		"open folder":   func(path string) error { return os.Chmod(filepath.Dir(path), 0o777) },
	} {
		k, store, log := newKeeper(t)
		secret, err := store.Add("ann", Read)
		require.NoError(t, err)
		require.NoError(t, harm(store.path(secret)))
		require.Equal(t, "refused", rightsOf(k, secret), name)
		require.Equal(t, "refused", rightsOf(k, secret), name)
		require.Equal(t, 1, strings.Count(log.String(), "\n"), name)
		_, err = store.List()
		require.ErrorContains(t, err, string(store), name)
	}
}
