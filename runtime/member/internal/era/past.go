package era

import (
	"cmp"
	"context"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/runtime/transport"
)

// Past is the node of an era that is over, started with no peers, to be read.
type Past struct {
	*runtime.Node
	system  *actor.ActorSystem
	cluster transport.Cluster
}

// OpenPast needs only the cluster, the process, the journal and the system.
func OpenPast(cfg Config) (*Past, error) {
	node, err := newNode(cfg, alone{}, cfg.Journal)
	if err != nil {
		return nil, err
	}
	return &Past{node, cfg.System, cfg.Cluster.Cluster}, nil
}

// Page is [Log.Read].
func (p *Past) Page(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	page, err := request[messages.Entries](p.system, p.Node, messages.ReadLog{Log: logName, From: from, Limit: limit})
	return named(page.Entries, p.cluster), cmp.Or(err, ctx.Err())
}

// Page is [Log.Read].
func (e *Era[R]) Page(ctx context.Context, from messages.Index, limit int) ([]messages.Entry, error) {
	if err := e.awaitLog(ctx); err != nil {
		return nil, err
	}
	return e.log.Read(ctx, from, limit)
}
