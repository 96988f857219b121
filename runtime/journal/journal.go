package journal

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/shunbft/shun/internal/private"
)

// The causes for which [Open] refuses a store, besides those of the file system
// such as [fs.ErrNotExist].
var (
	// ErrDamaged means that the file is not what was committed to it. Any method
	// may find that out.
	ErrDamaged = errors.New("the store is damaged")
	// ErrLocked means that the store is open already, here or in another program.
	ErrLocked = errors.New("the store is in use by another node")
	// ErrOwner means that the store was written under another identity.
	ErrOwner = errors.New("the store belongs to another node or cluster")
	// ErrFormat means that the store has a format that this version cannot read.
	ErrFormat = errors.New("unknown store format")
)

// lockWait lets a process that was just killed release its lock.
const lockWait = 500 * time.Millisecond

// Store is an open journal, for runtime.WithJournal. It is safe for concurrent use.
type Store struct {
	path  string
	place place
	files vfs.FS // the log store's

	mu sync.Mutex
	// owner is who has opened the store, unless it is unclaimed, and bound who has written it, if anyone has.
	owner     string
	unclaimed bool
	bound     *string
	format    uint64
	raised    bool

	db   *bolt.DB
	err  error // the first failure; nothing is tried after it
	last int   // bbolt's number for the last commit
	seal seal
	// logs finds the steps of each open scope. On disk, all steps are in one
	// sequence, so that a commit appends to one page however many scopes it has.
	logs map[string][]stepRef

	logStore *logStore     // nil until there is a replicated log
	saved    mark          // the log store's, as the main file has it
	period   time.Duration // of upkeep; 0 for none
	timer    *time.Timer
	// undivided says that the main file already has keys that look like a log's. No node
	// wrote them, but keys are opaque, so such a store keeps all in that file.
	undivided bool
}

// Create makes an empty store that only its owner can read. It fails with
// [fs.ErrExist] if there is a file at path.
func Create(path string) error {
	if err := create(path); err != nil {
		return fmt.Errorf("journal %s: %w", path, err)
	}
	return nil
}

func create(path string) error {
	if err := private.WriteFile(path, nil); err != nil {
		return err
	}
	db, err := openBolt(path, false)
	if err == nil {
		err = errors.Join(db.Update(initialise), db.Close())
	}
	if err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// Open checks and locks a store that [Create] made.
//
// The owner is any text that names the process and its committee, such as
// transport.Cluster.Identity returns. The first commit binds the store to it.
func Open(path, owner string) (*Store, error) {
	return openOn(vfs.Default, path, owner, upkeepPeriod)
}

func openOn(files vfs.FS, path, owner string, period time.Duration) (*Store, error) {
	return load(&Store{path: path, owner: owner, files: files, period: period})
}

func load(s *Store) (*Store, error) {
	s.logs = map[string][]stepRef{}
	if err := s.use(s.open); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Store) open() (err error) {
	if err := private.Check(s.path); err != nil {
		return err
	}
	if s.place, err = placeOf(s.path); err != nil {
		return err
	}
	if err := inspect(s.path); err != nil {
		return err
	}
	if s.db, err = openBolt(s.path, false); err != nil {
		return err
	}
	if err := s.db.View(s.audit); err != nil {
		return err
	}
	// A process that was killed in mid-commit can leave that commit in the page
	// cache alone. The node is about to act on it, so no power cut may undo it.
	if err := s.db.Sync(); err != nil {
		return fmt.Errorf("cannot write: %w", err)
	}
	return s.openLogs()
}

// inspect checks the file's pages under a shared lock, before bbolt follows any
// pointer in them.
func inspect(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.Size() == 0 {
		return damaged("the file is empty")
	}
	db, err := openBolt(path, true)
	// A refusal by the system, such as for lack of memory, says nothing of the file.
	if refusedBySystem(err) || errors.Is(err, ErrLocked) {
		return err
	}
	if err != nil {
		return damaged("%v", err)
	}
	return errors.Join(checkPages(file, db.Info().PageSize), db.Close())
}

func openBolt(path string, readOnly bool) (*bolt.DB, error) {
	db, err := bolt.Open(path, 0, &bolt.Options{
		ReadOnly: readOnly,
		Timeout:  lockWait,
		// The free list is rebuilt on opening, not written by every commit.
		NoFreelistSync: true,
		FreelistType:   bolt.FreelistMapType,
		NoStatistics:   true,
		OpenFile: func(name string, flag int, mode fs.FileMode) (*os.File, error) {
			return os.OpenFile(name, flag&^os.O_CREATE, mode)
		},
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, ErrLocked
	}
	return db, err
}

// Close releases the store. Close the node first.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.closeLogs()
	db := s.db
	s.db = nil
	s.fail(fs.ErrClosed)
	if db == nil {
		return err
	}
	return errors.Join(err, db.Close())
}

// use runs f unless the store has failed, and makes a failure of f final: after
// a failed fsync, nobody knows what the disk holds.
func (s *Store) use(f func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil {
		s.fail(s.guard(f))
	}
	return s.err
}

func (s *Store) fail(err error) {
	if err != nil && s.err == nil {
		s.err = fmt.Errorf("journal %s: %w", s.path, err)
	}
}

// guard turns into an error what bbolt does if the file changes under its
// memory map: a panic, or a fault.
func (s *Store) guard(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		// It may still hold its own locks, so that closing it would hang.
		s.db = nil // The file stays locked until the program ends.
		err = damaged("it changed or became unreadable while open: %v", cause)
	}()
	return f()
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}
