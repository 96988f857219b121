package local

import (
	"log/slog"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"
)

// NewSystem returns an actor system that logs nothing. It keeps no goroutine of
// its own, so it needs no shutdown.
func NewSystem() *actor.ActorSystem {
	system := actor.NewActorSystem(
		actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger { return slog.New(slog.DiscardHandler) }),
		// A dead letter starts a goroutine that lives this long, only to thin out the log.
		actor.WithDeadLetterThrottleInterval(time.Microsecond),
	)
	shrink(system.ProcessRegistry.LocalPIDs)
	return system
}

// shrink leaves a registry one of its 1,024 buckets, which still has 32 shards. With all of them, it
// is most of the objects that a node's collector has to visit, in every cycle.
func shrink(registry *actor.SliceMap) {
	all := registry.LocalPIDs
	for _, bucket := range all[1:] {
		bucket.IterCb(all[0].Set)
	}
	registry.LocalPIDs = slices.Clone(all[:1])
}
