package journal

import "github.com/cockroachdb/pebble/v2/vfs"

const (
	// padding is how far a new write-ahead log is filled with zeros ahead of its end.
	padding = 256 << 10
	// After a large commit it starts from this, and doubles. The next large one would overrun more.
	leastPadding = 16 << 10
	// A commit this large costs more than the file system's bookkeeping, and gets no padding.
	largeCommit = 32 << 10
)

var zeros [padding]byte

// paddedFile is a write-ahead log whose small commits land on blocks that are already written. To
// sync those takes one flush, where a file that grows also takes a commit of the file system's
// own journal. Pebble would reuse old logs for that, but those are full of users' bytes.
type paddedFile struct {
	vfs.File
	synced, written, padded int64
	ahead                   int64 // the size of the next padding
}

func (f *paddedFile) Write(data []byte) (int, error) {
	n, err := f.File.Write(data)
	f.written += int64(n)
	return n, err
}

// SyncData is where a commit's size is known: Pebble writes a large one in blocks, the last of them short.
func (f *paddedFile) SyncData() error {
	if f.written-f.synced >= largeCommit {
		f.ahead = leastPadding
	} else if f.written > f.padded {
		// Without room for zeros there may still be room for data.
		_, _ = f.WriteAt(zeros[:f.ahead], f.written)
		f.padded, f.ahead = f.written+f.ahead, min(2*f.ahead, padding)
	}
	f.synced = f.written
	return f.File.SyncData()
}

// Preallocate does nothing. Pebble asks for more than a memtable's size, which a quiet log would
// hold for ever, and blocks that are only reserved make no sync cheaper.
func (f *paddedFile) Preallocate(_, _ int64) error { return nil }
