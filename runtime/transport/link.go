package transport

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"

	"google.golang.org/grpc"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/logqueue"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/internal/peering"
)

// Config is what a [Link] is made from.
type Config struct {
	Cluster Cluster
	// Key is this member's private key. It decides which process this is.
	Key ed25519.PrivateKey
	// Listener takes the peers' connections. If it is nil, the link listens on
	// this member's address. Once [New] has succeeded, the link closes it.
	Listener net.Listener
	// Logger is told when peers come, go or are refused. If it is nil, nobody is.
	// The link never waits for it: past 1,024 waiting lines it drops them, and later says how many.
	Logger *slog.Logger
}

// Link is one member's connections to the others, for runtime.NewNode. It is safe
// for concurrent use.
type Link struct {
	cluster  Cluster
	self     messages.ID
	cert     tls.Certificate
	listener net.Listener
	gate     *gate
	server   *grpc.Server
	lines    *logqueue.Queue
	log      *slog.Logger
	connect  func(ctx context.Context, network, address string) (net.Conn, error)
	peers    []*peer // by rising ID, without this member

	questions *questions

	mu       sync.Mutex // orders Attach and Close
	receiver dmm.Receiver
	stop     context.CancelFunc
	closed   bool
	running  sync.WaitGroup
}

var _ dmm.CheckedLink = (*Link)(nil)

// New binds the member's port. The link talks to nobody until a node attaches.
func New(cfg Config) (*Link, error) {
	l, err := newLink(cfg)
	if err != nil {
		return nil, fmt.Errorf("transport: %w", err)
	}
	return l, nil
}

func newLink(cfg Config) (*Link, error) {
	if err := cfg.Cluster.Validate(); err != nil {
		return nil, err
	}
	if len(cfg.Key) != ed25519.PrivateKeySize {
		return nil, errors.New("the key is not an Ed25519 private key")
	}
	self, ok := cfg.Cluster.Find(PublicKeyOf(cfg.Key))
	if !ok {
		return nil, fmt.Errorf("this node's key %v is not in the member list", PublicKeyOf(cfg.Key))
	}
	cert, err := peering.Certificate(cfg.Key)
	if err != nil {
		return nil, err
	}
	l := &Link{cluster: cfg.Cluster, self: self, cert: cert, listener: cfg.Listener, connect: new(net.Dialer).DialContext}
	l.cluster.Members, l.cluster.IDs = slices.Clone(l.cluster.Members), slices.Clone(l.cluster.IDs)
	l.lines = logqueue.New(cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)).Handler(), slog.LevelInfo, maxLines)
	l.log = l.lines.Logger()
	l.questions = newQuestions()
	if l.listener == nil {
		if l.listener, err = new(net.ListenConfig).Listen(context.Background(), "tcp", string(l.cluster.Members[self-1].Address)); err != nil {
			return nil, err
		}
	}
	for id := range l.cluster.Committee.Everyone().Without(self).All() {
		l.peers = append(l.peers, newPeer(id, l.cluster, l.log))
	}
	return l, nil
}

// Self returns the process that the link's key belongs to.
func (l *Link) Self() messages.ID { return l.self }

// CheckNode returns an error, which names the setting, unless a node's settings are those of
// the link's cluster and key. The node calls it, and does not start if it fails.
func (l *Link) CheckNode(self messages.ID, c messages.Committee, coin messages.CoinSchedule, sharing messages.SharingScheme) error {
	return cmp.Or(
		same("n", c.N, l.cluster.Committee.N),
		same("t", c.T, l.cluster.Committee.T),
		same("id", self, l.self),
		same("coin schedule", coin, l.cluster.Coin),
		same("sharing", sharing, l.cluster.Sharing),
	)
}

func same[T comparable](setting string, node, link T) error {
	if node == link {
		return nil
	}
	return fmt.Errorf("%w: different %s: the node is given %v, but its link's cluster has %v", messages.ErrInvalid, setting, node, link)
}

// Attach starts to serve and to dial. The node calls it, once.
func (l *Link) Attach(r dmm.Receiver) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.receiver != nil {
		panic("transport: a link serves one node only")
	}
	l.receiver = r
	if l.closed {
		return
	}
	var ctx context.Context
	ctx, l.stop = context.WithCancel(context.Background())
	l.running.Go(l.questions.serve)
	l.gate = newGate(l)
	l.server = l.newServer(ctx, l.gate)
	l.running.Go(func() {
		if err := l.server.Serve(l.gate); err != nil && ctx.Err() == nil {
			l.log.Error("no longer accepting peers", "error", err)
		}
	})
	for _, p := range l.peers {
		l.running.Go(func() { l.keepCalling(ctx, p) })
	}
}

// Send queues a packet for a peer, and does not block. The node calls it.
func (l *Link) Send(to messages.ID, packet dmm.Packet) {
	p := l.peer(to)
	// No peer would take a larger packet, and it would block all mail behind it.
	if p == nil || len(packet.Data) > wire.MaxPacket(l.cluster.Committee) {
		l.log.Error("cannot send a packet", "peer", l.cluster.ID(to), "bytes", len(packet.Data))
		return
	}
	p.outbox.push(packet)
}

// Peers returns the state of the link to each other member, by rising ID.
func (l *Link) Peers() []PeerStatus {
	all := make([]PeerStatus, len(l.peers))
	for i, p := range l.peers {
		all[i] = p.status()
	}
	return all
}

// Close ends all connections, and returns when nothing more will be delivered.
// Unsent mail is forgotten: a node that restarts from its journal makes it again.
func (l *Link) Close() error {
	defer l.lines.Flush(flushTimeout)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return nil
	}
	l.closed = true
	l.questions.end()
	if l.server == nil {
		return l.listener.Close()
	}
	for _, p := range l.peers {
		p.log.mute()
	}
	l.stop()
	l.server.Stop()
	l.gate.unseat()
	for _, p := range l.peers {
		p.asking.close()
	}
	l.running.Wait()
	return nil
}

// peer returns nil unless id is another member.
func (l *Link) peer(id messages.ID) *peer {
	others := l.cluster.Committee.Everyone().Without(l.self)
	if !others.Has(id) {
		return nil
	}
	return l.peers[others.Rank(id)]
}

// signal wakes one goroutine, now or when it next waits.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func (s signal) wait(ctx context.Context) error {
	select {
	case <-s:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
