package journal

import (
	"bytes"
	"encoding/binary"
	"hash/fnv"
	"os"
)

// bbolt trusts its file. It falls back in silence to the commit before the last
// if a meta page is bad, and a bad pointer can send it into a loop, or into a
// fault on a goroutine where nobody can recover. So this file checks the pages
// first, by plain reads. These are the offsets of bbolt's file format 2, which is
// in the machine's byte order.
const (
	pageFlagsAt, pageCountAt, pageOverflowAt, pageHeaderSize = 8, 10, 12, 16
	metaRootAt, metaPagesAt, metaTxAt, metaSumAt, metaSize   = 16, 40, 48, 56, 64

	elementSize      = 16
	bucketHeaderSize = 16

	branchPage, leafPage = 1, 2
	bucketElement        = 1
)

var native = binary.NativeEndian

// checkPages returns an [ErrDamaged] unless both meta pages are whole, and the
// last commit is a tree of ordered keys that lies inside the file.
func checkPages(file *os.File, pageSize int) error {
	var last []byte
	for id := range 2 {
		// A meta page's content lies in one sector, so no crash tears it.
		page := make([]byte, pageHeaderSize+metaSize)
		if _, err := file.ReadAt(page, int64(id*pageSize)); err != nil {
			return damaged("cannot read meta page %d: %v", id, err)
		}
		meta := page[pageHeaderSize:]
		sum := fnv.New64a()
		sum.Write(meta[:metaSumAt])
		if sum.Sum64() != native.Uint64(meta[metaSumAt:]) || native.Uint64(page) != uint64(id) {
			return damaged("meta page %d is not valid, so the last commit may be lost", id)
		}
		if last == nil || native.Uint64(meta[metaTxAt:]) > native.Uint64(last[metaTxAt:]) {
			last = meta
		}
	}
	info, err := file.Stat()
	if err != nil {
		return err
	}
	pages := native.Uint64(last[metaPagesAt:])
	if have := uint64(info.Size()) / uint64(pageSize); have < pages {
		return damaged("the file is cut short: it has %d of %d pages", have, pages)
	}
	w := walk{file: file, pageSize: uint64(pageSize), seen: make([]bool, pages)}
	return w.page(native.Uint64(last[metaRootAt:]), nil, nil)
}

type walk struct {
	file     *os.File
	pageSize uint64
	seen     []bool
}

// page checks the tree under a page. Its keys must lie from low up to, but not
// at, high; a nil high is no bound.
func (w *walk) page(id uint64, low, high []byte) error {
	first, err := w.read(id, 1)
	if err != nil {
		return err
	}
	if native.Uint64(first) != id {
		return damaged("page %d holds something else", id)
	}
	rest, err := w.read(id+1, uint64(native.Uint32(first[pageOverflowAt:])))
	if err != nil {
		return err
	}
	return w.node(id, append(first, rest...), low, high)
}

// read returns a run of pages, none of which may have been read before.
func (w *walk) read(id, count uint64) ([]byte, error) {
	if total := uint64(len(w.seen)); id < 2 || id > total || count > total-id {
		return nil, damaged("a pointer to page %d leads out of the file", id)
	}
	for i := id; i < id+count; i++ {
		if w.seen[i] {
			return nil, damaged("page %d is used twice", i)
		}
		w.seen[i] = true
	}
	data := make([]byte, count*w.pageSize)
	if _, err := w.file.ReadAt(data, int64(id*w.pageSize)); err != nil {
		return nil, damaged("cannot read page %d: %v", id, err)
	}
	return data, nil
}

func (w *walk) node(id uint64, page, low, high []byte) error {
	elements, ok := parseNode(page)
	if !ok {
		return damaged("page %d is malformed", id)
	}
	for i, e := range elements {
		next := high
		if i+1 < len(elements) {
			next = elements[i+1].key
		}
		if bytes.Compare(e.key, low) < 0 || next != nil && bytes.Compare(e.key, next) >= 0 {
			return damaged("the keys of page %d are out of order", id)
		}
		var err error
		switch {
		case e.branch:
			err = w.page(e.child, e.key, next)
		case e.bucket && native.Uint64(e.value) == 0: // a small bucket lies inline
			err = w.node(id, e.value[bucketHeaderSize:], nil, nil)
		case e.bucket:
			err = w.page(native.Uint64(e.value), nil, nil)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// element is one key of a page, with a child page, a bucket or a value.
type element struct {
	branch, bucket bool
	key, value     []byte
	child          uint64
}

func parseNode(page []byte) ([]element, bool) {
	if len(page) < pageHeaderSize {
		return nil, false
	}
	flags, count := native.Uint16(page[pageFlagsAt:]), int(native.Uint16(page[pageCountAt:]))
	known := flags == leafPage || flags == branchPage && count > 0
	if !known || pageHeaderSize+count*elementSize > len(page) {
		return nil, false
	}
	elements := make([]element, count)
	for i := range elements {
		e, from := &elements[i], page[pageHeaderSize+i*elementSize:]
		word := func(n int) uint64 { return uint64(native.Uint32(from[4*n:])) }
		var keyAt, keySize, valueSize uint64
		if e.branch = flags == branchPage; e.branch {
			keyAt, keySize, e.child = word(0), word(1), native.Uint64(from[8:])
		} else {
			e.bucket, keyAt, keySize, valueSize = word(0)&bucketElement != 0, word(1), word(2), word(3)
		}
		if keySize == 0 || keyAt+keySize+valueSize > uint64(len(from)) || e.bucket && valueSize < bucketHeaderSize {
			return nil, false
		}
		e.key, e.value = from[keyAt:][:keySize], from[keyAt+keySize:][:valueSize]
	}
	return elements, true
}
