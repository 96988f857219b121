// Package filestest has a folder in memory whose power can be cut.
package filestest

import (
	"math/rand/v2"
	"path"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shunbft/shun/internal/proofs/files"
)

// Memory is a [files.Folder] that knows what has been synced.
type Memory struct {
	fs *vfs.MemFS
	mu sync.Mutex
	// Before, unless nil, is called before each change and each sync, one at a time.
	Before func()
}

// New returns an empty folder.
func New() *Memory { return &Memory{fs: vfs.NewCrashableMem()} }

// Cut returns what a power cut would leave now: all that was synced, and about so many
// percent of the other blocks and names.
func (m *Memory) Cut(percent int, seed uint64) *Memory {
	return &Memory{fs: m.fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: percent, RNG: rand.New(rand.NewPCG(seed, 0))})}
}

// Files returns the names of all files, in order.
func (m *Memory) Files() []string { return m.under(".") }

func (m *Memory) under(dir string) (all []string) {
	names, _ := m.List(dir)
	slices.Sort(names)
	for _, name := range names {
		name = path.Join(dir, name)
		if info, err := m.fs.Stat(name); err == nil && info.IsDir() {
			all = append(all, m.under(name)...)
		} else {
			all = append(all, name)
		}
	}
	return all
}

func (m *Memory) step() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.Before != nil {
		m.Before()
	}
}

func rooted(name string) string { return path.Join("/", name) }

// Open implements [files.Folder].
func (m *Memory) Open(name string) (files.Readable, error) { return m.fs.Open(rooted(name)) }

// Edit implements [files.Folder].
func (m *Memory) Edit(name string) (files.File, error) {
	m.step()
	f, err := m.fs.OpenReadWrite(rooted(name), vfs.WriteCategoryUnspecified)
	return file{f, m}, err
}

// Create implements [files.Folder].
func (m *Memory) Create(name string) (files.File, error) {
	m.step()
	f, err := m.fs.Create(rooted(name), vfs.WriteCategoryUnspecified)
	return file{f, m}, err
}

// MkdirAll implements [files.Folder].
func (m *Memory) MkdirAll(name string) error { return m.fs.MkdirAll(rooted(name), 0o700) }

// Rename implements [files.Folder].
func (m *Memory) Rename(from, to string) error {
	m.step()
	return m.fs.Rename(rooted(from), rooted(to))
}

// RemoveAll implements [files.Folder].
func (m *Memory) RemoveAll(name string) error {
	m.step()
	return m.fs.RemoveAll(rooted(name))
}

// List implements [files.Folder].
func (m *Memory) List(name string) ([]string, error) { return m.fs.List(rooted(name)) }

// SyncDir implements [files.Folder].
func (m *Memory) SyncDir(name string) error {
	m.step()
	dir, err := m.fs.OpenDir(rooted(name))
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	return dir.Sync()
}

type file struct {
	vfs.File
	in *Memory
}

// Write gives Pebble a copy, since under some build tags it scribbles on what it is given.
func (f file) Write(data []byte) (int, error) { return f.File.Write(slices.Clone(data)) }

func (f file) Sync() error {
	f.in.step()
	return f.File.Sync()
}
