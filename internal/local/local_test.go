package local_test

import (
	"log/slog"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/shunbft/shun/internal/local"
	"github.com/shunbft/shun/messages"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestPromisedRunsFit(t *testing.T) {
	seven, largest := messages.CommitteeOf(7), messages.CommitteeOf(messages.MaxProcesses)
	for what, cost := range map[string]local.Cost{
		"the largest secret at n = 7":     local.Sharing(messages.SharingPaper, seven, messages.MaxSecret),
		"the largest values at n = 7":     local.Values(seven, messages.MaxPayload),
		"a coin at n = 16":                local.Coin(messages.SharingPaper, messages.CommitteeOf(16)),
		"the largest broadcast at n = 64": local.Broadcast(largest, messages.MaxPayload),
	} {
		require.NoError(t, cost.Check(what, seven))
	}
}

func TestHugeRunsAreRefusedWithTheirSize(t *testing.T) {
	c := messages.CommitteeOf(messages.MaxProcesses)
	for _, cost := range []local.Cost{local.Coin(messages.SharingPaper, c), local.Sharing(messages.SharingPaper, c, 100), local.Values(c, messages.MaxPayload)} {
		err := cost.Check("this", c)
		require.ErrorIs(t, err, messages.ErrTooLarge)
		assert.Regexp(t, `this at n = 64 would take about \d+ GiB, and the limit is 8 GiB`, err.Error())
	}
}

func TestTheSmallRegistryKeepsTheSystemsOwnProcesses(t *testing.T) {
	system := local.NewSystem()
	require.Len(t, system.ProcessRegistry.LocalPIDs.LocalPIDs, 1)
	for _, id := range []string{"deadletter", "eventstream"} {
		_, found := system.ProcessRegistry.GetLocal(id)
		assert.True(t, found, id)
	}
}

func TestTheSystemIsQuietAndNeedsNoShutdown(t *testing.T) {
	system := local.NewSystem()
	assert.False(t, system.Logger().Enabled(t.Context(), slog.LevelError))

	// As when a request races a node's Close, or a reply finds its caller gone.
	gone := system.NewLocalPID("gone")
	system.Root.Send(gone, messages.Done{})
	_, err := system.Root.RequestFuture(gone, messages.GetStatus{}, time.Minute).Result()
	require.ErrorIs(t, err, actor.ErrDeadLetter)
	goleak.VerifyNone(t)
}
