package report

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/sim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const markup = `</script><b>`

var four = messages.CommitteeOf(4)

// scenario is a run of four processes, of which the last has a fault, if one is named.
func scenario(t *testing.T, protocol sim.Protocol, fault, schedule string) sim.Scenario {
	t.Helper()
	s := sim.Scenario{Protocol: protocol, Committee: four, Seed: 1, Inputs: map[sim.Protocol][]string{
		sim.Agree: {"0", "1", "0", "1"}, sim.Value: {markup, markup, markup, "other"}, sim.Share: {markup}, sim.Broadcast: {markup},
	}[protocol]}
	var err error
	s.Schedule, err = sim.ScheduleNamed(schedule)
	require.NoError(t, err)
	if fault != "" {
		f, err := sim.FaultNamed(fault)
		require.NoError(t, err)
		s.Faults = map[messages.ID]sim.Fault{4: f}
	}
	return s
}

// spoiledCoins is a series in which a liar spoils a coin, and is shunned for it.
func spoiledCoins(t *testing.T) sim.Scenario {
	t.Helper()
	s := scenario(t, sim.Coin, "liar", "late-lies")
	s.Count = 5
	return s
}

type recording struct {
	*Recorder
	result *sim.Result
}

func record(ctx context.Context, t *testing.T, r *Recorder) recording {
	t.Helper()
	result, err := sim.Run(probe.Watch(ctx, r), r.scenario)
	require.NoError(t, err)
	return recording{r, result}
}

func modelOf(t *testing.T, s sim.Scenario) (*model, *sim.Result) {
	t.Helper()
	r := record(t.Context(), t, NewRecorder(s))
	return r.model(r.result, "replay"), r.result
}
