package era

import (
	"cmp"
	"context"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/shunbft/shun/internal/local"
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

// OpenPast needs only the cluster, the process and the journal.
func OpenPast(cfg Config) (*Past, error) {
	system := local.NewSystem()
	node, err := newNode(system, cfg, alone{}, cfg.Journal)
	if err != nil {
		return nil, err
	}
	return &Past{node, system, cfg.Cluster.Cluster}, nil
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
