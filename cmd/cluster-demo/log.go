package main

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/sim"
)

type logCmd struct {
	LogVersion uint8    `default:"1" placeholder:"V" help:"The log's version: 1 (the default) or 2."`
	Keep       uint64   `placeholder:"N" help:"Trim all but the last N entries (default: keep all)."`
	Checkpoint uint64   `placeholder:"N" help:"Entries between checkpoints (default: about half of --keep, and at most 65536)."`
	Retry      int      `placeholder:"K" help:"Give every K-th entry a key, and append it again at the next process (default: none)."`
	Uneven     bool     `help:"Have each process draw its own --keep and spacings, and again at each restart."`
	Lagging    []string `placeholder:"ID" help:"Processes whose readers fall some epochs behind."`
	Stopped    []string `placeholder:"ID" help:"Processes whose readers soon stop, until all else has come to rest."`
	Records    bool     `help:"Put records of the wire's and the store's into the entries."`
	Rate       uint64   `placeholder:"BYTES" help:"What each member may append in a second. Needs --seed (default: no limit)."`
	Limits     string   `placeholder:"NAME=N,…" help:"Shrink the log's limits, such as piece=64,retry-rows=2. Needs --seed."`
	Changes    string   `placeholder:"MOVES,…" help:"Change the committee, such as add=4,add=5+remove=1/same: add=ID[:FAULT], remove=ID, sharing=NAME or same. A plus joins the moves of one change, and a slash parts two files that compete. Needs --seed."`
	runFlags
}

func (cmd *logCmd) Run(c console) error {
	s, err := cmd.scenario(sim.Log)
	if err != nil {
		return usageError{err}
	}
	s.Log = sim.LogOptions{
		Version: messages.LogVersion(cmd.LogVersion), Keep: cmd.Keep, Checkpoint: cmd.Checkpoint, Retry: cmd.Retry,
		Uneven: cmd.Uneven, Records: cmd.Records, Rate: cmd.Rate,
	}
	if err := s.Log.Limits.UnmarshalText([]byte(cmd.Limits)); err != nil {
		return wrongf("--limits: %w", err)
	}
	if err := s.Log.Changes.UnmarshalText([]byte(cmd.Changes)); err != nil {
		return wrongf("--changes: %w", err)
	}
	switch {
	case cmd.Seed == nil && s.Log.Changes != sim.Changes{}:
		return wrongf("--changes works only in the simulator: add --seed")
	case cmd.LogVersion == 0:
		return wrongf("--log-version is 0, but it must be 1 or 2")
	case cmd.Seed == nil && (cmd.Rate > 0 || s.Log.Limits != sim.LogLimits{}):
		return wrongf("--rate and --limits work only in the simulator: add --seed")
	}
	if err := cmp.Or(parseSet(s.Committee, "--lagging", cmd.Lagging, &s.Log.Lagging), parseSet(s.Committee, "--stopped", cmd.Stopped, &s.Log.Stopped)); err != nil {
		return usageError{err}
	}
	return cmd.run(c, s)
}

func replayLog(o sim.LogOptions, add func(needed bool, flag, value string)) {
	add(o.Version > 1, "--log-version", strconv.Itoa(int(o.Version)))
	add(o.Keep > 0, "--keep", strconv.FormatUint(o.Keep, 10))
	add(o.Checkpoint > 0, "--checkpoint", strconv.FormatUint(o.Checkpoint, 10))
	add(o.Retry > 0, "--retry", strconv.Itoa(o.Retry))
	add(o.Uneven, "--uneven", noValue)
	add(o.Lagging != 0, "--lagging", setText(o.Lagging))
	add(o.Stopped != 0, "--stopped", setText(o.Stopped))
	add(o.Records, "--records", noValue)
	add(o.Rate > 0, "--rate", strconv.FormatUint(o.Rate, 10))
	add(o.Limits != sim.LogLimits{}, "--limits", o.Limits.String())
	add(o.Changes != sim.Changes{}, "--changes", o.Changes.String())
}

// eraSummary is the JSON of a [sim.Era].
type eraSummary struct {
	Members messages.Set   `json:"members"`
	Last    messages.Index `json:"last"`
	Epochs  int            `json:"epochs"`
}

func eraSummaries(r *sim.Result) (list []eraSummary) {
	for _, era := range r.Eras {
		list = append(list, eraSummary{messages.SetOf(era.Members...), era.Last, era.Result.Log.Epochs})
	}
	return list
}

func (e eraSummary) String() string {
	return fmt.Sprintf("the members %v, for %s, up to entry %d", e.Members, count(e.Epochs, "epoch"), e.Last)
}

// logSummary is the JSON of a [sim.LogResult], or of the sum of many.
type logSummary struct {
	Epochs   int `json:"epochs"`
	Early    int `json:"early"`
	Subset   int `json:"subset"`
	Fetched  int `json:"fetched"`
	Restored int `json:"restored"`
	Trimmed  int `json:"trimmed"`
}

func (l *logSummary) add(r sim.LogResult) {
	l.Epochs, l.Early, l.Subset = l.Epochs+r.Epochs, l.Early+r.Early, l.Subset+r.Subset
	l.Fetched, l.Restored, l.Trimmed = l.Fetched+r.Fetched, l.Restored+r.Restored, l.Trimmed+r.Trimmed
}

func (l logSummary) epochs() string {
	return fmt.Sprintf("%s, %d settled early and %d by a subset", count(l.Epochs, "epoch"), l.Early, l.Subset)
}

func (l logSummary) catchingUp() string {
	return fmt.Sprintf("%s fetched, %s restored, %s", count(l.Fetched, "epoch"), count(l.Restored, "checkpoint"), count(l.Trimmed, "trim"))
}
