// Package files is the little of a file system that trees and copies need, so that tests can cut
// its power. Names are relative, with forward slashes.
package files

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path"
	"runtime"
	"sync"
)

// Folder is a folder that no name leads out of.
type Folder interface {
	Reader
	// Edit opens a file to write, and makes it if there is none.
	Edit(name string) (File, error)
	// Create makes an empty file, in place of any that has its name.
	Create(name string) (File, error)
	MkdirAll(name string) error
	Rename(from, to string) error
	// RemoveAll succeeds if there is no such file.
	RemoveAll(name string) error
	List(name string) ([]string, error)
	// SyncDir returns when the names in a folder are on disk.
	SyncDir(name string) error
}

// Reader is the reading half of a [Folder].
type Reader interface {
	Open(name string) (Readable, error)
	// Walk yields the names of all in and below a folder, but folders. There may be no such folder.
	// It does not follow a symbolic link, but yields it with [ErrLink].
	Walk(dir string) iter.Seq2[string, error]
}

// ErrLink is wrapped by the error for a symbolic link.
var ErrLink = errors.New("is a symbolic link")

// Readable is a file that is open to read.
type Readable interface {
	io.ReadCloser
	io.ReaderAt
}

// File is a file that is open to write.
type File interface {
	io.WriteCloser
	io.WriterAt
	Sync() error
}

// Disk is a [Folder] of the operating system's. Not even a symbolic link leads out of it, and
// it changes nothing through a link that stays inside.
type Disk struct {
	root *os.Root
	perm fs.FileMode
	// direct has the folders that were found to be reached without a link.
	direct sync.Map
}

// Open opens a folder. What is made in it gets at most these permissions.
func Open(dir string, perm fs.FileMode) (*Disk, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	return &Disk{root: root, perm: perm}, nil
}

// Close lets go of the folder.
func (d *Disk) Close() error { return d.root.Close() }

// Open refuses all but plain files: a pipe would never end.
func (d *Disk) Open(name string) (Readable, error) {
	if info, err := d.root.Stat(name); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a plain file", name)
	}
	return d.root.Open(name)
}

// Walk implements [Reader].
func (d *Disk) Walk(dir string) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		if info, err := d.root.Lstat(dir); err == nil && info.Mode()&fs.ModeSymlink != 0 {
			yield(dir, fmt.Errorf("%s %w", dir, ErrLink))
			return
		}
		_ = fs.WalkDir(d.root.FS(), dir, func(name string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type()&fs.ModeSymlink != 0 {
				err = fmt.Errorf("%s %w", name, ErrLink)
			}
			if errors.Is(err, fs.ErrNotExist) || err == nil && entry.IsDir() || yield(name, err) {
				return nil
			}
			return fs.SkipAll
		})
	}
}

// refuseLinks fails if a name, or a folder above it, is a symbolic link.
func (d *Disk) refuseLinks(name string) error {
	if _, known := d.direct.Load(name); known || name == path.Dir(name) {
		return nil
	}
	if err := d.refuseLinks(path.Dir(name)); err != nil {
		return err
	}
	switch info, err := d.root.Lstat(name); {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return err
	case info.Mode()&fs.ModeSymlink != 0:
		return fmt.Errorf("%s %w, and nothing is written through one", name, ErrLink)
	case info.IsDir():
		d.direct.Store(name, true)
	}
	return nil
}

// Edit implements [Folder].
func (d *Disk) Edit(name string) (File, error) {
	if err := d.refuseLinks(name); err != nil {
		return nil, err
	}
	return d.root.OpenFile(name, os.O_WRONLY|os.O_CREATE, d.perm&0o666)
}

// Create never opens what is there, which may be a pipe, or a link to a file that is needed.
func (d *Disk) Create(name string) (File, error) {
	if err := d.refuseLinks(path.Dir(name)); err != nil {
		return nil, err
	}
	const flags = os.O_WRONLY | os.O_CREATE | os.O_EXCL
	file, err := d.root.OpenFile(name, flags, d.perm&0o666)
	if !errors.Is(err, fs.ErrExist) {
		return file, err
	}
	if err := d.root.Remove(name); err != nil {
		return nil, err
	}
	return d.root.OpenFile(name, flags, d.perm&0o666)
}

// MkdirAll implements [Folder].
func (d *Disk) MkdirAll(name string) error {
	if err := d.refuseLinks(name); err != nil {
		return err
	}
	return d.root.MkdirAll(name, d.perm)
}

// Rename implements [Folder].
func (d *Disk) Rename(from, to string) error {
	if err := errors.Join(d.refuseLinks(path.Dir(from)), d.refuseLinks(path.Dir(to))); err != nil {
		return err
	}
	return d.root.Rename(from, to)
}

// RemoveAll implements [Folder].
func (d *Disk) RemoveAll(name string) error {
	if err := d.refuseLinks(path.Dir(name)); err != nil {
		return err
	}
	return d.root.RemoveAll(name)
}

// List implements [Folder].
func (d *Disk) List(name string) ([]string, error) {
	dir, err := d.root.Open(name)
	if err != nil {
		return nil, err
	}
	names, err := dir.Readdirnames(-1)
	return names, errors.Join(err, dir.Close())
}

// SyncDir implements [Folder].
func (d *Disk) SyncDir(name string) error {
	if runtime.GOOS == "windows" { // which has no way to
		return nil
	}
	dir, err := d.root.Open(name)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Read returns a file of at most limit bytes.
func Read(from Reader, name string, limit int) ([]byte, error) {
	file, err := from.Open(name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return ReadAll(file, name, limit)
}

// ReadAll is [Read] for any reader.
func ReadAll(from io.Reader, name string, limit int) ([]byte, error) {
	// A tile, or a file of small values, takes one read.
	data := bytes.NewBuffer(make([]byte, 0, min(limit, 16<<10)+bytes.MinRead))
	_, err := data.ReadFrom(io.LimitReader(from, int64(limit)+1))
	if err == nil && data.Len() > limit {
		return nil, fmt.Errorf("%s is too long: it has more than %d bytes", name, limit)
	}
	return data.Bytes(), err
}

// Write makes a file and syncs its bytes, though not its name.
func Write(to Folder, name string, data []byte) error {
	file, err := to.Create(name)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Sync(), file.Close())
}

// Replace returns when a file is on disk. A power cut leaves the old one or the new one.
func Replace(in Folder, name string, data []byte) error {
	if err := Write(in, name+".new", data); err != nil {
		return err
	}
	if err := in.Rename(name+".new", name); err != nil {
		return err
	}
	return in.SyncDir(path.Dir(name))
}
