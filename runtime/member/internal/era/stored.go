package era

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/member/internal/notary"
)

// alone is the link of a node that has no peers.
type alone struct{}

func (alone) Attach(runtime.Receiver)          {}
func (alone) Send(messages.ID, runtime.Packet) {}

// ReadStored gives a function the log in a stopped member's journal. To the store this is a start
// in which no peer is reached. It runs no replica, and so needs no application.
func ReadStored(ctx context.Context, cfg Config, use func(notary.StoredLog) error) (err error) {
	node, err := newNode(cfg, alone{}, cfg.Journal)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Close()) }()
	status, err := node.Status(ctx)
	if err != nil {
		return err
	}
	if len(status.Logs) == 0 {
		return errors.New("the member has no log yet")
	}
	log := notary.StoredLog{Status: status.Logs[0], HasMachine: cfg.Cluster.StateMachine}
	log.Read = func(ctx context.Context, from messages.Index) ([]messages.Entry, error) {
		page, err := request[messages.Entries](cfg.System, node, messages.ReadLog{Log: logName, From: from})
		return named(page.Entries, cfg.Cluster.Cluster), errors.Join(err, ctx.Err())
	}
	if log.Checkpoint, err = request[messages.Checkpoint](cfg.System, node, messages.GetCheckpoint{Log: logName}); err != nil {
		return err
	}
	if len(log.Checkpoint.Snapshot) > 0 {
		if log.Tree, err = readOwn(bytes.NewReader(log.Checkpoint.Snapshot)); err != nil {
			return err
		}
	}
	return use(log)
}

// Application returns the application's part of a member's snapshot.
func Application(snapshot []byte) (io.Reader, error) {
	r := bytes.NewReader(snapshot)
	_, err := readOwn(r)
	return r, err
}

// Edge returns the tree's part of a member's snapshot.
func Edge(snapshot []byte) (*tiles.Edge, error) {
	own, err := readOwn(bytes.NewReader(snapshot))
	if err != nil {
		return nil, err
	}
	return tiles.ParseEdge(own)
}

// storeTimeout ends the wait for a store that hangs.
const storeTimeout = 5 * time.Minute

func request[R messages.Reply](system *actor.ActorSystem, node *runtime.Node, r messages.Request) (none R, err error) {
	reply, err := system.Root.RequestFuture(node.PID(), r, storeTimeout).Result()
	switch reply := reply.(type) {
	case messages.Failure:
		return none, reply.Err
	case R:
		return reply, nil
	}
	return none, fmt.Errorf("the store gave no answer: %w", err)
}
