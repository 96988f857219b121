package transport

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/runtime/transport/internal/linkpb"
)

func inParts(data []byte, size int) (parts mem.BufferSlice) {
	for part := range slices.Chunk(data, size) {
		parts = append(parts, mem.SliceBuffer(part))
	}
	return parts
}

// Released peers use the generated code.
func TestFramesAreThoseOfTheGeneratedCode(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var generated linkpb.Frame
		var packets []dmm.Packet
		var want [][]byte
		for i, size := range rapid.SliceOfN(rapid.IntRange(0, 600), 1, 40).Draw(t, "sizes") {
			data := bytes.Repeat([]byte{byte(i)}, size)
			packets, want = append(packets, dmm.Packet{Data: data}), append(want, data)
			generated.Sizes, generated.Data = append(generated.Sizes, uint32(size)), append(generated.Data, data...)
		}
		frame, err := proto.Marshal(&generated)
		require.NoError(t, err)
		require.Equal(t, frame, pack(packets).Materialize())

		got, cost, err := unpack(inParts(frame, rapid.IntRange(1, 300).Draw(t, "part")), len(generated.Data))
		require.NoError(t, err)
		clear(frame) // No packet may pin it.
		require.True(t, slices.EqualFunc(want, got, bytes.Equal))
		require.Equal(t, weight(len(generated.Data))+weight(len(want))*packetCharge, cost)
	})
}

func TestMalformedFramesAreRefused(t *testing.T) {
	const sizes, data = "\x0a\x04\x02\x00\x00\x00", "\x12\x02ab"
	_, _, err := unpack(inParts([]byte(sizes+data), 3), 2)
	require.NoError(t, err)
	for _, frame := range []string{
		data + sizes, sizes + data + data, sizes + sizes + data, sizes + data + "\x18\x01",
		"\x0a", sizes[:5], sizes + "\x12", sizes + data[:3], sizes + "\x12\x80",
		"\x0a\x05\x02\x00\x00\x00\x00" + data,
		"\x0a\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01", sizes + "\x12\xff\xff\xff\xff\xff\xff\xff\xff\xff\x7f",
	} {
		_, _, err := unpack(inParts([]byte(frame), 3), 100)
		require.ErrorIs(t, err, errNoFrame, "%q", frame)
	}
}

func FuzzUnpack(f *testing.F) {
	f.Add(pack([]dmm.Packet{{Data: []byte("one")}, {}, {Data: []byte("three")}}).Materialize())
	f.Fuzz(func(t *testing.T, frame []byte) {
		packets, _, err := unpack(inParts(frame, 5), 100)
		if err != nil {
			return
		}
		var generated linkpb.Frame
		require.NoError(t, proto.Unmarshal(frame, &generated))
		require.Equal(t, string(generated.GetData()), string(bytes.Join(packets, nil)))
		require.True(t, slices.EqualFunc(generated.GetSizes(), packets, func(size uint32, p []byte) bool { return int(size) == len(p) }))
	})
}
