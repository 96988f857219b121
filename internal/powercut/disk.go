// Package powercut simulates, for tests, what a crash leaves of files that were not synced.
//
// A [Disk] makes its changes in a real folder, where they can be read as usual, and also follows
// what a disk would hold. [Disk.Cut] returns the [Image] that a crash at this moment might leave,
// and [New] starts the next life from it. To cut at every point, do so in [Disk.Before].
//
// The disk promises what POSIX does, and that a sector and a rename are never torn. A file's bytes
// are safe once it is synced, and its name once its folder is. Nothing is really synced.
package powercut

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// Disk is a folder and all below it. Its paths are those of the real files. It is safe for
// concurrent use.
type Disk struct {
	// Before, if set, is called before each change or sync, with the name of the method in
	// lower case. It may call Cut.
	Before func(op, path string)

	root string
	mu   sync.Mutex
	top  *node
}

// New writes an image into a folder that is empty, and follows the changes from there.
func New(root string, from Image) (*Disk, error) {
	d := &Disk{root: root, top: newFolder()}
	if from.top != nil {
		d.top = from.top.after(Outage{Kill: true}, nil, map[*node]*node{})
	}
	return d, d.top.writeTo(root)
}

// change calls f with the folder that holds a path, and the name there.
func (d *Disk) change(op, path string, f func(folder *node, name string) error) error {
	if d.Before != nil {
		d.Before(op, path)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	folder, err := d.find(filepath.Dir(path))
	if err != nil {
		return err
	}
	return f(folder, filepath.Base(path))
}

func (d *Disk) find(path string) (*node, error) {
	below, err := filepath.Rel(d.root, path)
	if err != nil || below == "." {
		return d.top, err
	}
	at := d.top
	for name := range strings.SplitSeq(below, string(filepath.Separator)) {
		if at = at.names()[name]; at == nil {
			return nil, &fs.PathError{Op: "find", Path: path, Err: fs.ErrNotExist}
		}
	}
	return at, nil
}

// Mkdir makes a folder, unless the disk has it already.
func (d *Disk) Mkdir(path string) error {
	return d.change("mkdir", path, func(folder *node, name string) error {
		if folder.names()[name] == nil {
			folder.links = append(folder.links, link{made: name, node: newFolder()})
		}
		return os.MkdirAll(path, 0o700)
	})
}

// Create makes an empty file, in the place of any that has its name.
func (d *Disk) Create(path string) (file *File, err error) {
	err = d.change("create", path, func(folder *node, name string) error {
		if err := os.WriteFile(path, nil, 0o600); err != nil {
			return err
		}
		file = &File{disk: d, path: path, node: &node{}}
		folder.links = append(folder.links, link{made: name, node: file.node})
		file.real, err = os.OpenFile(path, os.O_WRONLY, 0)
		return err
	})
	return file, err
}

// Open opens a file that exists, to write from its start.
func (d *Disk) Open(path string) (*File, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	node, err := d.find(path)
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return nil, err
	}
	return &File{disk: d, path: path, node: node, real: file}, nil
}

// Rename works within one folder.
func (d *Disk) Rename(old, path string) error {
	if filepath.Dir(old) != filepath.Dir(path) {
		return fmt.Errorf("%w: a rename from one folder to another", errors.ErrUnsupported)
	}
	return d.change("rename", path, func(folder *node, name string) error {
		if err := os.Rename(old, path); err != nil {
			return err
		}
		gone := filepath.Base(old)
		folder.links = append(folder.links, link{gone, name, folder.names()[gone]})
		return nil
	})
}

// Remove removes a file or an empty folder.
func (d *Disk) Remove(path string) error {
	return d.change("remove", path, func(folder *node, name string) error {
		if err := os.Remove(path); err != nil {
			return err
		}
		folder.links = append(folder.links, link{gone: name})
		return nil
	})
}

// SyncDir makes the names in a folder safe.
func (d *Disk) SyncDir(path string) error {
	if d.Before != nil {
		d.Before("syncdir", path)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	folder, err := d.find(path)
	if err == nil {
		folder.entries, folder.links = folder.names(), nil
	}
	return err
}

// File is open for writing.
type File struct {
	disk *Disk
	path string
	node *node
	real *os.File
	at   int64
}

func (f *File) change(op string, apply func()) {
	if f.disk.Before != nil {
		f.disk.Before(op, f.path)
	}
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	apply()
}

func (f *File) Write(data []byte) (int, error) {
	n, err := f.WriteAt(data, f.at)
	f.at += int64(n)
	return n, err
}

// WriteAt implements [io.WriterAt].
func (f *File) WriteAt(data []byte, at int64) (n int, err error) {
	f.change("write", func() {
		n, err = f.real.WriteAt(data, at)
		f.node.writes = append(f.node.writes, write{int(at), string(data[:n])})
	})
	return n, err
}

// Sync makes the file's bytes safe, but not its name.
func (f *File) Sync() error {
	f.change("sync", func() { f.node.data, f.node.writes = f.node.bytes(), nil })
	return nil
}

// Close syncs nothing.
func (f *File) Close() error { return f.real.Close() }
