// Package linkpb is the gRPC service that members offer each other.
package linkpb

//go:generate protoc -I ../../../.. --go_out=../../../.. --go_opt=paths=source_relative --go-grpc_out=../../../.. --go-grpc_opt=paths=source_relative runtime/transport/internal/linkpb/link.proto
