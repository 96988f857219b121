package files

import (
	"path"
	"sync"
)

// writers is how many files a batch writes at once. File systems let concurrent syncs share a commit.
const writers = 32

// Batch writes many files, and syncs them and their names. It is for one goroutine.
type Batch struct {
	to      Folder
	dirs    map[string]bool
	places  chan struct{}
	writing sync.WaitGroup

	mu  sync.Mutex
	err error
}

// NewBatch returns an empty batch. Its maker must call [Batch.Wait].
func NewBatch(to Folder) *Batch {
	return &Batch{to: to, dirs: map[string]bool{}, places: make(chan struct{}, writers)}
}

// Add begins to write a file, and keeps the data. It returns the first failure so far.
func (b *Batch) Add(name string, data []byte) error {
	if err := b.Dir(path.Dir(name)); err != nil {
		return err
	}
	b.do(func() error { return Write(b.to, name, data) })
	return b.fail(nil)
}

func (b *Batch) do(work func() error) {
	b.places <- struct{}{}
	b.writing.Go(func() {
		defer func() { <-b.places }()
		_ = b.fail(work())
	})
}

// Dir makes a folder, whose names the batch will sync.
func (b *Batch) Dir(dir string) error {
	if b.dirs[dir] {
		return nil
	}
	for up := dir; !b.dirs[up]; up = path.Dir(up) {
		b.dirs[up] = true
	}
	return b.to.MkdirAll(dir)
}

func (b *Batch) fail(err error) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err == nil {
		b.err = err
	}
	return b.err
}

// Wait returns when nothing more is being written.
func (b *Batch) Wait() { b.writing.Wait() }

// Sync returns when all is on disk.
func (b *Batch) Sync() error {
	b.Wait()
	for dir := range b.dirs {
		b.do(func() error { return b.to.SyncDir(dir) })
	}
	b.Wait()
	return b.fail(nil)
}
