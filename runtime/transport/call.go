package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/shunbft/shun/runtime/transport/internal/linkpb"
)

var (
	errNoWelcome = fmt.Errorf("no answer within %v", handshakeTimeout)
	errEnded     = errors.New("the connection ended")
)

// keepCalling carries mail to a peer, call after call, until ctx ends.
func (l *Link) keepCalling(ctx context.Context, p *peer) {
	for pause := minPause; ; pause = min(2*pause, maxPause) {
		lasted, err := l.call(ctx, p)
		p.outbox.rewind()
		p.lost(outbound, err)
		// A peer that welcomes a call and hangs up is backed off from too.
		if lasted > maxPause {
			pause = minPause
		}
		jittered := pause/2 + rand.N(pause/2)
		select {
		case <-time.After(jittered):
		case <-p.back:
			pause = minPause
		case <-ctx.Done():
			return
		}
	}
}

// call makes one connection and sends on it until it fails. It returns for how
// long the peer had it open, and why it ended.
func (l *Link) call(ctx context.Context, p *peer) (time.Duration, error) {
	ctx, hangUp := context.WithCancelCause(ctx)
	defer hangUp(nil)
	impatience := time.AfterFunc(handshakeTimeout, func() { hangUp(errNoWelcome) })
	defer impatience.Stop()

	stream, conn, err := l.open(ctx, p, l.hello())
	if err != nil {
		hangUp(err)
		return 0, context.Cause(ctx)
	}
	defer func() { _ = conn.Close() }()
	impatience.Stop()
	start := time.Now()
	p.up(outbound)
	l.receiver.Resync(p.id)

	var sending sync.WaitGroup
	sending.Go(func() { l.sendFrames(ctx, p, stream) })
	hangUp(readAcks(p, stream))
	sending.Wait()
	return time.Since(start), context.Cause(ctx)
}

// open dials a peer and returns a stream that it has welcomed, for as long as
// ctx lasts.
func (l *Link) open(ctx context.Context, p *peer, hello metadata.MD) (linkpb.Link_CarryClient, io.Closer, error) {
	raw, err := l.connect(ctx, "tcp", string(p.Address))
	if err != nil {
		return nil, nil, err
	}
	context.AfterFunc(ctx, func() { _ = raw.Close() })
	corked := &cork{Conn: raw}
	conn, err := l.secure(ctx, corked, p, protocolMail)
	if err != nil {
		return nil, nil, err
	}
	client, err := clientOn(&untilGoAway{Conn: corkedConn{conn, corked}})
	if err != nil {
		return nil, nil, err
	}
	stream, err := linkpb.NewLinkClient(client).Carry(metadata.NewOutgoingContext(ctx, hello))
	if err == nil {
		_, err = stream.Recv()
	}
	if err != nil {
		_ = client.Close()
		return nil, nil, callError(p, err)
	}
	return stream, client, nil
}

// clientOn returns a gRPC client that uses one secured connection and no other.
// Redialling is left to keepCalling, which knows what to resend.
func clientOn(conn net.Conn) (*grpc.ClientConn, error) {
	var used atomic.Bool
	return grpc.NewClient("passthrough:///peer",
		grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) {
			if used.Swap(true) {
				return nil, errEnded
			}
			return conn, nil
		}),
		grpc.WithTransportCredentials(handshaker(func(c net.Conn) (net.Conn, credentials.AuthInfo, error) {
			return c, secured{}, nil
		})),
		grpc.WithDisableRetry(),
		grpc.WithWriteBufferSize(writeBuffer),
		grpc.WithMaxHeaderListSize(maxSmall),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxSmall), grpc.ForceCodecV2(codec{})),
		grpc.WithStaticStreamWindowSize(ackWindow),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingAfter, Timeout: pingTimeout}),
	)
}

// sendFrames ends when the stream does, and leaves it to readAcks to learn why.
func (l *Link) sendFrames(ctx context.Context, p *peer, stream linkpb.Link_CarryClient) {
	for {
		packets, resync := p.outbox.take()
		if resync {
			l.receiver.Resync(p.id)
		}
		var err error
		if len(packets) > 0 {
			err = stream.SendMsg(pack(packets))
		} else {
			err = p.outbox.ready.wait(ctx)
		}
		if err != nil {
			return
		}
	}
}

func readAcks(p *peer, stream linkpb.Link_CarryClient) error {
	for {
		ack, err := stream.Recv()
		if err != nil {
			return callError(p, err)
		}
		if err := p.outbox.acknowledge(ack.GetFrames()); err != nil {
			return err
		}
	}
}

// callError says why a call failed. The peer may have written the text.
func callError(p *peer, err error) error {
	s := status.Convert(err)
	if s.Code() == codes.FailedPrecondition {
		return refusal(fmt.Sprintf("member %d refuses this node: %s", p.name, printable(s.Message())))
	}
	return fmt.Errorf("%w: %s", errEnded, printable(s.Message()))
}

func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return unicode.ReplacementChar
		}
		return r
	}, fmt.Sprintf("%.200s", text))
}
