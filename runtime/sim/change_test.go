package sim

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/messages"
)

func changing(t *testing.T, changes string, faults ...Fault) Scenario {
	t.Helper()
	s := scenario(Log, 4, faults...)
	s.Schedule, s.Log.Version = fifoSchedule, 2
	require.NoError(t, s.Log.Changes.UnmarshalText([]byte(changes)))
	return s
}

func TestChangesGiveTheCommitteesThatTheyName(t *testing.T) {
	s := changing(t, "add=4, remove=1+remove=2+remove=3, add=5+add=6+add=9:silent", silentFault)
	s.Log.Version, s.Mishaps = 1, Mishaps{Restarts: 4, Loss: 5, Repeat: 5}
	r := passes(t, Run, s)
	var committees [][]messages.ID
	for _, era := range r.Eras {
		committees = append(committees, era.Members)
	}
	assert.Equal(t, [][]messages.ID{{1, 2, 3, 4}, {1, 2, 3, 4}, {4}, {4, 5, 6, 9}}, committees)
	assert.Len(t, r.Outputs, 3)
	assert.Len(t, r.Outputs[5], int(r.Eras[3].Last-r.Eras[0].Last), "a log of version 1 has no snapshot")
	assert.Positive(t, r.Mishaps.Restarts)

	again := passes(t, Run, s)
	r.Elapsed, again.Elapsed = 0, 0
	assert.Equal(t, r, again)
}

func TestEveryFaultOfAChangeIsSeenAndChangesNothing(t *testing.T) {
	for name, seen := range map[string]string{
		"withholder": "", "forger": "a false word refused", "bad-certificate": "a false certificate in the log",
		"bad-handover": "a false word refused", "bad-report": "", "old-approval": "a false certificate in the log",
	} {
		fault, err := FaultNamed(name)
		require.NoError(t, err)
		r := passes(t, Run, changing(t, "add=1", fault))
		assert.True(t, seen == "" || r.Crossed[seen] > 0, name)
	}
}

func TestWrongChanges(t *testing.T) {
	for text, want := range map[string]string{
		"add":                                   "not among 1 to 64",
		"add=65":                                "not among 1 to 64",
		"add=5,":                                "unknown move",
		"remove=1:silent":                       "unknown move",
		"add=5:shy":                             "unknown fault",
		"sharing=none":                          "none",
		"same/same/same":                        "2 files",
		strings.Repeat("same,", 8) + "same":     "8 changes",
		"same/remove=1,remove=1":                "change 2: there is no member 1",
		"remove=1,add=1":                        "id 1 has left",
		"add=1:silent":                          "2 processes are faulty",
		"remove=1":                              "tolerates t = 0",
		"remove=1+remove=2+remove=3+remove=4":   "change 1",
		strings.Repeat("same,", 7) + "same":     "",
		"add=64+remove=4/add=4, add=3:crash   ": "",
	} {
		s := scenario(Log, 4, silentFault)
		if strings.HasPrefix(text, "same/r") || strings.HasPrefix(text, "remove=1,") {
			s.Faults = nil
		}
		err := s.Log.Changes.UnmarshalText([]byte(text))
		if err == nil {
			err = s.Validate()
		}
		if want == "" {
			require.NoError(t, err, text)
		} else {
			require.ErrorContains(t, err, want, text)
		}
	}
	_, err := RunLive(t.Context(), changing(t, "same"))
	assert.ErrorContains(t, err, "only in the simulator")
}

func TestChangesShrinkOnePartAtATime(t *testing.T) {
	var texts []string
	for _, c := range changing(t, "add=5:crash+remove=1/same,add=2").Log.Changes.smaller() {
		texts = append(texts, c.String())
	}
	assert.ElementsMatch(t, []string{
		"add=2", "add=5:crash+remove=1/same", "same,add=2", "add=5:crash+remove=1,add=2", "remove=1/same,add=2",
		"add=5:crash/same,add=2", "add=5+remove=1/same,add=2", "add=5:crash+remove=1/same,same",
	}, texts)
}

func TestOnlyItsOwnFilterDrawsChanges(t *testing.T) {
	seen := map[string]bool{}
	for seed := range uint64(200) {
		s := Filter{Changes: true}.Draw(seed)
		require.NoError(t, s.Validate())
		require.True(t, s.changes())
		require.False(t, Filter{Protocol: Log}.Draw(seed).changes())
		for _, fault := range s.Faults {
			seen[fault.Name] = true
		}
	}
	for _, fault := range changeFaults {
		assert.True(t, seen[fault.Name], fault.Name)
	}
	failures, _ := Filter{Changes: true}.Sweep(t.Context(), 1, 5, nil)
	assert.Empty(t, failures)
}

func TestEveryCheckOfAChangeCanFail(t *testing.T) {
	s := changing(t, "remove=1+add=5")
	s.Count = 2
	system := systems.Get().(*actor.ActorSystem)
	defer systems.Put(system)
	w := newSuccession(t.Context(), s, system)
	defer w.stop()
	require.NoError(t, w.settle())
	w.judge()
	require.NoError(t, w.result.Err())

	first, stays := w.eras[0], w.members[1]
	calls := slices.DeleteFunc(slices.Clone(w.appends), func(c *entryCall) bool { return c.at != stays })
	a, b, last := calls[0], calls[1], messages.Index(len(w.entries))
	// Each spoils the run, and returns how to mend it.
	for i, c := range []struct {
		check string
		spoil func() func()
	}{
		{"termination", func() func() { return set(&stays.node, nil) }},
		{"termination", func() func() { return set(&w.latest().proposals, first.proposals) }},
		{"approval", func() func() { return endAgain(w, &first.proposals[0].approved) }},
		{"approval", func() func() { return endAgain(w, &first.proposals[0].had) }},
		{"successor", func() func() { w.ends(first, new(proposal)); return func() {} }},
		{"leaving", func() func() {
			leaver := w.members[0]
			rules, err := change.New(leaver.key, leaver.file, leaver.saved)
			require.NoError(t, err)
			defer set(&leaver.running, &running{rules: rules})()
			defer set(&w.members[1].reported, 0)()
			defer set(&w.members[2].reported, 0)()
			leaver.recorded(2, change.Leaver)
			return func() {}
		}},
		{"order", func() func() { defer set(&stays.next, 1)(); stays.saw(messages.Entry{Index: 1}); return func() {} }},
		{"continuity", func() func() { stays.saw(w.entries[1]); return func() {} }},
		{"continuity", func() func() { return set(&stays.next, last) }},
		{"continuity", func() func() { return set(&first.handover.Last, first.handover.Last-1) }},
		{"integrity", func() func() { return set(&a.Index, b.Index) }},
		{"integrity", func() func() { return set(&a.Value, []byte("other")) }},
		{"integrity", func() func() {
			w.entries[last+1] = messages.Entry{Index: last + 1, Origin: 2, Value: a.Value}
			return func() { delete(w.entries, last+1) }
		}},
		{"inclusion", func() func() { return set(&a.returned, false) }},
		{"inclusion", func() func() { return set(&a.Err, errLeft) }},
		{"inclusion", func() func() {
			return set(&w.appends, append(slices.Clip(w.appends), &entryCall{at: stays, first: a, returned: true, Outcome: messages.Outcome{Err: errOutlived}}))
		}},
		{"origin-order", func() func() { return set(&a.takes, b.takes) }},
		{"real-time", func() func() { return set(&b.floor, b.Index) }},
		{"blame", func() func() { return set(&first.history.accusation, errors.New("an honest one")) }},
	} {
		mend := c.spoil()
		checks := w.checks()
		require.Error(t, checks[slices.IndexFunc(checks, func(each Check) bool { return each.Name == c.check })].Err, fmt.Sprint(i, c.check))
		mend()
		clear(w.failures)
		require.NoError(t, (&Result{Checks: w.checks()}).Err())
	}
}

func set[T any](field *T, value T) (undo func()) {
	old := *field
	*field = value
	return func() { *field = old }
}

// endAgain judges the end of era 1 anew, with only two members in a set.
func endAgain(w *succession, members *map[*member]bool) (undo func()) {
	e := w.eras[0]
	e.successor, undo = nil, set(members, map[*member]bool{w.members[1]: true, w.members[2]: true})
	w.ends(e, e.proposals[0])
	return undo
}
