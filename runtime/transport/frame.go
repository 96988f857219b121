package transport

import (
	"bytes"
	"fmt"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/runtime/transport/internal/linkpb"
)

func pack(packets []dmm.Packet) *linkpb.Frame {
	f := &linkpb.Frame{Sizes: make([]uint32, len(packets))}
	parts := make([][]byte, len(packets))
	for i, p := range packets {
		f.Sizes[i], parts[i] = uint32(len(p.Data)), p.Data
	}
	if f.Data = parts[0]; len(parts) > 1 {
		f.Data = bytes.Join(parts, nil)
	}
	return f
}

// unpack checks a frame and returns its packets. Each has memory of its own, or
// a peer could pin a whole frame with each small packet that the node keeps.
func unpack(f *linkpb.Frame, maxPacket int) ([][]byte, weight, error) {
	sizes, data := f.GetSizes(), f.GetData()
	total := weight(len(data)) + weight(len(sizes))*packetCharge
	switch {
	case len(sizes) == 0:
		return nil, 0, refusal("a frame holds no packet")
	case len(data) > maxPacket || len(sizes) > 1 && total > frameWeight:
		return nil, 0, refusal(fmt.Sprintf("a frame of %d packets and %d bytes is over the limit", len(sizes), len(data)))
	}
	var sum uint64
	for _, size := range sizes {
		sum += uint64(size)
	}
	if sum != uint64(len(data)) {
		return nil, 0, refusal(fmt.Sprintf("a frame claims %d bytes, but holds %d", sum, len(data)))
	}
	if len(sizes) == 1 {
		return [][]byte{data}, total, nil
	}
	packets := make([][]byte, len(sizes))
	for i, size := range sizes {
		packets[i], data = bytes.Clone(data[:size]), data[size:]
	}
	return packets, total, nil
}
