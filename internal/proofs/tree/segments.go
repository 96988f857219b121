package tree

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"

	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/internal/proofs/tiles"
)

// perSegment is how many full tiles of one level share a file, so that a checkpoint syncs few.
const perSegment = 256

// ErrDamaged is wrapped by the error for a file of the tree that is not as it was written.
var ErrDamaged = errors.New("the tree's folder is damaged")

// segments are the files of full tiles. Each tile has its own place, and a checksum after it.
type segments struct {
	folder files.Folder
	// open has the files that were written since the last sync, at most one for each level.
	open [1 + tiles.Levels]struct {
		name string
		file files.File
	}
	// unwritten, unless nil, takes the place of the files.
	unwritten map[tiles.Tile][]byte
}

const segmentName = "tiles-%d-%d"

// place returns where a tile is. Bundles have the files of number 0, and level L those of L+1.
func place(t tiles.Tile) (full tiles.Tile, name string, offset int64) {
	t.W = tiles.Width
	return t, fmt.Sprintf(segmentName, t.Level+1, t.N/perSegment), int64(t.N%perSegment) * int64(t.Bytes()+crc32.Size)
}

func checksum(t tiles.Tile, data []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE([]byte(t.Path())), crc32.IEEETable, data)
}

func (s *segments) write(t tiles.Tile, data []byte) error {
	if s.unwritten != nil {
		s.unwritten[t] = data
		return nil
	}
	_, name, offset := place(t)
	open := &s.open[1+t.Level]
	if open.name != name {
		if open.file != nil {
			err := errors.Join(open.file.Sync(), open.file.Close())
			if open.name, open.file = "", nil; err != nil {
				return err
			}
		}
		file, err := s.folder.Edit(name)
		if err != nil {
			return err
		}
		open.name, open.file = name, file
	}
	_, err := open.file.WriteAt(binary.BigEndian.AppendUint32(data[:len(data):len(data)], checksum(t, data)), offset)
	return err
}

// read may run beside the other methods.
func (s *segments) read(t tiles.Tile) ([]byte, error) {
	full, name, offset := place(t)
	if data := s.unwritten[full]; data != nil {
		return data[:t.Bytes()], nil
	}
	file, err := s.folder.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: %s is missing", ErrDamaged, name)
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data := make([]byte, full.Bytes()+crc32.Size)
	if n, err := file.ReadAt(data, offset); n < len(data) {
		return nil, fmt.Errorf("%w: reading %s from %s: %w", ErrDamaged, full.Path(), name, err)
	}
	if binary.BigEndian.Uint32(data[full.Bytes():]) != checksum(full, data[:full.Bytes()]) {
		return nil, fmt.Errorf("%w: %s in %s has the wrong checksum", ErrDamaged, full.Path(), name)
	}
	return data[:t.Bytes()], nil
}

func (s *segments) sync() (err error) {
	written := false
	for _, open := range s.open {
		if open.file != nil {
			written, err = true, errors.Join(err, open.file.Sync())
		}
	}
	if err != nil || !written {
		return err
	}
	return errors.Join(s.folder.SyncDir("."), s.close())
}

func (s *segments) close() (err error) {
	for _, open := range s.open {
		if open.file != nil {
			err = errors.Join(err, open.file.Close())
		}
	}
	clear(s.open[:])
	return err
}

// dropBefore removes the files that hold nothing over the leaves from first on.
func (s *segments) dropBefore(first uint64) error {
	if first < perSegment*tiles.Width {
		return nil
	}
	names, err := s.folder.List(".")
	for _, name := range names {
		var number int
		var segment uint64
		if n, _ := fmt.Sscanf(name, segmentName, &number, &segment); n == 2 && number <= tiles.Levels && segment < tiles.Over(number-1, first)/perSegment {
			err = errors.Join(err, s.folder.RemoveAll(name))
		}
	}
	return err
}

// extent says that the folder has, synced, the full tiles that prove the leaves from first on, in
// a tree of a size.
type extent struct{ first, size uint64 }

const extentFile, extentText = "extent", "shun tree 1\nfirst %d\nsize %d\n"

func (e extent) text() string {
	text := fmt.Sprintf(extentText, e.first, e.size)
	return fmt.Sprintf("%scrc32 %08x\n", text, crc32.ChecksumIEEE([]byte(text)))
}

func (e extent) write(folder files.Folder) error {
	return files.Replace(folder, extentFile, []byte(e.text()))
}

func readExtent(folder files.Folder) (e extent, err error) {
	text, err := files.Read(folder, extentFile, 256)
	if errors.Is(err, fs.ErrNotExist) {
		return e, nil
	} else if err != nil {
		return e, err
	}
	if _, err := fmt.Sscanf(string(text), extentText, &e.first, &e.size); err != nil || e.text() != string(text) {
		return extent{}, fmt.Errorf("%w, or is of a later version: %s cannot be read", ErrDamaged, extentFile)
	}
	return e, nil
}
