package transport

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"google.golang.org/grpc/mem"

	"github.com/shunbft/shun/actors/dmm"
)

// This file writes and reads linkpb.Frame by hand. The generated code would copy a packet twice
// on its way out, and three times on its way in.

// The protobuf tags of a frame's fields. Each is followed by a length.
const tagSizes, tagData = 1<<3 | 2, 2<<3 | 2

// sizeWidth is that of a packet's size in a frame.
const sizeWidth = 4

const errNoFrame = refusal("bad frame: it is not sizes and then data")

// pack returns a frame that shares the packets' memory.
func pack(packets []dmm.Packet) mem.BufferSlice {
	frame, total := make(mem.BufferSlice, 1, 1+len(packets)), 0
	head := make([]byte, 0, sizeWidth*len(packets)+2*(1+binary.MaxVarintLen32))
	head = binary.AppendUvarint(append(head, tagSizes), uint64(sizeWidth*len(packets)))
	for _, p := range packets {
		head = binary.LittleEndian.AppendUint32(head, uint32(len(p.Data)))
		frame, total = append(frame, mem.SliceBuffer(p.Data)), total+len(p.Data)
	}
	if total > 0 {
		head = binary.AppendUvarint(append(head, tagData), uint64(total))
	}
	frame[0] = mem.SliceBuffer(head)
	return frame
}

// unpack checks a frame and returns its packets. Each has memory of its own, or
// a peer could pin a whole frame with each small packet that the node keeps.
func unpack(frame mem.BufferSlice, maxPacket int) ([][]byte, weight, error) {
	r := frameReader{Reader: frame.Reader()}
	defer func() { _ = r.Close() }() // It never fails.
	sizes := r.take(r.field(tagSizes))
	length, count := r.field(tagData), len(sizes)/sizeWidth
	total := weight(length) + weight(count)*packetCharge
	switch {
	case r.malformed || len(sizes)%sizeWidth != 0 || length != r.Remaining():
		return nil, 0, errNoFrame
	case count == 0:
		return nil, 0, refusal("a frame holds no packet")
	case length > maxPacket || count > 1 && total > frameWeight:
		return nil, 0, refusal(fmt.Sprintf("a frame of %d packets and %d bytes is over the limit", count, length))
	}
	size := func(i int) uint32 { return binary.LittleEndian.Uint32(sizes[i*sizeWidth:]) }
	var sum uint64
	for i := range count {
		sum += uint64(size(i))
	}
	if sum != uint64(length) {
		return nil, 0, refusal(fmt.Sprintf("a frame claims %d bytes, but holds %d", sum, length))
	}
	packets := make([][]byte, count)
	for i := range packets {
		packets[i] = r.take(int(size(i)))
	}
	return packets, total, nil
}

type frameReader struct {
	*mem.Reader
	parts     [][]byte // scratch space
	malformed bool
}

// field returns the length of the next field, which is no more than is left. One that is empty
// may be left out.
func (r *frameReader) field(tag byte) int {
	if r.parts, _ = r.Peek(1, r.parts[:0]); len(r.parts) == 0 || r.parts[0][0] != tag {
		return 0
	}
	_, _ = r.Discard(1)
	length, err := binary.ReadUvarint(r.Reader)
	if err != nil || length > uint64(r.Remaining()) {
		r.malformed = true
		return 0
	}
	return int(length)
}

// take copies the next n bytes, which must be there.
func (r *frameReader) take(n int) []byte {
	r.parts, _ = r.Peek(n, r.parts[:0])
	data := bytes.Join(r.parts, nil)
	_, _ = r.Discard(n)
	return data
}
