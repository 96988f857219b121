package member

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"sync"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/api"
	"github.com/shunbft/shun/runtime/member/internal/core"
	"github.com/shunbft/shun/runtime/member/internal/tokens"
)

// Member is a running member of a cluster. It is safe for concurrent use.
type Member struct {
	node    core.Node
	log     *slog.Logger
	keeper  *tokens.Keeper
	api     http.Handler
	clients *api.Listener // nil if the program has its own server

	mu     sync.Mutex
	server *http.Server
	opened []io.Closer // in the order of opening; nil once closed
	err    error       // what closing returned
}

// Open runs the member in a folder, with no state machine. It does not wait for the other members.
// The context bounds only the start. See [ErrTemporary] for the failures that are worth a retry.
func Open(ctx context.Context, dir string, options ...Option) (*Member, error) {
	r, err := start[struct{}](ctx, dir, nil, configure(options))
	if err != nil {
		return nil, err
	}
	return r.Member, nil
}

// Replica is a member with a state machine, whose commands have results of type R.
type Replica[R any] struct {
	*Member
	replica core.Replica[R]
}

// Replicate is [Open] for a member that applies its log to a machine, which must be in its initial
// state. It returns once the machine has all that this member had committed. The cluster's log must
// be of version 2. The machine gets every entry, also those appended through the API.
func Replicate[R any](ctx context.Context, dir string, machine runtime.StateMachine[R], options ...Option) (*Replica[R], error) {
	if machine == nil {
		return nil, mark(messages.ErrInvalid, errors.New("the state machine is nil"))
	}
	return start(ctx, dir, machine, configure(options))
}

// Execute appends a command, and returns its result once it is applied here. With a key, it is
// safe to repeat at any member. See [runtime.Replica.Execute]. It waits through a change of committee,
// and at a member that has left fails with [client.ErrLeft].
func (r *Replica[R]) Execute(ctx context.Context, key string, command []byte) (R, error) {
	return r.replica.Execute(ctx, key, command)
}

// Read calls read while the machine stands still, after it has applied every command that had
// returned at any honest member. See [runtime.Replica.Read].
func (r *Replica[R]) Read(ctx context.Context, read func()) error { return r.replica.Read(ctx, read) }

// ID returns the member's id, which is the origin of the entries that it appends.
func (m *Member) ID() messages.ID { return m.node.ID() }

// Done is closed once the member takes no further part: after Close, or because its store, its
// log or its state machine has failed. Close then gives the cause.
func (m *Member) Done() <-chan struct{} { return m.node.Done() }

// Close fails waiting calls with [messages.ErrClosed], lets the last answers go out, and releases
// the ports and then the folder. It returns what stopped the member earlier, if a failure did, and
// may be called again.
func (m *Member) Close() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, part := range slices.Backward(m.opened) {
		m.err = errors.Join(m.err, part.Close())
	}
	m.opened = nil
	return m.err
}

// closerFunc makes a step of closing out of a function.
type closerFunc func() error

func (f closerFunc) Close() error { return f() }
