package transport

import (
	"context"
	"net"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
	grpcpeer "google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/shunbft/shun/messages"
)

// methodPrefix and a topic name a gRPC method, whose request and response are a BytesValue.
const methodPrefix = "/shun.link.Member/"

// Answer has a function answer the peers' questions on a topic, which is a word such as "Head".
// See [Link.Ask]. It is called for up to 32 questions of each peer at once, and must return soon
// after its context ends. The peer gets the text of its error.
func (l *Link) Answer(topic string, answer func(ctx context.Context, from messages.ID, question []byte) ([]byte, error)) {
	l.questions.mu.Lock()
	defer l.questions.mu.Unlock()
	l.questions.topics[methodPrefix+topic] = answer
}

type answerer = func(context.Context, messages.ID, []byte) ([]byte, error)

// questions is the serving side of the member service. It has a gRPC server of its own, since its
// limits are not the mail's, and is that server's listener: the gate hands it connections.
type questions struct {
	// life ends when the link closes.
	life  context.Context
	end   context.CancelFunc
	conns chan net.Conn

	mu     sync.Mutex
	topics map[string]answerer
}

// askingConn is a connection on which the gate has found a peer.
type askingConn struct {
	net.Conn
	peer *peer
}

func newQuestions() *questions {
	q := &questions{conns: make(chan net.Conn), topics: map[string]answerer{}}
	q.life, q.end = context.WithCancel(context.Background())
	return q
}

// take returns the error that has the mail's server let go of the connection.
func (q *questions) take(ctx context.Context, conn askingConn) error {
	select {
	case q.conns <- conn:
		return credentials.ErrConnDispatched
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (q *questions) Accept() (net.Conn, error) {
	select {
	case conn := <-q.conns:
		return conn, nil
	case <-q.life.Done():
		return nil, net.ErrClosed
	}
}

func (q *questions) Close() error   { return nil }
func (q *questions) Addr() net.Addr { return new(net.TCPAddr) }

// serve returns once the link has closed, and no function is answering.
func (q *questions) serve() {
	server := grpc.NewServer(
		grpc.Creds(handshaker(func(c net.Conn) (net.Conn, credentials.AuthInfo, error) { return c, secured{c.(askingConn).peer}, nil })),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.ForceServerCodecV2(codec{}),
		grpc.MaxConcurrentStreams(maxQuestions),
		grpc.MaxHeaderListSize(maxSmall),
		grpc.MaxRecvMsgSize(maxMessage+maxSmall),
		grpc.StaticStreamWindowSize(ackWindow),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingAfter / 2, PermitWithoutStream: true}),
		grpc.WaitForHandlers(true),
		grpc.UnknownServiceHandler(q.answer),
	)
	_ = server.Serve(q) // Accept fails only when the link closes.
	server.Stop()
}

func (q *questions) answer(_ any, stream grpc.ServerStream) error {
	ctx := stream.Context()
	conn, _ := grpcpeer.FromContext(ctx)
	p := conn.AuthInfo.(secured).peer
	// These bounds hold across a peer's connections, as gRPC's own does not.
	select {
	case p.open <- struct{}{}:
		defer func() { <-p.open }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := p.asked.Wait(ctx); err != nil {
		return err
	}
	method, _ := grpc.MethodFromServerStream(stream)
	q.mu.Lock()
	answer := q.topics[method]
	q.mu.Unlock()
	if answer == nil {
		return status.Error(codes.Unimplemented, "it answers no such question")
	}
	var question wrapperspb.BytesValue
	if err := stream.RecvMsg(&question); err != nil {
		return err
	}
	data, err := answer(ctx, p.id, question.GetValue())
	if err != nil {
		return status.Error(codes.FailedPrecondition, printable(err.Error()))
	}
	return stream.SendMsg(wrapperspb.Bytes(data))
}
