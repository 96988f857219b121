package sim

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
)

// inSomeRun tries seeds, since a peer that has committed a batch sends pages in its place.
func inSomeRun(t *testing.T, s Scenario, seen func(*Result) bool) bool {
	t.Helper()
	s.Log.Version, s.Count = 2, 2
	for s.Seed = 1; s.Seed <= 30; s.Seed++ {
		if seen(passes(t, Run, s)) {
			return true
		}
	}
	return false
}

func TestAWithheldBatchIsFetched(t *testing.T) {
	fetched := func(r *Result) bool { return r.Crossed[string(probe.BatchFetched)] > 0 }
	for _, fault := range []Fault{hoarderFault, badSupplyFault, badPageFault} {
		assert.True(t, inSomeRun(t, scenario(Log, 4, fault), fetched), fault.Name)
	}
	s := scenario(Log, 4, changeFaults[0])
	s.Log.Version = 2
	assert.False(t, fetched(passes(t, Run, s)), "it withholds no batch")
}

// At t = 1 the faulty process is the origin, and so is not asked.
func TestFalseBytesAreReported(t *testing.T) {
	assert.True(t, inSomeRun(t, scenario(Log, 7, badSupplyFault), func(r *Result) bool {
		return slices.ContainsFunc(r.Faults, func(f messages.Fault) bool { return f.Kind == messages.FaultRelay })
	}))
}
