package runtime

import (
	"bytes"
	"context"

	"github.com/shunbft/shun/messages"
)

// Propose enters a bit into the binary agreement of a name, and waits for the
// decision. See [messages.Propose].
func (n *Node) Propose(ctx context.Context, name string, bit messages.Bit) (messages.Bit, error) {
	d, err := ask[messages.Decision](ctx, n, messages.Propose{Name: name, Bit: bit})
	return d.Bit, err
}

// Await waits for a binary agreement's decision without proposing.
func (n *Node) Await(ctx context.Context, name string) (messages.Bit, error) {
	d, err := ask[messages.Decision](ctx, n, messages.Await{Scope: messages.Scope{Kind: messages.KindAgreement, Name: name}})
	return d.Bit, err
}

// Lookup returns a binary agreement's decision, or [messages.ErrUndecided].
func (n *Node) Lookup(ctx context.Context, name string) (messages.Bit, error) {
	d, err := ask[messages.Decision](ctx, n, messages.Lookup{Scope: messages.Scope{Kind: messages.KindAgreement, Name: name}})
	return d.Bit, err
}

// ProposeValue enters bytes into the agreement on values of a name, and waits for
// the decision. See [messages.ProposeValue].
func (n *Node) ProposeValue(ctx context.Context, name string, value []byte) (messages.ValueDecision, error) {
	return ask[messages.ValueDecision](ctx, n, messages.ProposeValue{Name: name, Value: bytes.Clone(value)})
}

// AwaitValue waits for the decision on a value without proposing.
func (n *Node) AwaitValue(ctx context.Context, name string) (messages.ValueDecision, error) {
	return ask[messages.ValueDecision](ctx, n, messages.Await{Scope: messages.Scope{Kind: messages.KindValue, Name: name}})
}

// LookupValue returns the decision on a value, or [messages.ErrUndecided].
func (n *Node) LookupValue(ctx context.Context, name string) (messages.ValueDecision, error) {
	return ask[messages.ValueDecision](ctx, n, messages.Lookup{Scope: messages.Scope{Kind: messages.KindValue, Name: name}})
}

// Broadcast sends bytes to all under a name, and waits until this node has
// delivered them; then every honest process will. See [messages.Broadcast].
func (n *Node) Broadcast(ctx context.Context, name string, payload []byte) error {
	_, err := ask[messages.Delivery](ctx, n, messages.Broadcast{Name: name, Payload: bytes.Clone(payload)})
	return err
}

// Receive waits for what a process broadcast under a name.
func (n *Node) Receive(ctx context.Context, name string, from messages.ID) ([]byte, error) {
	d, err := ask[messages.Delivery](ctx, n, messages.Receive{Name: name, From: from})
	return d.Payload, err
}

// Share deals a secret as this node's next sharing in a series, and waits until
// the sharing is complete here. See [messages.Share].
func (n *Node) Share(ctx context.Context, series string, secret []byte) (messages.Sharing, error) {
	return ask[messages.Sharing](ctx, n, messages.Share{Series: series, Secret: bytes.Clone(secret)})
}

// Reconstruct asks to open a sharing, and waits for its secret. Nothing is
// revealed until t+1 processes have asked. See [messages.Secret] for what faulty
// processes can do to it.
func (n *Node) Reconstruct(ctx context.Context, sharing messages.Sharing) (messages.Secret, error) {
	return ask[messages.Secret](ctx, n, messages.Reconstruct{Sharing: sharing})
}

// ReconstructSure is [Node.Reconstruct], but waits for a secret that no faulty process can have
// changed. If the dealer is faulty it may wait for ever. See [messages.ReconstructSure].
func (n *Node) ReconstructSure(ctx context.Context, sharing messages.Sharing) ([]byte, error) {
	s, err := ask[messages.Secret](ctx, n, messages.ReconstructSure{Sharing: sharing})
	return s.Bytes, err
}

// Flip asks for the next coin of a series, and waits for it. It is no fair draw, and
// honest processes may get different bits: see [messages.Coin].
func (n *Node) Flip(ctx context.Context, series string) (messages.Coin, error) {
	return n.FlipRound(ctx, series, 0)
}

// FlipRound is [Node.Flip] for a given round: the next one, or one asked for
// before. Unlike Flip, it can be repeated after a call that was cut short.
func (n *Node) FlipRound(ctx context.Context, series string, round messages.Round) (messages.Coin, error) {
	return ask[messages.Coin](ctx, n, messages.Flip{Series: series, Round: round})
}

// CloseScope ends a scope at this node. See [messages.CloseScope].
func (n *Node) CloseScope(ctx context.Context, scope messages.Scope) error {
	_, err := ask[messages.Done](ctx, n, messages.CloseScope{Scope: scope})
	return err
}

// CloseSeries is [Node.CloseScope] for a series of coins or sharings, and returns the processes
// that still owe it a reveal. See [messages.CloseSeries].
func (n *Node) CloseSeries(ctx context.Context, series messages.Scope) (owing messages.Set, err error) {
	c, err := ask[messages.Closing](ctx, n, messages.CloseSeries{Scope: series})
	return c.Owing, err
}

// Status describes the node.
func (n *Node) Status(ctx context.Context) (messages.Status, error) {
	return ask[messages.Status](ctx, n, messages.GetStatus{})
}

// ask makes a request and waits for its reply. The node may read the request after
// ctx has cut the wait short, so callers copy any bytes into it.
func ask[R messages.Reply](ctx context.Context, n *Node, request messages.Request) (R, error) {
	if err := ctx.Err(); err != nil {
		var none R
		return none, err
	}
	replies := make(chan messages.Reply, 1)
	n.process.Submit(ctx, request, func(r messages.Reply) { replies <- r })
	return await[R](ctx, n, replies)
}

func await[R messages.Reply](ctx context.Context, n *Node, replies <-chan messages.Reply) (none R, err error) {
	var reply messages.Reply
	select {
	case reply = <-replies:
	case <-ctx.Done():
		return none, ctx.Err()
	case <-n.Done():
		select {
		case reply = <-replies:
		default: // somebody stopped the PID with the request still in its mailbox
			return none, messages.ErrClosed
		}
	}
	if failure, failed := reply.(messages.Failure); failed {
		return none, failure.Err
	}
	return reply.(R), nil
}
