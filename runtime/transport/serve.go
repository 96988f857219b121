package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/metadata"
	grpcpeer "google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/transport/internal/linkpb"
)

// newServer returns the server that takes the peers' mail. Handshakes end with ctx.
func (l *Link) newServer(ctx context.Context, g *gate) *grpc.Server {
	server := grpc.NewServer(
		grpc.Creds(handshaker(func(c net.Conn) (net.Conn, credentials.AuthInfo, error) { return g.admit(ctx, c) })),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.ForceServerCodecV2(codec{}),
		grpc.MaxConcurrentStreams(1),
		grpc.MaxHeaderListSize(maxSmall),
		grpc.MaxRecvMsgSize(maxFrame(l.cluster.Committee)),
		grpc.StaticStreamWindowSize(flowWindow),
		grpc.StaticConnWindowSize(flowWindow),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: pingAfter, Timeout: maxFrameTime}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingAfter / 2}),
		grpc.WaitForHandlers(true),
	)
	linkpb.RegisterLinkServer(server, service{link: l})
	return server
}

type service struct {
	linkpb.UnimplementedLinkServer
	link *Link
}

// Carry serves one call. The caller is whoever the gate found it to be.
func (s service) Carry(stream linkpb.Link_CarryServer) error {
	ctx := stream.Context()
	conn, _ := grpcpeer.FromContext(ctx)
	auth, ok := conn.AuthInfo.(secured)
	if !ok {
		return status.Error(codes.Unauthenticated, "the connection did not pass the gate")
	}
	p := auth.peer
	if err := p.inbox.turn.wait(ctx); err != nil {
		return err
	}
	defer p.inbox.turn.raise()

	err := s.link.answer(p, stream)
	p.lost(inbound, err)
	if _, ok := errors.AsType[refusal](err); ok {
		return status.Error(codes.FailedPrecondition, err.Error())
	}
	return err
}

// answer welcomes a call and takes its frames. It returns why the call ended.
func (l *Link) answer(p *peer, stream linkpb.Link_CarryServer) error {
	ctx := stream.Context()
	if err := p.calls.Wait(ctx); err != nil {
		return err
	}
	md, _ := metadata.FromIncomingContext(ctx)
	if err := l.checkHello(md, p.id); err != nil {
		return err
	}
	p.introduce(programIn(md))
	p.asking.served.Store(slices.Contains(md.Get(headerServes), protocolAsk))
	if err := stream.Send(&linkpb.Ack{}); err != nil {
		return err
	}
	p.up(inbound)
	p.back.raise()
	l.receiver.Resync(p.id)

	// The acknowledger ends with the stream, and so only after this returns.
	acks := &acknowledger{due: newSignal(), urgent: newSignal()}
	l.running.Go(func() { acks.run(stream) })
	for {
		if err := p.inbox.awaitRoom(ctx); err != nil {
			return err
		}
		packets, cost, err := receive(stream, wire.MaxPacket(l.cluster.Committee))
		if err != nil {
			return err
		}
		p.inbox.charge(cost)
		last := len(packets) - 1
		for _, packet := range packets[:last] {
			l.receiver.Deliver(p.id, packet, nil)
		}
		// Packets are done in order, so the last one speaks for the frame.
		l.receiver.Deliver(p.id, packets[last], func() {
			p.inbox.release(cost)
			acks.frameDone(cost)
		})
	}
}

func receive(stream linkpb.Link_CarryServer, maxPacket int) (packets [][]byte, cost weight, err error) {
	take := func(frame mem.BufferSlice) { packets, cost, err = unpack(frame, maxPacket) }
	if err := stream.RecvMsg(frameTaker(take)); err != nil {
		return nil, 0, receiveError(err)
	}
	return packets, cost, err
}

// receiveError tells a frame that gRPC would not take from a broken connection.
func receiveError(err error) error {
	if s := status.Convert(err); s.Code() == codes.ResourceExhausted || s.Code() == codes.Internal {
		return refusal(fmt.Sprintf("bad frame: %.200s", s.Message()))
	}
	return errors.New("its connection to this node ended")
}

// acknowledger tells a caller how many of its frames are done, without making
// the node wait for the network. An acknowledgement costs as much as a small frame, and
// only frees memory, so it waits to speak for many.
type acknowledger struct {
	frames      atomic.Uint64
	untold      atomic.Int64 // a weight
	due, urgent signal
}

func (a *acknowledger) frameDone(cost weight) {
	a.frames.Add(1)
	if weight(a.untold.Add(int64(cost))) >= ackWeight {
		a.urgent.raise()
	}
	a.due.raise()
}

func (a *acknowledger) run(stream linkpb.Link_CarryServer) {
	var told uint64
	for ctx := stream.Context(); a.due.wait(ctx) == nil; {
		select {
		case <-time.After(ackDelay):
		case <-a.urgent:
		case <-ctx.Done():
			return
		}
		a.untold.Store(0)
		if frames := a.frames.Load(); frames > told {
			told = frames
			if stream.Send(&linkpb.Ack{Frames: frames}) != nil {
				return
			}
		}
	}
}
