package records

import (
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/messages"
)

// source is a journal that stores a tombstone like any other result.
type source struct {
	results map[string][]byte
	listed  []string
	failure error
}

func (s *source) Result(key string) ([]byte, error) { return s.results[key], s.failure }

func (s *source) Listed(skip uint64, _ int) ([]string, error) { return s.listed[skip:], s.failure }

func (s *source) commit(c Changes) error {
	for _, r := range c.Results {
		s.results[r.Key] = r.Data
	}
	s.listed = append(s.listed, c.List...)
	return s.failure
}

func newStore() (*Store, *source) {
	s := &source{results: map[string][]byte{}}
	return NewStore(s), s
}

func TestAResultIsReadBeforeItsCommitAndListedAfterIt(t *testing.T) {
	store, journal := newStore()
	_, ended := store.Result(x)
	require.False(t, ended)

	result := Result{Ending: Decided, Outcome: []byte{1}}
	store.PutResult(x, result)
	store.List(x)
	read, _ := store.Result(x)
	require.Equal(t, result, read)
	require.Equal(t, budget.Read(0)+budget.Read(len(result.encode())), store.Cost())
	require.Empty(t, store.Listed(0))

	store.Commit(journal.commit)
	read, _ = NewStore(journal).Result(x)
	assert.Equal(t, result, read)
	assert.Equal(t, []messages.Scope{x}, store.Listed(0))
}

func TestChangesAreCommittedOnce(t *testing.T) {
	store, _ := newStore()
	var commits [][]Record
	step := &Step{Claimed: true}
	store.AddStep(x, step)
	for range 2 {
		store.Commit(func(c Changes) error {
			commits = append(commits, slices.Clone(c.Steps))
			return nil
		})
	}
	assert.Equal(t, [][]Record{{{Key(x), step.encode()}}}, commits)
}

func TestWhatIsForgottenIsGoneEvenIfItsTombstoneIsStored(t *testing.T) {
	store, journal := newStore()
	store.PutResult(x, Result{Ending: Closed})
	store.Archive(x).Put("key", []byte("data"))
	store.Commit(journal.commit)
	require.Equal(t, "data", string(store.Archive(x).Get("key")))
	require.Nil(t, store.Archive(messages.Scope{Kind: x.Kind, Name: "xk"}).Get("ey"), "archives share no key")

	store.Forget(x)
	store.Archive(x).Delete("key")
	for range 2 {
		_, ended := store.Result(x)
		assert.False(t, ended)
		assert.Nil(t, store.Archive(x).Get("key"))
		store.Commit(journal.commit)
	}
}

func TestAFailingOrDamagedSourceIsAPanicThatNamesTheCause(t *testing.T) {
	store, journal := newStore()
	journal.results[Key(x)] = []byte{Version + 1}
	require.PanicsWithError(t, "reading a result: its format is 3, and this program reads up to 1", func() { store.Result(x) })

	journal.failure = errors.New("no disk")
	assert.PanicsWithError(t, "reading a result: no disk", func() { store.Result(x) })
	assert.PanicsWithError(t, "listing results: no disk", func() { store.Listed(0) })
	store.AddStep(x, new(Step))
	assert.PanicsWithError(t, "writing the journal: no disk", func() { store.Commit(journal.commit) })
}
