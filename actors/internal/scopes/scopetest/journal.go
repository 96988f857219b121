package scopetest

import (
	"slices"

	"github.com/shunbft/shun/actors/internal/process/records"
)

// Journal keeps all that a node commits. The zero value is empty.
type Journal struct {
	State []byte
	// Steps are all that were ever stored, also those that a result has replaced.
	Steps []records.Record

	results map[string][]byte
	listed  []string
}

// Result implements [records.Source].
func (j *Journal) Result(key string) ([]byte, error) { return j.results[key], nil }

// Listed implements [records.Source].
func (j *Journal) Listed(skip uint64, limit int) ([]string, error) {
	rest := j.listed[min(skip, uint64(len(j.listed))):]
	return rest[:min(limit, len(rest))], nil
}

func (j *Journal) commit(state []byte, c records.Changes) {
	if state != nil {
		j.State = state
	}
	if j.results == nil {
		j.results = map[string][]byte{}
	}
	for _, r := range c.Results {
		j.results[r.Key] = r.Data
	}
	j.Steps, j.listed = append(j.Steps, c.Steps...), append(j.listed, c.List...)
}

// open returns the steps of the scopes that have no result.
func (j *Journal) open() []records.Record {
	return slices.DeleteFunc(slices.Clone(j.Steps), func(r records.Record) bool { return j.results[r.Key] != nil })
}
