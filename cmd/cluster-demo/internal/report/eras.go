package report

import (
	"cmp"
	"slices"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/sim"
)

// era is one committee's part of a run, and the change that ends it.
type era struct {
	Members     []member       `json:"members"`
	Differences []string       `json:"differences"`
	After       messages.Index `json:"after"`
	Last        messages.Index `json:"last"`
	// Change has all who took a step in it.
	Change []*changeLane `json:"change"`
	Run    *model        `json:"run"`

	recorder *Recorder
}

type member struct {
	ID     messages.ID `json:"id"`
	Since  uint64      `json:"since"`
	Faulty bool        `json:"faulty,omitempty"`
	Fault  string      `json:"fault,omitempty"`
}

// changeLane says when a member took each step, which a crash may have it take again.
type changeLane struct {
	member
	Steps map[probe.StepName][]int64 `json:"steps"`
}

// Era implements [probe.EraWatcher].
func (r *Recorder) Era(begun probe.Era) probe.Watcher {
	e, s := &era{Differences: begun.Differences, After: begun.After}, r.scenario
	s.Committee, s.Sharing, s.Late, s.Faults = begun.Committee, begun.Sharing, 0, map[messages.ID]sim.Fault{}
	s.Log.Version = begun.Version
	for i, m := range begun.Members {
		if e.Members = append(e.Members, member(m)); m.Faulty {
			s.Faults[messages.ID(i+1)] = sim.Fault{Name: m.Fault}
		}
	}
	e.recorder = NewRecorder(s)
	for i := range e.recorder.commits {
		e.recorder.commits[i].Index = begun.After
	}
	r.eras = append(r.eras, e)
	return e.recorder
}

// Step implements [probe.EraWatcher].
func (r *Recorder) Step(at int64, s probe.Step) {
	e := r.eras[s.Era-1]
	i := slices.IndexFunc(e.Change, func(l *changeLane) bool { return l.member == member(s.Member) })
	if i < 0 {
		i, e.Change = len(e.Change), append(e.Change, &changeLane{member(s.Member), map[probe.StepName][]int64{}})
	}
	e.Change[i].Steps[s.Name] = append(e.Change[i].Steps[s.Name], at)
}

func (r *Recorder) finishEras(result *sim.Result) []*era {
	for i, e := range r.eras {
		own := *result.Eras[i].Result
		own.Outputs, own.Elapsed = result.Outputs, result.Elapsed // for the entries, which go by index
		e.Last, e.Run = result.Eras[i].Last, e.recorder.model(&own, "")
		for slot, commit := range e.recorder.commits {
			e.Run.Processes[slot].Outputs = int(commit.Index)
		}
		slices.SortStableFunc(e.Change, func(a, b *changeLane) int { return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(a.Since, b.Since)) })
	}
	return r.eras
}
