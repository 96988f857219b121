package dmm

import "github.com/shunbft/shun/actors/internal/process/records"

// Journal is where a process keeps what must outlive a crash. Keys and data are
// opaque to it. The process calls it from one goroutine at a time, and stops at
// its first error.
//
// An open scope is a log of steps, which the process replays when it starts. A
// scope that has ended is one result. A replicated log also keeps its entries as results.
type Journal interface {
	// Load returns the last committed state, nil if there is none, and the
	// steps of all scopes that have no result, each scope's in committed order.
	Load() (state []byte, steps []Entry, err error)
	// Commit stores a whole batch or none of it, and returns when it is durable.
	// It keeps no reference to the batch's lists.
	Commit(b Batch) error
	// Result returns the result stored under a key, nil if there is none.
	Result(key string) ([]byte, error)
	// Listed returns the keys of the listed results, in the order of listing,
	// after skipping the first skip of them and up to a limit.
	Listed(skip uint64, limit int) ([]string, error)
}

// Entry is data under a key. Neither is empty.
type Entry struct {
	Key  string
	Data []byte
}

// Batch is all that one turn of a process stores, to be applied in this order.
type Batch struct {
	// State replaces the state, unless it is nil.
	State []byte
	// Steps are appended, each to the log of its key.
	Steps []Entry
	// Results replace the log, and any earlier result, under their keys.
	Results []Entry
	// List is appended to the listed results. A key is listed at most once.
	List []string
}

// Tombstone is the data of a result that will never be asked for again, nor listed. A
// journal may store it like any other. But if it deletes the key instead, with its steps, a
// replicated log takes no more space than what it keeps.
const Tombstone = records.Tombstone
