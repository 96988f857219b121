package journal

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shunbft/shun/internal/powercut"
)

// powerFS puts the log store on a simulated disk.
type powerFS struct {
	vfs.FS
	disk *powercut.Disk
	root string
}

func (p powerFS) Rename(old, name string) error             { return p.disk.Rename(old, name) }
func (p powerFS) Remove(name string) error                  { return p.disk.Remove(name) }
func (p powerFS) MkdirAll(name string, _ os.FileMode) error { return p.disk.Mkdir(name) }

func (p powerFS) Create(name string, _ vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := p.disk.Create(name)
	if err != nil {
		return nil, err
	}
	reader, err := p.Open(name)
	return powerFile{reader, file}, err
}

func (p powerFS) OpenDir(name string) (vfs.File, error) {
	dir, err := p.FS.OpenDir(name)
	if err != nil || !strings.HasPrefix(name, p.root) {
		return dir, err
	}
	return powerDir{dir, func() error { return p.disk.SyncDir(name) }}, nil
}

type powerFile struct {
	vfs.File
	writer *powercut.File
}

func (f powerFile) Write(data []byte) (int, error)             { return f.writer.Write(data) }
func (f powerFile) WriteAt(data []byte, at int64) (int, error) { return f.writer.WriteAt(data, at) }
func (f powerFile) Sync() error                                { return f.writer.Sync() }
func (f powerFile) SyncData() error                            { return f.writer.Sync() }
func (f powerFile) SyncTo(int64) (bool, error)                 { return false, nil }
func (f powerFile) Close() error                               { return errors.Join(f.writer.Close(), f.File.Close()) }

type powerDir struct {
	vfs.File
	sync func() error
}

func (d powerDir) Sync() error { return d.sync() }

// cut is a store after a crash. It must hold one of the allowed contents.
type cut struct {
	main    []byte
	logs    powercut.Image
	allowed []contents

	phase, at string
	outage    powercut.Outage
}

func (c cut) String() string { return fmt.Sprintf("%s, at %s, %+v", c.phase, c.at, c.outage) }

// cutter takes cuts of a store as it runs.
type cutter struct {
	disk *powercut.Disk
	path string
	// times says how many cuts to take before an operation.
	times func(r *rand.Rand, at string) int

	mu   sync.Mutex
	r    *rand.Rand
	now  cut
	cuts []cut
}

// enter starts a phase, in which the store may hold any of the given contents.
func (c *cutter) enter(phase string, allowed ...contents) {
	c.before("return", "")
	c.mu.Lock()
	defer c.mu.Unlock()
	c.now.phase, c.now.allowed = phase, allowed
}

func (c *cutter) before(op, path string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.followMainFile()
	kind, _, _ := strings.Cut(strings.TrimLeft(filepath.Base(path), "0123456789."), "-")
	kind, _, _ = strings.Cut(kind, ".")
	at := strings.TrimSpace(op + " " + kind)
	for range c.times(c.r, at) {
		c.take(c.now.main, at, powercut.Draw(c.r))
	}
}

func (c *cutter) take(main []byte, at string, o powercut.Outage) {
	c.cuts = append(c.cuts, cut{main, c.disk.Cut(o, c.r), c.now.allowed, c.now.phase, at, o})
}

const atMainFile = "commit of the main file"

// followMainFile tears bbolt's commits after the fact, since its writes cannot be wrapped. Any
// of the sectors that one changed may be there, but not its meta page, which follows a sync.
func (c *cutter) followMainFile() {
	old := c.now.main
	if file, _ := os.ReadFile(c.path); lastTx(file) == lastTx(old) {
		return
	}
	c.now.main, _ = os.ReadFile(c.path) // The first read may have met that commit halfway.
	if lastTx(c.now.main) != lastTx(old)+1 {
		return
	}
	for range c.times(c.r, atMainFile) {
		o, torn := powercut.Draw(c.r), append(bytes.Clone(old), make([]byte, len(c.now.main)-len(old))...)
		for at := 2 * os.Getpagesize(); at < len(torn); at += o.SectorSize {
			if c.r.IntN(100) < o.Percent {
				copy(torn[at:at+o.SectorSize], c.now.main[at:])
			}
		}
		c.take(torn, atMainFile, o)
	}
}

func lastTx(main []byte) uint64 {
	at := pageHeaderSize + metaTxAt
	return max(native.Uint64(main[at:]), native.Uint64(main[os.Getpagesize()+at:]))
}
