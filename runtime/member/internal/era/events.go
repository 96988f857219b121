package era

import (
	"log/slog"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/transport"
)

// logEvents ends with the node. It quotes names, and never logs a value.
func logEvents(events <-chan messages.Event, c transport.Cluster, log *slog.Logger) {
	for event := range events {
		switch e := event.(type) {
		case messages.ValueDecision:
			log.Debug("decided", "scope", messages.Scope{Kind: messages.KindValue, Name: e.Name}.String(), "bytes", len(e.Value), "backed", e.Backed)
		case messages.Shunning:
			log.Warn("peer shunned", "peer", c.ID(e.Liar), "scope", e.Scope.String())
		case messages.Fault:
			args := []any{"peer", c.ID(e.Peer), "kind", e.Kind, "detail", e.Detail, "count", e.Count}
			if e.Scope != (messages.Scope{}) {
				args = append(args, "scope", e.Scope.String())
			}
			log.Warn("peer misbehaved", args...)
		case messages.Skipped:
			var args []any
			if e.First <= e.Last {
				args = []any{"lacks_from", e.First, "lacks_to", e.Last}
			}
			log.Warn("skipped to a checkpoint", args...)
		case messages.SnapshotsDiffer:
			log.Error("snapshots differ: the state machine is not deterministic, or the peer lies", "peer", c.ID(e.Peer), "index", e.Index)
		case messages.Missed:
			log.Warn("the log fell behind", "events_skipped", e.Events)
		}
	}
}
