package transport_test

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"net"
	"sync"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/transport"
)

// Four nodes agree over TLS. In a real cluster each runs on its own host, makes
// its own key there, and has a journal.
func Example() {
	const n = 4
	cluster := transport.Cluster{Committee: messages.CommitteeOf(n)}
	configs := make([]transport.Config, n)
	for i := range configs {
		_, key, err := ed25519.GenerateKey(nil)
		check(err)
		listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
		check(err)
		configs[i] = transport.Config{Key: key, Listener: listener}
		cluster.Members = append(cluster.Members, transport.Member{
			Key:     transport.PublicKeyOf(key),
			Address: transport.Address(listener.Addr().String()),
		})
	}

	var proposals sync.WaitGroup
	for _, config := range configs {
		config.Cluster = cluster
		link, err := transport.New(config)
		check(err)
		defer func() { check(link.Close()) }()
		node, err := runtime.NewNode(nil, link.Self(), n, link)
		check(err)
		defer func() { check(node.Close()) }()

		proposals.Go(func() {
			decision, err := node.ProposeValue(context.Background(), "colour", []byte("teal"))
			check(err)
			fmt.Println(string(decision.Value))
		})
	}
	proposals.Wait()
	// Output:
	// teal
	// teal
	// teal
	// teal
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
