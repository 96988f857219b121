package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/sim"
)

// outcome is a finished run.
type outcome struct {
	scenario  sim.Scenario
	result    *sim.Result
	simulated bool
}

// summary is the JSON of a run.
type summary struct {
	Protocol sim.Protocol             `json:"protocol"`
	N        int                      `json:"n"`
	T        int                      `json:"t"`
	Sharing  string                   `json:"sharing"`
	Faulty   messages.Set             `json:"faulty"`
	OK       bool                     `json:"ok"`
	Outputs  map[messages.ID][]output `json:"outputs"`
	Subsets  []subsetSummary          `json:"subsets,omitempty"`
	Log      logSummary               `json:"log,omitzero"`
	Eras     []eraSummary             `json:"eras,omitempty"`
	Crossed  map[string]int           `json:"crossed,omitempty"`
	Mishaps  mishapSummary            `json:"mishaps,omitzero"`
	Checks   []checkSummary           `json:"checks"`

	Rounds    int                  `json:"rounds"`
	Coins     int                  `json:"coins"`
	Shunned   [][2]int             `json:"shunned"`
	Messages  uint64               `json:"messages"`
	Bytes     uint64               `json:"bytes"`
	Actors    messages.ActorCounts `json:"actors"`
	ElapsedMS float64              `json:"elapsed_ms"`
	Spoiled   int                  `json:"spoiled"`
	*simulationSummary
}

type simulationSummary struct {
	Seed     uint64 `json:"seed"`
	Schedule string `json:"schedule"`
	Steps    int64  `json:"steps"`
	Digest   string `json:"digest"`
	Replay   string `json:"replay"`
}

type subsetSummary struct {
	Backed bool                   `json:"backed"`
	Values map[messages.ID]string `json:"values"`
}

type checkSummary struct {
	Name  string `json:"name"`
	OK    bool   `json:"ok"`
	Error string `json:"error,omitempty"`
}

// output is one process's result of one instance.
type output struct{ messages.Reply }

// parts returns a bit, or else a text, or else neither for ⊥.
func (o output) parts() (bit *messages.Bit, data *[]byte) {
	switch r := o.Reply.(type) {
	case messages.Decision:
		bit = &r.Bit
	case messages.Coin:
		bit = &r.Bit
	case messages.ValueDecision:
		data = &r.Value
	case messages.Delivery:
		data = &r.Payload
	case messages.Entries:
		data = &r.Entries[0].Value
	case messages.Secret:
		if r.Valid {
			data = &r.Bytes
		}
	}
	return bit, data
}

func (o output) MarshalJSON() ([]byte, error) {
	bit, data := o.parts()
	if data != nil {
		return json.Marshal(string(*data))
	}
	return json.Marshal(bit)
}

func (o output) String() string {
	const longest = 60
	switch bit, data := o.parts(); {
	case bit != nil:
		return strconv.Itoa(int(*bit))
	case data == nil:
		return "⊥"
	case len(*data) > longest:
		return fmt.Sprintf("%q… (%d bytes)", (*data)[:longest], len(*data))
	default:
		return strconv.Quote(string(*data))
	}
}

func outputs(replies []messages.Reply) []output {
	list := make([]output, len(replies))
	for i, r := range replies {
		list[i] = output{r}
	}
	return list
}

func (o outcome) honest() []messages.ID { return slices.Sorted(maps.Keys(o.result.Outputs)) }

// subsets returns the first honest process's: the checks compare the others'.
func (o outcome) subsets() (list []subsetSummary) {
	for _, reply := range o.result.Outputs[o.honest()[0]] {
		if d, ok := reply.(messages.ValueDecision); ok {
			subset := subsetSummary{Backed: d.Backed, Values: map[messages.ID]string{}}
			for _, p := range d.Subset {
				subset.Values[p.Proposer] = string(p.Value)
			}
			list = append(list, subset)
		}
	}
	return list
}

func (o outcome) summary() summary {
	s, r := o.scenario, o.result
	sum := summary{
		Protocol: s.Protocol, N: s.Committee.N, T: s.Committee.T, Sharing: s.Sharing.String(), Faulty: s.Faulty(), OK: r.Err() == nil,
		Outputs: map[messages.ID][]output{}, Subsets: o.subsets(), Log: logSummary(r.Log), Mishaps: mishapSummary(r.Mishaps), Shunned: [][2]int{},
		Eras: eraSummaries(r), Crossed: r.Crossed, Rounds: r.Rounds, Coins: r.Coins, Spoiled: len(r.Spoiled),
		Messages: r.Messages, Bytes: r.Bytes, Actors: r.Actors, ElapsedMS: milliseconds(r.Elapsed),
	}
	for id, replies := range r.Outputs {
		sum.Outputs[id] = outputs(replies)
	}
	for _, pair := range r.Shunned {
		sum.Shunned = append(sum.Shunned, [2]int{int(pair.By), int(pair.Liar)})
	}
	for _, c := range r.Checks {
		check := checkSummary{Name: c.Name, OK: c.Err == nil}
		if c.Err != nil {
			check.Error = c.Err.Error()
		}
		sum.Checks = append(sum.Checks, check)
	}
	if o.simulated {
		sum.simulationSummary = &simulationSummary{s.Seed, s.Schedule.Name, r.Steps, r.Digest, replayCommand(s)}
	}
	return sum
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func printJSON(w io.Writer, v any) error { return json.NewEncoder(w).Encode(v) }

func (o outcome) print(w io.Writer) {
	s, r := o.scenario, o.result
	where := "live"
	if o.simulated {
		where = fmt.Sprintf("simulated with seed %d and the %s schedule", s.Seed, s.Schedule.Name)
	}
	if s.Sharing != messages.SharingPaper {
		where = fmt.Sprintf("%v sharing, %s", s.Sharing, where)
	}
	if s.Log.Version > 1 {
		where = fmt.Sprintf("version %d, %s", s.Log.Version, where)
	}
	fmt.Fprintf(w, "%s: n = %d, t = %d, %s\n\n", s.Protocol, s.Committee.N, s.Committee.T, where)
	printOutputs(w, s, r)
	fmt.Fprintln(w)

	row := func(label, format string, args ...any) {
		fmt.Fprintf(w, "%-9s"+format+"\n", append([]any{label}, args...)...)
	}
	if subsets := o.subsets(); len(subsets) > 0 {
		last := subsets[len(subsets)-1]
		row("subset", "%v in the last instance; backed by t+1: %t", messages.SetOf(slices.Collect(maps.Keys(last.Values))...), last.Backed)
	}
	for i, era := range eraSummaries(r) {
		row(fmt.Sprint("era ", i+1), "%v", era)
	}
	if s.Protocol == sim.Log {
		row("log", "%s", logSummary(r.Log).epochs())
		row("", "%s", logSummary(r.Log).catchingUp())
	}
	for i, boundary := range slices.Sorted(maps.Keys(r.Crossed)) {
		row([...]string{"crossed", ""}[min(i, 1)], "%s, %s", boundary, count(r.Crossed[boundary], "time"))
	}
	if r.Rounds > 0 {
		row("rounds", "%d at most", r.Rounds)
	}
	if r.Coins > 0 {
		row("coins", "%d, of which %d spoiled", r.Coins, len(r.Spoiled))
	} else if len(r.Spoiled) > 0 {
		row("spoiled", "%s", count(len(r.Spoiled), "sharing"))
	}
	for liar := range messages.CommitteeOf(messages.MaxProcesses).Everyone().All() { // a change may bring any id
		if by := shunners(r, liar); by != 0 {
			row("shunned", "process %d, by %s", liar, listOf(by))
		}
	}
	if r.Mishaps != (sim.MishapCounts{}) {
		row("mishaps", "%v", mishapSummary(r.Mishaps))
	}
	row("cost", "%s, in %v", cost(r), rounded(r.Elapsed))
	if o.simulated {
		row("digest", "%s, after %d steps", r.Digest, r.Steps)
	}
	var held []string
	for _, c := range r.Checks {
		if c.Err == nil {
			held = append(held, c.Name)
		} else {
			row("FAILED", "%s: %v", c.Name, c.Err)
		}
	}
	row("passed", "%s", strings.Join(held, ", "))
}

func printOutputs(w io.Writer, s sim.Scenario, r *sim.Result) {
	const most = 40
	ids, noun := slices.Collect(s.Committee.Everyone().All()), "process"
	if len(r.Eras) > 0 {
		ids, noun = r.Eras[len(r.Eras)-1].Members, "member"
	}
	for _, id := range ids {
		var words []string
		for _, o := range outputs(r.Outputs[id]) {
			if len(words) == most {
				words = append(words, fmt.Sprintf("… (%d in all; see --json)", len(r.Outputs[id])))
				break
			}
			words = append(words, o.String())
		}
		if _, honest := r.Outputs[id]; !honest && len(r.Eras) > 0 {
			words = []string{"(faulty)"}
		} else if !honest {
			words = []string{"(faulty: " + s.Faults[id].Name + ")"}
		}
		fmt.Fprintf(w, "  %s %-*d  %s\n", noun, len(strconv.Itoa(int(ids[len(ids)-1]))), id, cmp.Or(strings.Join(words, " "), "(no output)"))
	}
}

func shunners(r *sim.Result, liar messages.ID) (by messages.Set) {
	for _, pair := range r.Shunned {
		if pair.Liar == liar {
			by = by.With(pair.By)
		}
	}
	return by
}

// listOf returns a set in words, such as "1, 2 and 4".
func listOf(s messages.Set) string {
	words := strings.Split(setText(s), ",")
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " and " + words[last]
	}
	return words[0]
}

func count[N int | uint64](n N, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}

func cost(r *sim.Result) string {
	a := r.Actors
	size := fmt.Sprintf("%.1f kB", float64(r.Bytes)/1e3)
	if r.Bytes >= 1e6 {
		size = fmt.Sprintf("%.1f MB", float64(r.Bytes)/1e6)
	}
	return fmt.Sprintf("%s, %s, %s", count(r.Messages, "message"), size, count(a.RB+a.MWSVSS+a.SVSS+a.Coin+a.BA+a.Subset+a.Epoch, "actor"))
}

func rounded(d time.Duration) time.Duration {
	if d < 10*time.Millisecond {
		return d.Round(10 * time.Microsecond)
	}
	return d.Round(time.Millisecond)
}
