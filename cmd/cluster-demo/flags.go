package main

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/sim"
)

// runFlags are the flags that all protocols take.
type runFlags struct {
	N        int           `short:"n" name:"processes" default:"4" help:"Number of processes."`
	T        *int          `short:"t" name:"tolerance" placeholder:"T" help:"Most faults tolerated (default: the largest below n/3)."`
	Count    int           `default:"1" help:"Instances to run, coins to flip, or entries for each process to append."`
	Parallel int           `default:"1" help:"Instances or appends that each process keeps in flight."`
	Faulty   []string      `placeholder:"ID:FAULT" help:"Faulty processes, such as 4:liar. Faults: ${faults}."`
	Late     []string      `placeholder:"ID" help:"Processes that make their calls only once all else has come to rest."`
	Older    []string      `placeholder:"ID" help:"Processes with the rules and the wire level of the release before."`
	Coin     string        `default:"optimistic" enum:"optimistic,always" help:"When agreements run the coin: optimistic (from round 3) or always."`
	Sharing  string        `default:"paper" enum:"paper,direct" help:"How secrets are shared, in coins too: paper, or direct, which is much cheaper."`
	Seed     *uint64       `placeholder:"S" help:"Run in the deterministic simulator, with this seed."`
	Schedule string        `placeholder:"NAME" help:"The simulator's scheduler (default: random): ${schedules}."`
	Timeout  time.Duration `placeholder:"D" help:"Give up after this long, such as 30s (default: never)."`
	JSON     bool          `help:"Print one JSON object."`
	Report   *string       `placeholder:"FILE.html" help:"Write a self-contained page that explains the run."`
	worldFlags
}

func (f *runFlags) scenario(protocol sim.Protocol) (sim.Scenario, error) {
	s := sim.Scenario{Protocol: protocol, Committee: messages.CommitteeOf(f.N), Count: f.Count, Parallel: f.Parallel}
	if f.T != nil {
		s.Committee.T = *f.T
	}
	if err := s.Committee.Validate(); err != nil {
		return s, err
	}
	switch {
	case f.Count < 1:
		return s, fmt.Errorf("--count is %d, but it must be at least 1", f.Count)
	case f.Parallel < 1:
		return s, fmt.Errorf("--parallel is %d, but it must be at least 1", f.Parallel)
	case f.Timeout < 0:
		return s, fmt.Errorf("--timeout is %v, but it cannot be negative", f.Timeout)
	case f.Schedule != "" && f.Seed == nil:
		return s, fmt.Errorf("--schedule %s works only in the simulator: add --seed", f.Schedule)
	}
	if err := cmp.Or(s.Coins.UnmarshalText([]byte(f.Coin)), s.Sharing.UnmarshalText([]byte(f.Sharing))); err != nil {
		return s, err
	}
	var err error
	if f.Seed != nil {
		s.Seed = *f.Seed
		if s.Schedule, err = sim.ScheduleNamed(cmp.Or(f.Schedule, "random")); err != nil {
			return s, fmt.Errorf("--schedule: %w", err)
		}
	}
	if err := cmp.Or(parseSet(s.Committee, "--late", f.Late, &s.Late), parseSet(s.Committee, "--older", f.Older, &s.Older)); err != nil {
		return s, err
	}
	if s.Faults, err = parseFaults(s.Committee, f.Faulty); err != nil {
		return s, fmt.Errorf("--faulty: %w", err)
	}
	err = f.apply(&s, f.Seed != nil)
	return s, err
}

func parseID(c messages.Committee, text string) (messages.ID, error) {
	id, err := strconv.Atoi(strings.TrimSpace(text))
	if err != nil || id < 1 || id > c.N {
		return 0, fmt.Errorf("%w: %q is not among 1 to %d", messages.ErrUnknownProcess, text, c.N)
	}
	return messages.ID(id), nil
}

func parseSet(c messages.Committee, flag string, texts []string, set *messages.Set) error {
	for _, text := range texts {
		id, err := parseID(c, text)
		if err != nil {
			return fmt.Errorf("%s: %w", flag, err)
		}
		*set = set.With(id)
	}
	return nil
}

func setText(s messages.Set) string { return strings.Trim(s.String(), "{}") }

func parseFaults(c messages.Committee, entries []string) (map[messages.ID]sim.Fault, error) {
	faults := map[messages.ID]sim.Fault{}
	for _, entry := range entries {
		who, name, ok := strings.Cut(entry, ":")
		if !ok {
			return nil, fmt.Errorf("%q is not of the form ID:FAULT, such as 4:liar", entry)
		}
		id, err := parseID(c, who)
		if err != nil {
			return nil, err
		}
		if _, twice := faults[id]; twice {
			return nil, fmt.Errorf("process %d is named twice", id)
		}
		if faults[id], err = sim.FaultNamed(strings.TrimSpace(name)); err != nil {
			return nil, err
		}
	}
	return faults, nil
}

// noValue marks a flag that takes none. No argument of a command can hold it.
const noValue = "\x00"

// replayCommand returns the command line that simulates a scenario.
func replayCommand(s sim.Scenario) string {
	words := []string{"cluster-demo", string(s.Protocol), "-n", strconv.Itoa(s.Committee.N)}
	add := func(needed bool, flag, value string) {
		switch {
		case !needed:
		case value == noValue:
			words = append(words, flag)
		case strings.HasPrefix(value, "-"): // or it would be read as a flag
			words = append(words, flag+"="+shellQuote(value))
		default:
			words = append(words, flag, shellQuote(value))
		}
	}
	var faults []string
	for _, id := range slices.Sorted(maps.Keys(s.Faults)) {
		faults = append(faults, fmt.Sprintf("%d:%s", id, s.Faults[id].Name))
	}
	add(s.Committee != messages.CommitteeOf(s.Committee.N), "-t", strconv.Itoa(s.Committee.T))
	add(s.Sharing != messages.SharingPaper, "--sharing", s.Sharing.String())
	add(s.Inputs != nil, "--inputs", strings.Join(s.Inputs, ","))
	add(faults != nil, "--faulty", strings.Join(faults, ","))
	add(s.Late != 0, "--late", setText(s.Late))
	add(s.Older != 0, "--older", setText(s.Older))
	add(s.Coins != messages.CoinOptimistic, "--coin", s.Coins.String())
	add(s.Count > 1, "--count", strconv.Itoa(s.Count))
	add(s.Parallel > 1, "--parallel", strconv.Itoa(s.Parallel))
	replayLog(s.Log, add)
	replayWorld(s, add)
	add(true, "--seed", strconv.FormatUint(s.Seed, 10))
	add(true, "--schedule", s.Schedule.Name)
	return strings.Join(words, " ")
}

var plainWord = regexp.MustCompile(`^[\w,:.=+/-]+$`)

func shellQuote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
