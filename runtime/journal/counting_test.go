package journal

import (
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// countingFS counts the bytes written to tables and blob files. Of write-ahead logs it counts the
// bytes, the writes, the syncs, and those of the syncs for which the file had grown.
type countingFS struct {
	vfs.FS
	tables, logged, writes, syncs, growths atomic.Int64
}

func (c *countingFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := c.FS.Create(name, category)
	switch {
	case err != nil:
	case strings.HasSuffix(name, ".sst"), strings.HasSuffix(name, ".blob"):
		file = countedTable{file, c}
	case strings.HasSuffix(name, ".log"):
		file = &countedLog{File: file, counts: c}
	}
	return file, err
}

type countedTable struct {
	vfs.File
	counts *countingFS
}

func (f countedTable) Write(data []byte) (int, error) {
	f.counts.tables.Add(int64(len(data)))
	return f.File.Write(data)
}

type countedLog struct {
	vfs.File
	counts *countingFS
	size   int64
}

func (f *countedLog) Write(data []byte) (int, error) {
	f.counts.writes.Add(1)
	f.counts.logged.Add(int64(len(data)))
	return f.File.Write(data)
}

func (f *countedLog) WriteAt(data []byte, at int64) (int, error) {
	f.counts.writes.Add(1)
	f.counts.logged.Add(int64(len(data)))
	return f.File.WriteAt(data, at)
}

func (f *countedLog) Sync() error { return f.SyncData() }

func (f *countedLog) SyncData() error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	if f.counts.syncs.Add(1); info.Size() != f.size {
		f.size = info.Size()
		f.counts.growths.Add(1)
	}
	return f.File.SyncData()
}
