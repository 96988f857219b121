package era

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/transport"
)

func TestTheLogsEventsAreLogged(t *testing.T) {
	events := make(chan messages.Event, 3)
	events <- messages.Skipped{First: 5, Last: 9}
	events <- messages.Skipped{First: 10, Last: 9}
	events <- messages.SnapshotsDiffer{Peer: 3, Index: 64}
	close(events)
	var log strings.Builder
	logEvents(events, transport.Cluster{IDs: []messages.ID{1, 2, 200}}, slog.New(slog.NewTextHandler(&log, nil)))
	require.Regexp(t, `WARN msg="skipped to a checkpoint" lacks_from=5 lacks_to=9\n.*WARN msg="skipped to a checkpoint"\n.*ERROR msg="snapshots differ.* peer=200 index=64\n$`, log.String())
}
