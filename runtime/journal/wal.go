package journal

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
)

// Pebble cannot be left to find the end of a write-ahead log. It takes any bytes with a valid
// CRC for a record, and anyone can put such bytes in a value. It also takes most damage for the
// end, and drops the commits after it. So this file finds the end, and Pebble reads no further.
//
// A log is blocks of chunks. A record is one chunk, or several if it crosses blocks. These are
// the offsets and kinds of FormatWALSyncChunks, which is little-endian.
const (
	blockSize = 32 << 10

	chunkLengthAt, chunkKindAt, chunkLogAt, chunkHeaderSize = 4, 6, 7, 19

	trailerChunk                                  = 5
	fullChunk, firstChunk, middleChunk, lastChunk = 9, 10, 11, 12
)

var little = binary.LittleEndian

// wal is the contents of a write-ahead log, and the number in its name.
type wal struct {
	data   []byte
	number uint32
}

// end returns where the log's commits end. What lies beyond must be the work of a crash, which
// can tear only the last commit of the newest log: each is synced before the next is begun.
func (w wal) end(newest bool) (int, error) {
	var last mark
	end := 0
	for {
		record, next := w.record(w.skipFiller(end))
		m, whole := markOf(record)
		if !whole || end > 0 && m != (mark{last.ID, last.Commits + 1}) {
			break
		}
		last, end = m, next
	}
	if !newest && !w.closedAt(w.skipFiller(end)) {
		return 0, fmt.Errorf("it breaks off at byte %d, but is not the newest", end)
	}
	// A log's first commit needs no such proof, since the main file's mark counts it.
	if end > 0 && w.hasCommitAfter(mark{last.ID, last.Commits + 1}, end) {
		return 0, fmt.Errorf("the commit at byte %d is unreadable, but is not the last", end)
	}
	return end, nil
}

// skipFiller passes the end of a block which has no room for a header. It also clears it, since
// Pebble would take anything but zeros there for the end of the log.
func (w wal) skipFiller(at int) int {
	if room := blockSize - at%blockSize; room < chunkHeaderSize && at+room <= len(w.data) {
		clear(w.data[at : at+room])
		return at + room
	}
	return at
}

func (w wal) closedAt(at int) bool {
	trailer := little.AppendUint32([]byte{chunkKindAt: trailerChunk}, w.number+1)
	return bytes.HasPrefix(w.data[at:], trailer)
}

// record returns nil unless all the chunks of a record are valid.
func (w wal) record(at int) (record []byte, end int) {
	for ends, continues := byte(fullChunk), byte(firstChunk); ; ends, continues = lastChunk, middleChunk {
		kind, end := w.header(at)
		if kind != ends && kind != continues || !w.valid(at, end) {
			return nil, 0
		}
		if record = append(record, w.data[at+chunkHeaderSize:end]...); kind == ends {
			return record, end
		}
		at = end
	}
}

// header returns the kind 0 unless a chunk of this log could start here.
func (w wal) header(at int) (kind byte, end int) {
	rest := w.data[at:min(at-at%blockSize+blockSize, len(w.data))]
	if len(rest) < chunkHeaderSize || little.Uint32(rest[chunkLogAt:]) != w.number {
		return 0, 0
	}
	size := chunkHeaderSize + int(little.Uint16(rest[chunkLengthAt:]))
	if size > len(rest) {
		return 0, 0
	}
	return rest[chunkKindAt], at + size
}

func (w wal) valid(at, end int) bool {
	return little.Uint32(w.data[at:]) == chunkSum(w.data[at+chunkKindAt:end])
}

func chunkSum(data []byte) uint32 {
	sum := crc32.Checksum(data, castagnoli)
	return (sum>>15 | sum<<17) + 0xa282ead8
}

// hasCommitAfter looks for the last chunk of a commit later than m. It tries every offset, since
// damage may have hit a length. No value can pass for one, because no user knows the mark's ID.
func (w wal) hasCommitAfter(m mark, from int) bool {
	for at := from; at < len(w.data); at++ {
		kind, end := w.header(at)
		if kind != fullChunk && kind != lastChunk {
			continue
		}
		tail := w.data[max(at+chunkHeaderSize, end-endingSize):end]
		if lack := endingSize - len(tail); lack > 0 && kind == lastChunk && at%blockSize == 0 {
			tail = append(bytes.Clone(w.data[at-lack:at]), tail...)
		}
		_, count, _ := bytes.Cut(tail, m.ID[:])
		if len(count) >= 8 && binary.BigEndian.Uint64(count) > m.Commits && w.valid(at, end) {
			return true
		}
	}
	return false
}
