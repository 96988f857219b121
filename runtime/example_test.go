package runtime_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// fourNodes starts a local cluster, and returns its nodes and a way to close it.
func fourNodes() (nodes []*runtime.Node, closeAll func()) {
	cluster, err := runtime.NewCluster(4)
	check(err)
	return cluster.Nodes(), func() { check(cluster.Close()) }
}

// together runs a call at several nodes at once, since each waits for the others.
func together(nodes []*runtime.Node, call func(*runtime.Node)) {
	var calls sync.WaitGroup
	for _, node := range nodes {
		calls.Go(func() { call(node) })
	}
	calls.Wait()
}

func ExampleNewCluster() {
	cluster, err := runtime.NewCluster(4)
	check(err)
	defer func() { check(cluster.Close()) }()

	decisions := make([]messages.Bit, 4)
	var calls sync.WaitGroup
	for i, node := range cluster.Nodes() {
		calls.Go(func() {
			bit, err := node.Propose(context.Background(), "commit?", messages.Bit(i%2))
			check(err)
			decisions[i] = bit
		})
	}
	calls.Wait()
	fmt.Println("one decision:", decisions[0] == decisions[1] && decisions[1] == decisions[2] && decisions[2] == decisions[3])
	// Output: one decision: true
}

// Three of four processes start on the program's own actor system. That is enough.
func ExampleNewNode() {
	system := actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger { return slog.New(slog.DiscardHandler) }))
	defer system.Shutdown()

	var network runtime.MemoryNetwork
	var nodes []*runtime.Node
	for id := messages.ID(1); id <= 3; id++ {
		node, err := runtime.NewNode(system, id, 4, network.Link(id), runtime.WithCoinSchedule(messages.CoinAlways))
		check(err)
		defer func() { check(node.Close()) }() // Shutdown stops no actor
		nodes = append(nodes, node)
	}
	together(nodes, func(node *runtime.Node) { fmt.Println(node.Propose(context.Background(), "commit?", 1)) })
	// Output:
	// 1 <nil>
	// 1 <nil>
	// 1 <nil>
}

func ExampleNode_PID() {
	cluster, err := runtime.NewCluster(4)
	check(err)
	defer func() { check(cluster.Close()) }()

	var futures []*actor.Future
	for _, node := range cluster.Nodes() {
		futures = append(futures, cluster.System().Root.RequestFuture(node.PID(), messages.Propose{Name: "commit?", Bit: 1}, time.Minute))
	}
	for _, future := range futures {
		reply, err := future.Result()
		check(err)
		switch reply := reply.(type) {
		case messages.Decision:
			fmt.Println(reply.Name, reply.Bit)
		case messages.Failure:
			fmt.Println(reply.Err)
		}
	}
	// Output:
	// commit? 1
	// commit? 1
	// commit? 1
	// commit? 1
}

func ExampleNode_Propose() {
	nodes, closeAll := fourNodes()
	defer closeAll()
	ctx := context.Background()

	together(nodes, func(node *runtime.Node) {
		_, err := node.Propose(ctx, "commit?", 1)
		check(err)
	})
	fmt.Println(nodes[0].Propose(ctx, "commit?", 1))
	_, err := nodes[0].Propose(ctx, "commit?", 0)
	fmt.Println(err)
	// Output:
	// 1 <nil>
	// what was given for agreement "commit?" conflicts with this node's earlier call
}

// Process 4 learns a decision without proposing.
func ExampleNode_Await() {
	nodes, closeAll := fourNodes()
	defer closeAll()
	ctx := context.Background()

	together(nodes[:3], func(node *runtime.Node) {
		_, err := node.Propose(ctx, "commit?", 1)
		check(err)
	})
	fmt.Println(nodes[3].Await(ctx, "commit?"))
	// Output: 1 <nil>
}

func ExampleNode_Lookup() {
	nodes, closeAll := fourNodes()
	defer closeAll()

	_, err := nodes[0].Lookup(context.Background(), "commit?")
	fmt.Println(errors.Is(err, messages.ErrUndecided), err)
	// Output: true agreement "commit?" is undecided
}

func ExampleNode_ProposeValue() {
	nodes, closeAll := fourNodes()
	defer closeAll()

	values := map[messages.ID]string{1: "blue", 2: "blue", 3: "blue", 4: "red"}
	together(nodes, func(node *runtime.Node) {
		decision, err := node.ProposeValue(context.Background(), "colour", []byte(values[node.ID()]))
		check(err)
		fmt.Printf("%s, backed: %t\n", decision.Value, decision.Backed)
	})
	// Output:
	// blue, backed: true
	// blue, backed: true
	// blue, backed: true
	// blue, backed: true
}

func ExampleNode_AwaitValue() {
	nodes, closeAll := fourNodes()
	defer closeAll()
	ctx := context.Background()

	together(nodes[:3], func(node *runtime.Node) {
		_, err := node.ProposeValue(ctx, "blocks", fmt.Appendf(nil, "block %d", node.ID()))
		check(err)
	})
	decision, err := nodes[3].AwaitValue(ctx, "blocks")
	check(err)
	for _, proposal := range decision.Subset {
		fmt.Printf("%d proposed %q\n", proposal.Proposer, proposal.Value)
	}
	// Output:
	// 1 proposed "block 1"
	// 2 proposed "block 2"
	// 3 proposed "block 3"
}

func ExampleNode_LookupValue() {
	nodes, closeAll := fourNodes()
	defer closeAll()
	ctx := context.Background()

	together(nodes, func(node *runtime.Node) {
		_, err := node.ProposeValue(ctx, "colour", []byte("blue"))
		check(err)
	})
	decision, err := nodes[0].LookupValue(ctx, "colour")
	fmt.Println(string(decision.Value), err)
	// Output: blue <nil>
}

func ExampleNode_Broadcast() {
	nodes, closeAll := fourNodes()
	defer closeAll()
	ctx := context.Background()

	check(nodes[0].Broadcast(ctx, "news", []byte("hello")))
	payload, err := nodes[3].Receive(ctx, "news", 1)
	fmt.Println(string(payload), err)
	// Output: hello <nil>
}

// Each process may broadcast once under the same name.
func ExampleNode_Receive() {
	nodes, closeAll := fourNodes()
	defer closeAll()
	ctx := context.Background()

	for _, node := range nodes[1:3] {
		check(node.Broadcast(ctx, "roll call", fmt.Appendf(nil, "%d is here", node.ID())))
		payload, err := nodes[0].Receive(ctx, "roll call", node.ID())
		check(err)
		fmt.Println(string(payload))
	}
	// Output:
	// 2 is here
	// 3 is here
}

func ExampleNode_Share() {
	nodes, closeAll := fourNodes()
	defer closeAll()

	for _, bid := range []string{"120", "135"} {
		sharing, err := nodes[1].Share(context.Background(), "bids", []byte(bid))
		check(err)
		fmt.Printf("%+v\n", sharing)
	}
	// Output:
	// {Series:bids Dealer:2 Index:1}
	// {Series:bids Dealer:2 Index:2}
}

// A secret opens once t+1 processes have asked for it.
func ExampleNode_Reconstruct() {
	nodes, closeAll := fourNodes()
	defer closeAll()
	ctx := context.Background()

	sharing, err := nodes[0].Share(ctx, "bids", []byte("120"))
	check(err)
	together(nodes[2:], func(node *runtime.Node) {
		secret, err := node.Reconstruct(ctx, sharing)
		check(err)
		fmt.Println(string(secret.Bytes), secret.Valid)
	})
	// Output:
	// 120 true
	// 120 true
}

func ExampleNode_Flip() {
	nodes, closeAll := fourNodes()
	defer closeAll()

	together(nodes[:3], func(node *runtime.Node) {
		coin, err := node.Flip(context.Background(), "lottery")
		check(err)
		fmt.Println("flipped coin", coin.Round) // coin.Bit is 0 or 1
	})
	// Output:
	// flipped coin 1
	// flipped coin 1
	// flipped coin 1
}

// Naming the round makes a flip safe to repeat.
func ExampleNode_FlipRound() {
	nodes, closeAll := fourNodes()
	defer closeAll()
	ctx := context.Background()

	coins := make([]messages.Coin, len(nodes))
	together(nodes, func(node *runtime.Node) {
		coin, err := node.FlipRound(ctx, "lottery", 1)
		check(err)
		coins[node.ID()-1] = coin
	})
	again, err := nodes[0].FlipRound(ctx, "lottery", 1)
	fmt.Println(again == coins[0], err)
	// Output: true <nil>
}

func ExampleNode_CloseScope() {
	nodes, closeAll := fourNodes()
	defer closeAll()
	ctx := context.Background()

	check(nodes[0].Broadcast(ctx, "news", []byte("hello")))
	for _, node := range nodes {
		_, err := node.Receive(ctx, "news", 1)
		check(err)
	}
	for _, node := range nodes { // only now that all are done
		check(node.CloseScope(ctx, messages.Scope{Kind: messages.KindBroadcast, Name: "news"}))
	}
	_, err := nodes[0].Receive(ctx, "news", 1)
	fmt.Println(err)
	// Output: broadcast "news": scope is closed
}

func ExampleNode_Status() {
	nodes, closeAll := fourNodes()
	defer closeAll()

	check(nodes[0].Broadcast(context.Background(), "news", []byte("hello")))
	status, err := nodes[0].Status(context.Background())
	check(err)
	fmt.Println("open:", status.Open, "shunned:", status.Shunned, "broadcast actors:", status.Counters.Spawned.RB)
	// Output: open: [broadcast "news"] shunned: {} broadcast actors: 1
}

func ExampleNode_Subscribe() {
	nodes, closeAll := fourNodes()
	defer closeAll()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()

	events, err := nodes[3].Subscribe(ctx)
	check(err)
	check(nodes[0].Broadcast(ctx, "news", []byte("hello")))
	for event := range events {
		switch e := event.(type) {
		case messages.Delivery:
			fmt.Printf("%d broadcast %q\n", e.From, e.Payload)
			cancel()
		case messages.Shunning:
			fmt.Println(e.Liar, "was caught lying")
		}
	}
	// Output: 1 broadcast "hello"
}

// meteredLink counts the bytes that go out on another link.
type meteredLink struct {
	runtime.Link
	bytes atomic.Int64
}

func (l *meteredLink) Send(to messages.ID, p runtime.Packet) {
	l.bytes.Add(int64(len(p.Data)))
	l.Link.Send(to, p)
}

func ExampleLink() {
	var network runtime.MemoryNetwork
	metered := &meteredLink{Link: network.Link(1)}
	sender, err := runtime.NewNode(nil, 1, 2, metered)
	check(err)
	receiver, err := runtime.NewNode(nil, 2, 2, network.Link(2))
	check(err)

	check(sender.Broadcast(context.Background(), "news", make([]byte, 10_000)))
	fmt.Println(metered.bytes.Load()/1000, "kB")
	check(errors.Join(sender.Close(), receiver.Close()))
	// Output: 10 kB
}
