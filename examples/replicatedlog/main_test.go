package main

import (
	"context"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/shunbft/shun/messages"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// The Byzantine replica may be too slow for a slot, so run until its attacks land.
func TestHonestReplicasKeepOneLog(t *testing.T) {
	for runs, landed := 0, 0; landed < 3; runs++ {
		require.Less(t, runs, 1000, "the attacks never land")
		res, err := run(t.Context())
		require.NoError(t, err)
		require.Len(t, res.honest, 3)
		for _, r := range res.honest {
			require.Equal(t, res.honest[0].log, r.log)
			require.Subset(t, r.logged, commands)
			require.NotContains(t, r.logged, "for replica 1 only")
			require.Len(t, r.log, len(r.logged), "no command is logged twice")
		}
		if res.equivocations > 0 && res.honest[0].skipped > 0 {
			landed++
		}
	}
}

func TestApplySkipsJunkAndRepeatsAndKeepsWhatWasLeftOut(t *testing.T) {
	r := newReplica(nil, []string{"a", "left out"})
	r.apply([]messages.Proposal{
		{Proposer: 1, Value: []byte(`["half", 1]`)},
		{Proposer: 2, Value: []byte(`["b", "a"]`)},
		{Proposer: 3, Value: []byte(`["a", "c"]`)},
		{Proposer: 4, Value: []byte(`["one", "too", "many"]`)},
	})
	assert.Equal(t, []entry{{1, 2, "b"}, {1, 2, "a"}, {1, 3, "c"}}, r.log)
	assert.Equal(t, []string{"left out"}, r.pending)
	assert.Equal(t, 2, r.skipped)
}

func TestTheReportShowsTheLogOnlyIfAllHoldIt(t *testing.T) {
	res, err := run(t.Context())
	require.NoError(t, err)
	var out strings.Builder
	require.NoError(t, res.report(&out))
	assert.Contains(t, out.String(), "close cem")

	res.honest[2].log[0].Command = "forged"
	require.EqualError(t, res.report(io.Discard), "the logs of replicas 1 and 3 differ")
}

func TestACancelledRunStopsItsNodes(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := run(ctx)
	require.ErrorIs(t, err, context.Canceled)
}
