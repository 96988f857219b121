// Package core is all that the API, health checks and a member's callers know of the node
// beneath them. They hold on to nothing else, so a member can change the node that serves them.
package core

import (
	"context"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/notary"
	"github.com/shunbft/shun/runtime/member/internal/stall"
	"github.com/shunbft/shun/runtime/transport"
)

// Node is a member's node, with its link and its one log. It is safe for concurrent use.
// Methods without a comment are those of runtime.Node.
type Node interface {
	// ID returns the member's id. Peers and Status are by process: Cluster has the ids of those.
	ID() messages.ID
	// Identity names the log through all eras. It is empty at a newcomer that does not know it yet.
	Identity() string
	// Standing says how a change of committee stands, and Chain has those that have been made.
	Standing() client.Era
	Chain() notes.Chain
	// Cluster returns the committee that the node is in.
	Cluster() config.Cluster
	// Peers says how the link to each other member stands.
	Peers() []transport.PeerStatus
	// Store returns the call to the store that is under way. It never waits.
	Store() stall.Call
	// Done is closed once the node has stopped, which it also does if its log fails.
	Done() <-chan struct{}
	// Status lists no log until the log is open.
	Status(ctx context.Context) (messages.Status, error)
	Subscribe(ctx context.Context) (<-chan messages.Event, error)

	// Names returns the named values of an era.
	Names(era uint64) Names

	// Log returns the log, and opens it if this is its first use.
	Log(ctx context.Context) (Log, error)
	// Proofs is Log for the log's tree. For a log of version 1 it fails with [notes.ErrNoTree].
	Proofs(ctx context.Context) (Proofs, error)
	// ProofStatus never waits, and is nil for a log of version 1.
	ProofStatus() *notary.Status
}

// Names has the methods of runtime.Node for named values. Proposers are ids.
type Names interface {
	ProposeValue(ctx context.Context, name string, value []byte) (messages.ValueDecision, error)
	LookupValue(ctx context.Context, name string) (messages.ValueDecision, error)
	CloseScope(ctx context.Context, scope messages.Scope) error
}

// Log has the methods of runtime.Log that a member serves, over all eras. Origins are ids.
type Log interface {
	AppendKeyed(ctx context.Context, key string, value []byte) (messages.Index, error)
	AppendAll(ctx context.Context, items []messages.Item) ([]messages.Outcome, error)
	Read(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error)
	Await(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error)
	Sync(ctx context.Context) (messages.Index, error)
	IsEnding(ctx context.Context, index messages.Index) (bool, error)
	Status(ctx context.Context) (messages.LogStatus, error)
}

// Proofs has the methods of [notary.Notary] that a member serves.
type Proofs interface {
	Head(ctx context.Context, index messages.Index) (notes.SignedHead, error)
	FreshHead(ctx context.Context) (notes.SignedHead, error)
	Receipt(ctx context.Context, index messages.Index) (notes.Receipt, error)
	Tile(tiles.Tile) ([]byte, error)
	StateNote(ctx context.Context) ([]byte, error)
	State(ctx context.Context, digest notes.Digest) ([][]byte, error)
}

// Replica has the methods of runtime.Replica that a member gives its application.
type Replica[R any] interface {
	Execute(ctx context.Context, key string, command []byte) (R, error)
	Read(ctx context.Context, read func()) error
}
