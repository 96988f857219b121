package journal

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/keys"
)

// A flush puts an archive's large records in blob files, and only their places in tables. So
// compactions do not write them again. Pebble removes a blob file once no table refers to it.

// minBlob is the size from which a record is large.
const minBlob = 4 << 10

// blobPolicy never has a blob file rewritten. An archive is trimmed in the order in which it was
// written, so that its files fall out of use whole.
func blobPolicy() pebble.ValueSeparationPolicy {
	return pebble.ValueSeparationPolicy{Enabled: true, MinimumSize: minBlob, MaxBlobReferenceDepth: math.MaxInt32, TargetGarbageRatio: 1}
}

// storageOf keeps open work in tables. Steps end in any order, and one that stayed would hold a whole file.
func storageOf(key string) pebble.ValueStoragePolicy {
	if archives.holds(key) {
		return pebble.ValueStorageDefault
	}
	return pebble.ValueStorageLowReadLatency
}

func isBlob(result dmm.Entry) bool {
	return len(result.Data) >= minBlob && strings.HasPrefix(result.Key, keys.Archive)
}

// allowBlobs raises the main file's format, and then Pebble's. Earlier programs would not check
// blob files, and would rewrite them.
func (s *Store) allowBlobs() error {
	l := s.logStore
	if l.db.FormatMajorVersion() >= pebble.FormatValueSeparation {
		return nil
	}
	s.format = thirdFormat
	if err := s.saveMark(); err != nil {
		return err
	}
	return l.do(func() error { return l.db.RatchetFormatMajorVersion(pebble.FormatValueSeparation) })
}

// checkBlobs returns an error if a blob file is missing or has another size. Pebble checks only
// its tables.
func (e *engine) checkBlobs(files vfs.FS, dir string) error {
	return e.do(func() error {
		tables, err := e.tables()
		for err == nil {
			found, before := e.measureBlobs(files, dir, tables), tables
			if found == nil {
				return nil
			}
			// A compaction may have removed some meanwhile.
			if tables, err = e.tables(); err == nil && maps.EqualFunc(before, tables, slices.Equal) {
				err = found
			}
		}
		return logError(err)
	})
}

// blobsByTable has the numbers of the blob files that each table refers to.
type blobsByTable map[pebble.TableNum][]uint64

func (e *engine) tables() (blobsByTable, error) {
	levels, err := e.db.SSTables()
	tables := blobsByTable{}
	for _, table := range slices.Concat(levels...) {
		var blobs []uint64
		for _, blob := range table.GetBlobReferenceFiles() {
			blobs = append(blobs, uint64(blob))
		}
		tables[table.FileNum] = blobs
	}
	return tables, err
}

func (e *engine) measureBlobs(files vfs.FS, dir string, tables blobsByTable) error {
	var total uint64
	for _, blob := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(slices.Collect(maps.Values(tables))...)))) {
		info, err := files.Stat(files.PathJoin(dir, fmt.Sprintf("%06d.blob", blob)))
		if err != nil {
			return err
		}
		total += uint64(info.Size())
	}
	if want := e.db.Metrics().BlobFiles.LiveSize; total != want {
		return fmt.Errorf("its blob files have %d bytes, not %d", total, want)
	}
	return nil
}
