package records

import (
	"github.com/shunbft/shun/internal/keys"
	"github.com/shunbft/shun/messages"
)

// Tombstone is the result that says that a key has none, and no steps.
const Tombstone = "\x00forgotten"

var tombstone = []byte(Tombstone)

// Forget drops a scope's steps, and leaves no result.
func (s *Store) Forget(id messages.Scope) { s.put(Key(id), tombstone) }

// Archive is records that a scope keeps under keys of its own, while it is open.
type Archive struct {
	store  *Store
	prefix string
}

// Archive returns a scope's archive.
func (s *Store) Archive(id messages.Scope) Archive {
	return Archive{s, keys.Archive + string([]byte{byte(len(id.Name))}) + Key(id)}
}

// Get returns a record, or nil if there is none.
func (a Archive) Get(key string) []byte { return a.store.get(a.prefix + key) }

// Put stores a record that is not empty, and keeps the slice.
func (a Archive) Put(key string, data []byte) { a.store.put(a.prefix+key, data) }

// Delete removes a record.
func (a Archive) Delete(key string) { a.store.put(a.prefix+key, tombstone) }

// Commits counts the times that the store's changes have become durable.
func (a Archive) Commits() uint64 { return a.store.commits }
