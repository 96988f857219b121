package journal

import (
	"bytes"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// walNumber returns the number in the name of a write-ahead log, and 0 for any other file.
func walNumber(name string) uint64 {
	digits, isLog := strings.CutSuffix(name, ".log")
	if number, err := strconv.ParseUint(digits, 10, 64); isLog && err == nil {
		return number
	}
	return 0
}

// replayFS shows Pebble only the whole commits of a write-ahead log. Pebble opens one only to
// replay it, before it changes any data, so an error here leaves the store as it was found.
type replayFS struct{ vfs.FS }

func (r replayFS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := r.FS.Open(name, options...)
	number := walNumber(r.PathBase(name))
	if err != nil || number == 0 {
		return file, err
	}
	commits, err := r.commitsIn(file, r.PathDir(name), number)
	if err != nil {
		_ = file.Close() // It was only read.
		return nil, err
	}
	return shortenedFile{file, bytes.NewReader(commits)}, nil
}

func (r replayFS) commitsIn(file vfs.File, dir string, number uint64) ([]byte, error) {
	names, err := r.List(dir)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	data := make([]byte, info.Size())
	if _, err := io.ReadFull(file, data); err != nil {
		return nil, err
	}
	newest := !slices.ContainsFunc(names, func(name string) bool { return walNumber(name) > number })
	end, err := wal{data, uint32(number)}.end(newest)
	return data[:end], err
}

type shortenedFile struct {
	vfs.File
	commits io.Reader
}

func (f shortenedFile) Read(data []byte) (int, error) { return f.commits.Read(data) }
