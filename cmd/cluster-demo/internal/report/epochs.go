package report

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/internal/workload"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/messages/wire"
	"github.com/shunbft/shun/runtime/sim"
)

// The stages of a log's epoch that an agreement on values lacks.
const (
	stageEarly   stage = "early"
	stageSubset  stage = "subset"
	stageCommit  stage = "commit"
	stageFetch   stage = "fetch"
	stageRestore stage = "restore"
	stageTrim    stage = "trim"
)

// shownEntries is the most entries that the page lists for one epoch.
const shownEntries = 12

// epoch is what an epoch added to the log, at the first honest process to commit it.
type epoch struct {
	Last wire.Cut `json:"last"`
	Cut  wire.Cut `json:"cut"`
	// The entries after Before and up to Index are its own.
	Before  messages.Index `json:"before"`
	Index   messages.Index `json:"index"`
	Entries []string       `json:"entries"`
}

// logEvent takes what only a log does.
func (r *Recorder) logEvent(e probe.Event) {
	at := &r.commits[e.Process-1]
	note := func(name stage, s step) {
		e.Scope = workload.Protocol(workload.Log).Scope(int(at.Epoch))
		r.note(e, 0, name, s)
	}
	switch what := e.What.(type) {
	case probe.Settled:
		if what.Early {
			r.note(e, 0, stageEarly, step{})
		} else {
			r.note(e, 0, stageSubset, step{})
		}
	case probe.Committed:
		before, name := *at, stageCommit
		if *at = what; what.Fetched {
			name = stageFetch
		}
		note(name, step{Text: cutText(what.Cut)})
		if in := r.archive.instances[int(what.Epoch)]; in != nil && in.Epoch == nil && !r.faulty.Has(e.Process) {
			in.Epoch = &epoch{Last: make(wire.Cut, len(what.Cut)), Cut: what.Cut, Before: before.Index, Index: what.Index}
			copy(in.Epoch.Last, before.Cut)
		}
	case probe.Restored:
		*at = probe.Committed{Epoch: what.Epoch, Cut: what.Cut, Index: what.Index}
		note(stageRestore, step{Text: cutText(what.Cut)})
	case probe.Trimmed:
		note(stageTrim, step{Text: strconv.FormatUint(uint64(what.First), 10)})
	}
}

func cutText(cut wire.Cut) string {
	words := make([]string, len(cut))
	for i, count := range cut {
		words[i] = strconv.FormatUint(count, 10)
	}
	return strings.Join(words, " ")
}

func (r *Recorder) vectorText(data []byte) string {
	cut, err := wire.DecodeCut(r.scenario.Committee, data)
	if err != nil {
		return "(malformed)"
	}
	return cutText(cut)
}

// finishEpochs lists each epoch's entries, and drops those in which no honest process took
// a step: a faulty one can name any.
func (r *Recorder) finishEpochs(result *sim.Result) {
	log := map[messages.Index][]byte{}
	for _, id := range slices.Sorted(maps.Keys(result.Outputs)) {
		for _, output := range result.Outputs[id] {
			entry := output.(messages.Entries).Entries[0]
			log[entry.Index] = entry.Value
		}
	}
	for number, in := range r.archive.instances {
		if in.Parts[0] == nil || !r.honestStep(in.Parts[0]) {
			delete(r.archive.instances, number)
		} else if e := in.Epoch; e != nil {
			for i := e.Before + 1; i <= min(e.Index, e.Before+shownEntries); i++ {
				if value, read := log[i]; read {
					e.Entries = append(e.Entries, quote(value))
				}
			}
		}
	}
}

func (r *Recorder) honestStep(p *part) bool {
	for id := range (r.scenario.Committee.Everyone() &^ r.faulty).All() {
		if p.Lanes[id-1].Did != nil {
			return true
		}
	}
	return false
}
