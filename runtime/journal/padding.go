package journal

import "github.com/cockroachdb/pebble/v2/vfs"

const (
	// padding is how far a new write-ahead log is filled with zeros ahead of its end.
	padding = 256 << 10
	// A write this large costs more than the file system's bookkeeping, and gets no padding.
	largeWrite = 32 << 10
)

var zeros [padding]byte

// paddedFile is a write-ahead log whose small writes land on blocks that are already written. To
// sync those takes one flush, where a file that grows also takes a commit of the file system's
// own journal. Pebble would reuse old logs for that, but those are full of users' bytes.
type paddedFile struct {
	vfs.File
	written, padded int64
}

func (f *paddedFile) Write(data []byte) (int, error) {
	n, err := f.File.Write(data)
	if f.written += int64(n); err == nil && f.written > f.padded && n < largeWrite {
		// Without room for zeros there may still be room for data.
		_, _ = f.WriteAt(zeros[:], f.written)
		f.padded = f.written + padding
	}
	return n, err
}

// Preallocate does nothing. Pebble asks for more than a memtable's size, which a quiet log would
// hold for ever, and blocks that are only reserved make no sync cheaper.
func (f *paddedFile) Preallocate(_, _ int64) error { return nil }
