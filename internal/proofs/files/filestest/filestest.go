// Package filestest has a folder whose power can be cut. Nothing in it is really synced.
package filestest

import (
	"errors"
	"io/fs"
	"iter"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/powercut"
	"github.com/shunbft/shun/internal/proofs/files"
)

// Folder is a [files.Folder] on a [powercut.Disk].
type Folder struct {
	t    testing.TB
	root string
	disk *powercut.Disk
	read *files.Disk
}

// New returns an empty folder.
func New(t testing.TB) *Folder { return From(t, powercut.Image{}) }

// From returns the folder that a crash has left.
func From(t testing.TB, image powercut.Image) *Folder {
	f := &Folder{t: t, root: t.TempDir()}
	var err error
	f.disk, err = powercut.New(f.root, image)
	require.NoError(t, err)
	f.read, err = files.Open(f.root, 0o700)
	require.NoError(t, err)
	t.Cleanup(func() { _ = f.read.Close() })
	return f
}

// BeforeEach has a function called before each change and each sync, one at a time.
func (f *Folder) BeforeEach(do func()) {
	var one sync.Mutex
	f.disk.Before = func(string, string) {
		one.Lock()
		defer one.Unlock()
		do()
	}
}

// Crash returns what a kill or a power cut, drawn from a seed, would leave now.
func (f *Folder) Crash(seed int) powercut.Image {
	r := rand.New(rand.NewPCG(uint64(seed), 0))
	return f.disk.Cut(powercut.Draw(r), r)
}

// Synced returns a folder with only what has been synced.
func (f *Folder) Synced() *Folder {
	return From(f.t, f.disk.Cut(powercut.Outage{SectorSize: 512, Reorder: true}, rand.New(rand.NewPCG(0, 0))))
}

// Files returns the names of all files, in order.
func (f *Folder) Files() (names []string) {
	require.NoError(f.t, fs.WalkDir(os.DirFS(f.root), ".", func(name string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			names = append(names, name)
		}
		return err
	}))
	return names
}

func (f *Folder) path(name string) string { return filepath.Join(f.root, name) }

// Open implements [files.Folder].
func (f *Folder) Open(name string) (files.Readable, error) { return f.read.Open(name) }

// Walk implements [files.Folder].
func (f *Folder) Walk(dir string) iter.Seq2[string, error] { return f.read.Walk(dir) }

// List implements [files.Folder].
func (f *Folder) List(name string) ([]string, error) { return f.read.List(name) }

// Create implements [files.Folder].
func (f *Folder) Create(name string) (files.File, error) { return f.disk.Create(f.path(name)) }

// Rename implements [files.Folder].
func (f *Folder) Rename(from, to string) error { return f.disk.Rename(f.path(from), f.path(to)) }

// SyncDir implements [files.Folder].
func (f *Folder) SyncDir(name string) error { return f.disk.SyncDir(f.path(name)) }

// Edit implements [files.Folder].
func (f *Folder) Edit(name string) (files.File, error) {
	if _, err := os.Stat(f.path(name)); err != nil {
		return f.Create(name)
	}
	return f.disk.Open(f.path(name))
}

// MkdirAll implements [files.Folder].
func (f *Folder) MkdirAll(name string) error {
	if name == "." {
		return nil
	}
	return errors.Join(f.MkdirAll(path.Dir(name)), f.disk.Mkdir(f.path(name)))
}

// RemoveAll implements [files.Folder].
func (f *Folder) RemoveAll(name string) error {
	if _, err := os.Stat(f.path(name)); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	inside, _ := f.List(name) // a file has nothing
	for _, entry := range inside {
		if err := f.RemoveAll(path.Join(name, entry)); err != nil {
			return err
		}
	}
	return f.disk.Remove(f.path(name))
}
