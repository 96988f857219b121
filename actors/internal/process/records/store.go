package records

import (
	"fmt"

	"github.com/shunbft/shun/actors/internal/process/budget"
	"github.com/shunbft/shun/internal/keys"
	"github.com/shunbft/shun/internal/lists"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

// Source holds the results that have been committed.
type Source interface {
	Result(key string) ([]byte, error)
	Listed(skip uint64, limit int) ([]string, error)
}

// Record is data under a key.
type Record struct {
	Key  string
	Data []byte
}

// Changes are what a turn has to commit, in this order.
type Changes struct {
	Steps, Results []Record
	List           []string
}

// Store gathers a turn's changes, and reads results, those of the turn too. An error of
// its source is a panic here, which halts the process before anything of the turn gets out.
type Store struct {
	source  Source
	commits uint64
	changes Changes
	pending map[string][]byte
	large   map[messages.Scope]Ending // of results that are dear to read
	cost    budget.Cost
	// Whether some change is a log's, and some is not.
	logs, others bool
}

// NewStore returns a store with no changes.
func NewStore(source Source) *Store {
	return &Store{source: source, pending: map[string][]byte{}, large: map[messages.Scope]Ending{}}
}

// Must panics with what was being done, if that failed.
func Must(doing string, err error) {
	if err != nil {
		panic(fmt.Errorf("%s: %w", doing, err))
	}
}

// AddStep appends to a scope's steps.
func (s *Store) AddStep(id messages.Scope, step *Step) {
	key := Key(id)
	s.changes.Steps = append(s.changes.Steps, Record{key, step.encode()})
	s.changed(key)
}

func (s *Store) changed(key string) {
	if keys.OfLog(key) {
		s.logs = true
	} else {
		s.others = true
	}
}

// PutResult replaces a scope's steps, or its earlier result.
func (s *Store) PutResult(id messages.Scope, r Result) { s.put(Key(id), r.encode()) }

func (s *Store) put(key string, data []byte) {
	s.changes.Results, s.pending[key] = append(s.changes.Results, Record{key, data}), data
	s.changed(key)
}

// List adds a decided scope to those that peers can page through.
func (s *Store) List(id messages.Scope) { s.changes.List = append(s.changes.List, Key(id)) }

// Result returns a scope's result, if it has ended.
func (s *Store) Result(id messages.Scope) (r Result, ended bool) {
	data := s.get(Key(id))
	if data == nil {
		return r, false
	}
	r, err := decodeResult(data)
	Must("reading a result", err)
	return r, true
}

// A store remembers how up to maxLarge names have ended whose outcomes pass largeOutcome bytes.
const maxLarge, largeOutcome = 4096, 4 << 10

// Ending is Result without the outcome, which may be megabytes and is then seldom read twice.
func (s *Store) Ending(id messages.Scope) (_ Ending, ended bool) {
	if ending, ok := s.large[id]; ok {
		s.cost += budget.Item
		return ending, true
	}
	r, ended := s.Result(id)
	if len(r.Outcome) > largeOutcome {
		if len(s.large) >= maxLarge {
			clear(s.large)
		}
		s.large[id] = r.Ending
	}
	return r.Ending, ended
}

func (s *Store) get(key string) []byte {
	data, ok := s.pending[key]
	if !ok {
		var err error
		data, err = s.source.Result(key)
		Must("reading a result", err)
	}
	if s.cost += budget.Read(len(data)); string(data) == Tombstone {
		return nil
	}
	return data
}

// Listed returns a page of the listed scopes, after skipping some.
func (s *Store) Listed(skip uint64) []messages.Scope {
	keys, err := s.source.Listed(skip, wire.PageSize)
	Must("listing results", err)
	s.cost += budget.Read(len(keys) * 1024) // a step of a scan is far cheaper than a search
	names := make([]messages.Scope, len(keys))
	for i, key := range keys {
		names[i], err = ScopeOf(key)
		Must("listing results", err)
	}
	return names
}

// Cost returns that of all reads so far.
func (s *Store) Cost() budget.Cost { return s.cost }

// OnlyLogs reports whether there are changes, and all belong to replicated logs.
func (s *Store) OnlyLogs() bool { return s.logs && !s.others }

// Mixed reports whether some changes belong to replicated logs, and some do not.
func (s *Store) Mixed() bool { return s.logs && s.others }

// Commit passes the changes, if there are any, to a function that makes them durable
// and keeps none of their lists.
func (s *Store) Commit(commit func(Changes) error) {
	c := s.changes
	if len(c.Steps)+len(c.Results) == 0 {
		return
	}
	Must("writing the journal", commit(c))
	s.changes = Changes{lists.Emptied(c.Steps), lists.Emptied(c.Results), lists.Emptied(c.List)}
	s.logs, s.others = false, false
	clear(s.pending)
	s.commits++
}
