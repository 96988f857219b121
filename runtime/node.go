package runtime

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/messages"
)

// Node is one process of a committee. It is safe for concurrent use.
type Node struct {
	id      messages.ID
	process *dmm.Process
}

// NewNode starts process self of n on an actor system, or on one of its own if
// system is nil. With a journal, it returns once that is replayed. It fails if the
// link is a [dmm.CheckedLink], as package transport's is, and has other settings.
func NewNode(system *actor.ActorSystem, self messages.ID, n int, link Link, options ...Option) (*Node, error) {
	if system == nil {
		system = local.NewSystem()
	}
	cfg := configure(n, options)
	cfg.Self, cfg.Link = self, link
	return start(system, cfg)
}

func start(system *actor.ActorSystem, cfg dmm.Config) (*Node, error) {
	process, err := dmm.Spawn(system, cfg)
	if err != nil {
		return nil, err
	}
	return &Node{cfg.Self, process}, nil
}

// ID returns the node's number in the committee.
func (n *Node) ID() messages.ID { return n.id }

// PID returns the address that takes the requests of package messages.
func (n *Node) PID() *actor.PID { return n.process.PID() }

// Close fails all waiting calls with [messages.ErrClosed], stops the node's actors
// and waits for them. It leaves the link, the journal and the actor system open.
// It returns [Node.Err], and may be called again.
func (n *Node) Close() error { return n.process.Close() }

// Done is closed once the node has stopped.
func (n *Node) Done() <-chan struct{} { return n.process.Done() }

// Err returns the failure that stopped the node, such as a journal's, if one has.
func (n *Node) Err() error { return n.process.Err() }
