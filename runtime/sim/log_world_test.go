package sim

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/actors/dmm"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
)

func shrunk(t *testing.T, text string) (l LogLimits) {
	t.Helper()
	require.NoError(t, l.UnmarshalText([]byte(text)))
	return l
}

func TestLimitsAreReadWithinTheirRanges(t *testing.T) {
	for _, each := range limits {
		for _, value := range []int{each.least, each.most()} {
			text := fmt.Sprint(each.name, "=", value)
			assert.Equal(t, text, shrunk(t, text).String())
		}
		for _, value := range []any{each.least - 1, each.most() + 1, "", "x"} {
			require.ErrorIs(t, new(LogLimits).UnmarshalText(fmt.Append(nil, each.name, "=", value)), messages.ErrInvalid)
		}
	}
	require.ErrorContains(t, new(LogLimits).UnmarshalText([]byte("piece=1,piece=2")), "twice")
	require.ErrorContains(t, new(LogLimits).UnmarshalText([]byte("peace=1")), "use one of piece, chunk")
	assert.Zero(t, shrunk(t, ""))
}

func TestALiveLogTakesNoRateOrLimits(t *testing.T) {
	for _, o := range []LogOptions{{Rate: 1}, {Limits: shrunk(t, "piece=1")}} {
		s := scenario(Log, 4)
		s.Log = o
		_, err := RunLive(t.Context(), s)
		assert.ErrorContains(t, err, "only in the simulator")
	}
}

func TestSeedsDrawAllOptionsOfALog(t *testing.T) {
	seen := map[string]int{}
	const seeds = 400
	for seed := range uint64(seeds) {
		s := Filter{Protocol: Log}.Draw(seed)
		o := s.Log
		for name, drawn := range map[string]bool{
			"version": o.Version == 2, "uneven": o.Uneven, "lagging": o.Lagging != 0, "stopped": o.Stopped != 0, "records": o.Records,
			"older": s.Older != 0, "rate": o.Rate > 0, "limits": o.Limits != LogLimits{}, "journal": s.journalled(),
		} {
			if drawn {
				seen[name]++
			}
		}
		assert.Equal(t, o.Limits, shrunk(t, o.Limits.String()))
	}
	assert.Len(t, seen, 9)
	for name, times := range seen {
		assert.Less(t, times, seeds, name)
	}
}

func TestAStoppedReaderFinishesOnlyAtTheEnd(t *testing.T) {
	for name, o := range map[string]LogOptions{"stopped": {Stopped: messages.SetOf(1, 2)}, "lagging": {Lagging: messages.SetOf(1, 2)}} {
		trimsAtTheEnd := func(o LogOptions) (trims int) {
			s := scenario(Log, 4)
			s.Count, s.Log, s.Log.Keep, s.Schedule = 6, o, 1, fifoSchedule
			var h *harness
			watched := probe.Watch(t.Context(), tracer(func(e probe.Event) {
				if _, ok := e.What.(probe.Trimmed); ok && h.readersHurry {
					trims++
				}
			}))
			r, err := play(watched, s, func(made *harness) engine { h = made; return newSimulation(h) })
			require.NoError(t, err)
			require.NoError(t, r.Err())
			return trims
		}
		assert.Positive(t, trimsAtTheEnd(o), "%s: a trim takes n−t snapshots", name)
		assert.Zero(t, trimsAtTheEnd(LogOptions{}))
	}
}

func TestUnevenSettingsChangeAtARestart(t *testing.T) {
	s := scenario(Log, 4)
	s.Count, s.Log, s.Mishaps.Restarts = 3, LogOptions{Keep: 2, Uneven: true}, 4
	settings := map[messages.LogConfig]bool{}
	s.Schedule = cheating(func(m *Mail) *Mail {
		if open, ok := m.request.(messages.OpenLog); ok {
			settings[open.Config] = true
		}
		return m
	})
	passes(t, Run, s)
	assert.Greater(t, len(settings), s.Committee.N)
}

func TestValuesQuoteRecords(t *testing.T) {
	s := scenario(Log, 4)
	s.Count, s.Log.Records, s.Mishaps.Restarts = 6, true, 1
	h := record(t, s)
	quoted := func(record []byte) bool {
		return slices.ContainsFunc(h.longest(), func(e messages.Entry) bool { return bytes.HasSuffix(e.Value, record[:min(len(record), maxRecord)]) })
	}
	assert.True(t, quoted([]byte(dmm.Tombstone)))
	pieces := 0
	for id, stored := range h.log.records {
		if id.checkpoint == 0 && quoted(stored.data) {
			pieces++
		}
	}
	assert.Positive(t, pieces)
}

func TestARateRefusesCallersWhoThenWait(t *testing.T) {
	s := scenario(Log, 4, bigBatchFault)
	s.Count, s.Parallel, s.Log.Rate, s.Log.Limits = 6, 3, 100, shrunk(t, "piece=100,batch=40")
	assert.True(t, slices.ContainsFunc(record(t, s).log.appends, func(call *appendRecord) bool { return call.asked > 1 }))
}

// lateCopies returns a log whose late process takes retries of entries that have left the tables.
func lateCopies(t *testing.T, version messages.LogVersion) Scenario {
	s := scenario(Log, 4)
	s.Count, s.Late, s.Schedule = 4, messages.SetOf(1), fifoSchedule
	s.Log = LogOptions{Version: version, Retry: 1, Limits: shrunk(t, "retry-rows=1,retry-epochs=1")}
	return s
}

func TestALateCopyRepeatsOnlyInVersion1(t *testing.T) {
	old := record(t, lateCopies(t, 1))
	assert.Greater(t, len(old.longest()), 16)
	old.Log.Version = 2
	require.ErrorContains(t, old.exactness(), "repeats entry")

	exact := record(t, lateCopies(t, 2))
	assert.Positive(t, exact.log.crossed[string(probe.EntryExpired)])
}

func TestOlderProcessesGetNothingNew(t *testing.T) {
	s := lateLog(1)
	s.Older = messages.SetOf(2)
	digests := map[bool]int{}
	passes(t, wiretap(func(from, to messages.ID, p *wire.Packet) {
		if p.Claim != nil && p.Claim.Detail != nil {
			digests[from == 2 || to == 2]++
		}
	}).run, s)
	assert.Zero(t, digests[true])
	assert.Positive(t, digests[false])
}
