package journal

import (
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// engine is a Pebble database whose failures are errors. Left to itself, Pebble answers a
// failed write by ending the program, or by trying again for ever while its callers wait.
// So the goroutine that meets one is frozen, which leaves the files as a crash would, and
// calls run on a goroutine that can be left behind. A frozen database keeps its memory and
// its lock until the program ends.
type engine struct {
	db      *pebble.DB
	trimmed trimmed
	newest  atomic.Pointer[string] // see wal

	calls chan func()

	once    sync.Once
	failed  chan struct{}
	failure error
}

const (
	// maxOpenFiles is the least that Pebble takes.
	maxOpenFiles = 74
	// Most steps are deleted before this much is written, and so never reach a table.
	memTableSize = 16 << 20
	// Pebble takes its two memtables out of the cache. The rest is small, because the system
	// caches the files too, and because malloc keeps what a cache has held once for each thread.
	cacheSize = 2*memTableSize + 2<<20
	// A manifest is a history of the tables, which would otherwise grow to 128 MiB.
	maxManifestSize = 256 << 10
	// Pebble compacts after half this many flushes, and then writes the last one's steps again.
	// Those of the earlier ones have been deleted by then.
	l0Threshold = 8
)

func openEngine(files vfs.FS, dir string, mustExist bool) (*engine, error) {
	e := &engine{calls: make(chan func()), failed: make(chan struct{})}
	options := &pebble.Options{
		FS:               replayFS{watchedFS{files, e.freeze}},
		ErrorIfNotExists: mustExist,
		// wal.go reads this format's write-ahead logs. Those stay the same when allowBlobs raises it.
		FormatMajorVersion:    pebble.FormatWALSyncChunks,
		MemTableSize:          memTableSize,
		CacheSize:             cacheSize,
		MaxManifestFileSize:   maxManifestSize,
		L0CompactionThreshold: l0Threshold,
		Cleaner:               noReuse{},
		MaxOpenFiles:          maxOpenFiles,
		Logger:                fatalLogger(e.freeze),
		EventListener: &pebble.EventListener{
			BackgroundError: e.freeze,
			DataCorruption:  func(pebble.DataCorruptionInfo) {}, // The read that found it fails too.
			WALCreated:      func(info pebble.WALCreateInfo) { e.newest.Store(&info.Path) },
		},
	}
	options.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	options.Experimental.SpanPolicyFunc = func(start []byte) (pebble.SpanPolicy, []byte, error) {
		key := string(start)
		return pebble.SpanPolicy{ValueStoragePolicy: storageOf(key)}, []byte(e.trimmed.tableEnd(key)), nil
	}
	options.Experimental.ValueSeparationPolicy = blobPolicy
	go e.serve()
	err := e.do(func() (err error) {
		e.db, err = pebble.Open(dir, options)
		return logError(err)
	})
	if err != nil {
		close(e.calls)
		return nil, err
	}
	return e, nil
}

// wal returns the path of the write-ahead log in use. A compaction can start a new one at any time.
func (e *engine) wal() string { return *e.newest.Load() }

func (e *engine) serve() {
	defer e.failOnPanic()
	for call := range e.calls {
		call()
	}
}

func (e *engine) failOnPanic() {
	if cause := recover(); cause != nil {
		e.fail(errorOf("%v", cause))
	}
}

// background runs f beside the calls. Its error fails the database, and then it may never be done.
func (e *engine) background(f func() error) <-chan struct{} {
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer e.failOnPanic()
		if err := f(); err != nil {
			e.fail(err)
		}
	}()
	return done
}

// do runs f, or gives it up if the database fails first. After an error f may still be
// running, so the caller must not touch what it writes.
func (e *engine) do(f func() error) error {
	done := make(chan error, 1)
	select {
	case <-e.failed:
		return e.failure
	default:
		e.calls <- func() { done <- f() }
	}
	select {
	case err := <-done:
		return err
	case <-e.failed:
		return e.failure
	}
}

func (e *engine) close() error {
	defer close(e.calls)
	return e.do(e.db.Close)
}

func (e *engine) fail(err error) {
	e.once.Do(func() {
		e.failure = logError(err)
		close(e.failed)
	})
}

func (e *engine) freeze(err error) {
	e.fail(err)
	select {}
}

// noReuse deletes a write-ahead log once it is flushed, where Pebble would keep it to write over.
// Pebble has no option for that, but reuses nothing if its cleaner has a certain unexported method.
// That one comes from ArchiveCleaner, and all others from DeleteCleaner, which lies less deep.
type noReuse struct {
	pebble.DeleteCleaner
	needsContents
}

type needsContents struct{ pebble.ArchiveCleaner }

// fatalLogger hears only that Pebble gives up.
type fatalLogger func(error)

func (fatalLogger) Infof(string, ...any)                {}
func (fatalLogger) Errorf(string, ...any)               {}
func (l fatalLogger) Fatalf(format string, args ...any) { l(errorOf(format, args...)) }

// errorOf prefers an error among the arguments, whose cause printing would lose.
func errorOf(format string, args ...any) error {
	for _, arg := range args {
		if err, ok := arg.(error); ok {
			return err
		}
	}
	return fmt.Errorf(format, args...)
}

// logError tells damage from a refusal by the system.
func logError(err error) error {
	if err == nil || errors.Is(err, ErrLocked) || refusedBySystem(err) && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return damaged("in its log store: %v", err)
}
