package journal

import (
	"fmt"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// OpenUnclaimed is [Open] for a caller who needs the store's lock to learn who the owner is. It must
// call [Store.Claim] before a node gets the store.
func OpenUnclaimed(path string) (*Store, error) {
	return load(&Store{path: path, unclaimed: true, files: vfs.Default, period: upkeepPeriod})
}

// Claim names the owner, as [Open] does. An [ErrOwner] leaves the store as it was.
func (s *Store) Claim(owner string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.checkOwner(owner); err != nil {
		return fmt.Errorf("journal %s: %w", s.path, err)
	}
	s.owner, s.unclaimed = owner, false
	return nil
}

func (s *Store) checkOwner(owner string) error {
	if s.bound != nil && *s.bound != owner {
		return fmt.Errorf("%w: it was written by %q, but this is %q", ErrOwner, *s.bound, owner)
	}
	return nil
}

// Raise gives the store a format that programs refuse which know no changes of committee. Those
// would go on with a log past its end.
func (s *Store) Raise() error {
	return s.use(func() error {
		if s.raised {
			return nil
		}
		s.format, s.raised = thirdFormat, true
		return s.update(func(w *writer) {
			w.replace(tableMeta, []byte(keyFormat), number(thirdFormat))
			w.insert(tableMeta, []byte(keyRaised), nil)
		})
	})
}

// Raised reports whether [Store.Raise] was ever called on the store.
func (s *Store) Raised() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.raised
}

// ExpectLog makes the log store now, which a log's first commit would otherwise wait for.
func (s *Store) ExpectLog() error {
	return s.use(func() error {
		if s.logStore != nil || s.undivided {
			return nil
		}
		if err := s.addLogStore(); err != nil {
			return err
		}
		return s.allowBlobs()
	})
}
