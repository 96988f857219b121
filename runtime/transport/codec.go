package transport

import (
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"
)

// codec is protobuf, but passes frames as they are.
type codec struct{}

// frameTaker is given a frame's bytes, which last only until it returns.
type frameTaker func(mem.BufferSlice)

func (codec) Name() string { return "proto" }

func (codec) Marshal(message any) (mem.BufferSlice, error) {
	if frame, ok := message.(mem.BufferSlice); ok {
		return frame, nil
	}
	data, err := proto.Marshal(message.(proto.Message))
	return mem.BufferSlice{mem.SliceBuffer(data)}, err
}

func (codec) Unmarshal(data mem.BufferSlice, message any) error {
	if take, ok := message.(frameTaker); ok {
		take(data)
		return nil
	}
	return proto.Unmarshal(data.Materialize(), message.(proto.Message))
}
