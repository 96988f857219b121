// Package codec reads and writes the primitives of the wire and stored formats:
// bytes, unsigned varints, and byte strings that follow their length.
package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Unsigned is any type that travels as a varint.
type Unsigned interface {
	~uint8 | ~uint32 | ~uint64
}

// AppendUint appends a varint.
func AppendUint[T Unsigned](dst []byte, v T) []byte { return binary.AppendUvarint(dst, uint64(v)) }

// AppendFixed appends a number as 8 bytes, the highest first.
func AppendFixed(dst []byte, v uint64) []byte { return binary.BigEndian.AppendUint64(dst, v) }

// AppendBytes appends a byte string after its length.
func AppendBytes[T ~string | ~[]byte](dst []byte, data T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(data))), data...)
}

var errShort = errors.New("it ends in the middle of a field")

// Reader consumes a buffer. After the first error it yields zeros, so callers
// check once, at the end.
type Reader struct {
	data []byte
	at   int
	err  error
}

// NewReader returns a reader of data.
func NewReader(data []byte) Reader { return Reader{data: data} }

// Err returns the first error.
func (r *Reader) Err() error { return r.err }

// More reports whether anything is left to read.
func (r *Reader) More() bool { return r.at < len(r.data) }

// Rest returns what is left to read, without copying it.
func (r *Reader) Rest() []byte { return r.data[r.at:] }

// Failf records an error, unless there is one already.
func (r *Reader) Failf(format string, args ...any) { r.fail(fmt.Errorf(format, args...)) }

func (r *Reader) fail(err error) {
	if r.err == nil {
		r.err, r.at = err, len(r.data)
	}
}

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if r.at >= len(r.data) {
		r.fail(errShort)
		return 0
	}
	r.at++
	return r.data[r.at-1]
}

// Uint reads a varint in its shortest form.
func (r *Reader) Uint() uint64 {
	if r.at < len(r.data) && r.data[r.at] < 0x80 {
		r.at++
		return uint64(r.data[r.at-1])
	}
	v, size := binary.Uvarint(r.data[r.at:])
	switch {
	case size == 0:
		r.fail(errShort)
	case size < 0 || r.data[r.at+size-1] == 0:
		r.Failf("a number is too long")
	default:
		r.at += size
		return v
	}
	return 0
}

// Fixed reads what [AppendFixed] writes.
func (r *Reader) Fixed() uint64 {
	if len(r.data)-r.at < 8 {
		r.fail(errShort)
		return 0
	}
	r.at += 8
	return binary.BigEndian.Uint64(r.data[r.at-8:])
}

// Within reads a varint that must lie between low and high.
func (r *Reader) Within(what string, low, high uint64) uint64 {
	v := r.Uint()
	if v < low || v > high {
		r.Failf("%s %d is not between %d and %d", what, v, low, high)
		return low
	}
	return v
}

// Bytes reads a byte string of at most limit bytes, without copying it.
func (r *Reader) Bytes(what string, limit int) []byte {
	size := r.Uint()
	switch {
	case size > uint64(limit):
		r.Failf("%s has %d bytes, but the most is %d", what, size, limit)
	case int(size) > len(r.data)-r.at:
		r.fail(errShort)
	default:
		r.at += int(size)
		return r.data[r.at-int(size) : r.at : r.at]
	}
	return nil
}
