package rig

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/private"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/transport"
)

// Flood returns the packet of some number that a faulty member sends.
type Flood func(number uint64) wire.Packet

// logName is that of cluster-node's log.
const logName = "log"

var filler = make([]byte, 1<<10)

// Junk is, in turns, new names, and echoes of 1 KiB for batches far ahead.
func Junk(number uint64) wire.Packet {
	if number%2 == 0 {
		return wire.Packet{Scope: messages.Scope{Kind: messages.KindValue, Name: strconv.FormatUint(number, 10)}, Notice: wire.Called}
	}
	return wire.Packet{Scope: wire.BatchScope(logName, 1, 1<<40+number), Relays: []wire.Relay{{Origin: 1, Seq: 1, Phase: wire.Echo, Payload: filler}}}
}

// Fetches asks again and again for the log's first page: a few bytes, for an answer of megabytes.
func Fetches(uint64) wire.Packet {
	return wire.Packet{Scope: messages.Scope{Kind: messages.KindLog, Name: logName}, Fetch: &wire.Fetch{}}
}

// floodBacklog is how many packets the flooder keeps unacknowledged at each peer.
const floodBacklog = 1024

// Flood kills the last node, and floods the others under its key as fast as they take it,
// while a function runs. It returns how many packets it has sent.
func (s *Shun) Flood(ctx context.Context, flood Flood, during func() error) (sent uint64, err error) {
	s.Kill(s.N - 1)
	link, err := s.impersonate(ctx, s.N-1)
	if err != nil {
		return 0, err
	}
	defer func() { _ = link.Close() }()
	link.Attach(Sink(func([]byte) {}))
	if err := s.Await(ctx, func() error { return Connected(link) }); err != nil {
		return 0, err
	}
	ctx, stop := context.WithCancel(ctx)
	var flooding sync.WaitGroup
	flooding.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(time.Millisecond) {
			for _, p := range link.Peers() {
				for range floodBacklog - p.QueuedPackets {
					packet := flood(sent)
					link.Send(p.ID, dmm.Packet{Data: packet.Encode()[0]})
					sent++
				}
			}
		}
	})
	err = during()
	stop()
	flooding.Wait()
	return sent, err
}

func (s *Shun) impersonate(ctx context.Context, self int) (*transport.Link, error) {
	cfg := transport.Config{Cluster: transport.Cluster{Committee: messages.CommitteeOf(s.N), Sharing: messages.SharingDirect}}
	cfg.Cluster.LogVersion = messages.LogVersion(cmp.Or(s.LogVersion, 2))
	for i := range s.N {
		path := s.file(i, "node.key")
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		key, err := private.ParseKey(path, text)
		if err != nil {
			return nil, err
		}
		cfg.Cluster.Members = append(cfg.Cluster.Members, transport.Member{Key: transport.PublicKeyOf(key), Address: transport.Address(s.routed[i])})
		if i == self {
			cfg.Key = key
		}
	}
	var err error
	if cfg.Listener, err = new(net.ListenConfig).Listen(ctx, "tcp", s.peerAddress(self)); err != nil {
		return nil, err
	}
	return transport.New(cfg)
}

// Connected returns an error unless a link reaches all its peers.
func Connected(link *transport.Link) error {
	for _, p := range link.Peers() {
		if !p.Connected {
			return fmt.Errorf("member %d is not connected: %w", p.ID, p.Err)
		}
	}
	return nil
}

// Sink takes a link's packets, and acknowledges each at once.
type Sink func(data []byte)

// Deliver implements [dmm.Receiver].
func (s Sink) Deliver(_ messages.ID, data []byte, done func()) {
	if s(data); done != nil {
		done()
	}
}

// Resync implements [dmm.Receiver].
func (Sink) Resync(messages.ID) {}
