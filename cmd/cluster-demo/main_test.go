package main

import (
	"bytes"
	"encoding/json"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/shunbft/shun/runtime/sim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func demo(t *testing.T, args ...string) (code int, stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	code = run(console{t.Context(), &out, &errs}, args)
	return code, out.String(), errs.String()
}

// printed is the JSON as a script would read it.
type printed struct {
	N, T, Rounds, Coins, Messages, Bytes int
	OK                                   bool
	Faulty                               []int
	Outputs                              map[string][]any
	Shunned                              [][]int
	Actors                               map[string]int
	Spoiled                              int
	Digest                               string
	Runs                                 int
	Log, Protocols                       map[string]int
	Sharings                             map[string]map[string]map[string]float64
	Failures                             []string
}

func demoJSON(t *testing.T, args ...string) printed {
	t.Helper()
	code, stdout, stderr := demo(t, append(args, "--json")...)
	require.Zero(t, code, stderr)
	assert.Empty(t, stderr)
	var p printed
	require.NoError(t, json.Unmarshal([]byte(stdout), &p))
	return p
}

func TestTourTellsWhatHappened(t *testing.T) {
	code, stdout, stderr := demo(t)
	require.Zero(t, code, stderr)
	for _, part := range []string{"saw process 4 reveal", "process 4 is shunned by", "12 flips", "They agreed after", "from a checkpoint", "All four read the same 12 entries"} {
		assert.Contains(t, stdout, part)
	}
	assert.True(t, strings.Count(stdout, "decides 0") == 4 || strings.Count(stdout, "decides 1") == 4, stdout)
}

func TestAgreeWithALiarAndASilentProcess(t *testing.T) {
	p := demoJSON(t, strings.Fields("agree -n 7 --inputs 0,1,0,1,0,1,0 --faulty 6:liar,7:silent --coin always --count 3")...)
	assert.Equal(t, []int{7, 2}, []int{p.N, p.T})
	assert.Equal(t, []int{6, 7}, p.Faulty)
	require.Len(t, p.Outputs, 5)
	for _, outputs := range p.Outputs {
		assert.Len(t, outputs, 3)
		assert.Equal(t, p.Outputs["1"], outputs)
	}
	assert.Positive(t, min(p.Rounds, p.Messages, p.Bytes, p.Actors["rb"], p.Actors["ba"]))
	assert.Empty(t, p.Digest, "a live run has none")
}

func TestValueUnderAttack(t *testing.T) {
	p := demoJSON(t, strings.Fields("value -n 7 --inputs a,a,a,a,a,x,y --faulty 6:equivocate,7:liar --seed 1 --schedule split --count 2")...)
	require.Len(t, p.Outputs, 5)
	for _, outputs := range p.Outputs {
		assert.Equal(t, []any{"a", "a"}, outputs)
	}
}

func TestALogWithALateProcessAndRetries(t *testing.T) {
	p := demoJSON(t, strings.Fields("log --count 2 --keep 1 --retry 2 --late 1")...)
	assert.ElementsMatch(t, []any{"1.1", "1.2", "2.1", "2.2", "3.1", "3.2", "4.1", "4.2"}, p.Outputs["1"])
	assert.Equal(t, p.Outputs["1"], p.Outputs["4"])
	assert.Positive(t, min(p.Log["epochs"], p.Log["restored"], p.Log["trimmed"]))
}

func TestTextsArriveWhole(t *testing.T) {
	for _, protocol := range []string{"share", "broadcast"} {
		for _, text := range []string{"", "any, bytes \"at\" all\n</script>", "ünï"} {
			p := demoJSON(t, protocol, "--inputs", text, "--faulty", "4:silent")
			assert.Equal(t, map[string][]any{"1": {text}, "2": {text}, "3": {text}}, p.Outputs)
		}
	}
	_, stdout, _ := demo(t, "broadcast", "--inputs", "\x1b[2J\xff")
	assert.Contains(t, stdout, `"\x1b[2J\xff"`)
}

func TestASpoiledSecretIsNull(t *testing.T) {
	for _, seed := range strings.Fields("1 2 3 4 5 6 7 8 9 10 11 12") {
		p := demoJSON(t, "share", "--faulty", "4:liar", "--schedule", "late-lies", "--seed", seed)
		for _, outputs := range p.Outputs {
			if outputs[0] == nil {
				assert.Equal(t, 1, p.Spoiled)
				assert.NotEmpty(t, p.Shunned)
				return
			}
		}
	}
	t.Fatal("no seed spoiled the secret")
}

func TestWrongCalls(t *testing.T) {
	for args, want := range map[string]string{
		"agree -n 6 -t 2":                             "n must exceed 3t",
		"agree -n 65":                                 "the most is 64",
		"agree -n 0":                                  "at least 1 process",
		"agree --faulty 5:liar":                       `"5" is not among 1 to 4`,
		"agree --faulty 260:liar":                     `"260" is not among 1 to 4`,
		"agree --faulty 4":                            "ID:FAULT",
		"agree --faulty 4:evil":                       `unknown fault "evil"`,
		"agree --faulty 4:liar,4:crash":               "named twice",
		"agree --faulty 3:liar,4:liar":                "tolerates t = 1",
		"agree --late 0":                              "--late",
		"agree --inputs 0,1":                          "takes 4 inputs",
		"agree --inputs 0,1,2,1":                      "a bit is 0 or 1",
		"agree --count 0":                             "--count",
		"agree --parallel 0":                          "--parallel",
		"agree --timeout=-1s":                         "--timeout",
		"agree --coin never":                          "--coin",
		"agree --schedule split":                      "add --seed",
		"agree --seed 1 --schedule nap":               `unknown schedule "nap"`,
		"agree --colour":                              "--colour",
		"coin -n 64":                                  "too large for one machine",
		"share --inputs " + strings.Repeat("x", 8193): "the most is 8192",
		"sweep --runs 0":                              "--runs",
		"sweep --sharing fast":                        "--sharing",
		"coin --sharing fast":                         "--sharing",
		"sweep --protocol vote":                       "--protocol",
		"log --retry=-1":                              "cannot be negative",
		"log --keep 1 --count 2000":                   "between 1 and 1024",
		"vote":                                        "vote",
	} {
		code, stdout, stderr := demo(t, strings.Fields(args)...)
		assert.Equal(t, 2, code, "%.40s", args)
		assert.Empty(t, stdout)
		assert.Contains(t, stderr, want)
	}
}

func TestARunThatDoesNotFinishExitsWith1(t *testing.T) {
	for _, args := range []string{"coin --count 100000", "coin --count 100000 --seed 1", "sweep --runs 1000000"} {
		code, stdout, stderr := demo(t, strings.Fields(args+" --timeout 1ms --json")...)
		assert.Equal(t, 1, code)
		assert.True(t, json.Valid([]byte(stdout)))
		assert.Contains(t, stderr, "the timeout of 1ms passed")
	}
}

func TestHelp(t *testing.T) {
	for _, command := range []string{"", "tour", "agree", "value", "coin", "share", "broadcast", "log", "sweep"} {
		code, stdout, stderr := demo(t, strings.Fields(command+" --help")...)
		assert.Zero(t, code)
		assert.Contains(t, stdout, "Usage: cluster-demo")
		assert.Empty(t, stderr)
	}
}

// If this fails, find another seed for README.md and docs/report.md, and take docs/report.png again.
func TestThePicturedRunShowsWhatItsCaptionSays(t *testing.T) {
	p := demoJSON(t, strings.Fields("agree -n 7 --faulty 7:liar --seed 1 --schedule split")...)
	assert.Equal(t, []any{0.0}, p.Outputs["1"])
	assert.Equal(t, [3]int{4, 1, 1}, [3]int{p.Rounds, p.Coins, p.Spoiled})
	assert.NotEmpty(t, p.Shunned)
}

func TestSweep(t *testing.T) {
	p := demoJSON(t, "sweep", "--runs", "5", "--seed", "1000")
	assert.Equal(t, 5, p.Runs)
	assert.Equal(t, []string{}, p.Failures)
	assert.Equal(t, map[string]int{"log": 3}, demoJSON(t, "sweep", "--runs", "3", "--protocol", "log").Protocols)

	for sharing, bound := range map[string]float64{"paper": 3, "direct": 2} {
		tallies := demoJSON(t, "sweep", "--runs", "3", "--protocol", "coin", "--sharing", sharing).Sharings
		require.Len(t, tallies, 1)
		four := tallies[sharing]["4"]
		assert.InDelta(t, bound, four["spoiled_bound"], 0)
		assert.InDelta(t, 0.448, four["odds_bound"], 0.001)
		assert.GreaterOrEqual(t, four["all_0"]+four["all_1"]+four["split"], four["runs"])
	}
}

// A real shell splits the command, as it would for the user who pastes it.
func TestTheReplayCommandRepeatsTheRun(t *testing.T) {
	sh, err := exec.LookPath("sh")
	if err != nil {
		t.Skip("no shell")
	}
	awkward := sim.Draw(0)
	awkward.Log, awkward.Callers.Series = sim.LogOptions{}, 0
	awkward.Protocol, awkward.Inputs = sim.Broadcast, []string{"-it's $HOME, \"really\"\xff"}
	scenarios := []sim.Scenario{awkward}
	for seed := uint64(1); len(scenarios) < 16; seed++ {
		if s := sim.Draw(seed); s.Committee.N == 4 {
			scenarios = append(scenarios, s)
		}
	}
	for seed := uint64(1); len(scenarios) < 19; seed++ {
		if s := sim.Draw(seed); s.Committee.N == 4 && s.Late != 0 && min(s.Log.Keep, s.Log.Checkpoint) > 0 && s.Log.Retry > 0 && s.Log.Limits != (sim.LogLimits{}) {
			scenarios = append(scenarios, s)
		}
	}
	for _, s := range scenarios {
		want, err := sim.Run(t.Context(), s)
		require.NoError(t, err)
		words, err := exec.CommandContext(t.Context(), sh, "-c", `printf '%s\n' `+replayCommand(s)).Output()
		require.NoError(t, err)
		args := strings.Split(strings.TrimSuffix(string(words), "\n"), "\n")
		assert.Equal(t, want.Digest, demoJSON(t, args[1:]...).Digest, replayCommand(s))
	}
}

func TestTheMeterDrawsAndErasesItsLine(t *testing.T) {
	var screen bytes.Buffer
	m, ticks := newMeter(&screen, "runs"), make(chan time.Time)
	m.stopped.Go(func() { m.draw(&screen, "runs", ticks) })
	m.show(3, 10)
	ticks <- time.Time{}
	m.clear()
	assert.Regexp(t, `^\r\x1b\[K3 of 10 runs, \w+\r\x1b\[K$`, screen.String())
}

func TestVersionFlag(t *testing.T) {
	var out strings.Builder
	require.Zero(t, run(console{t.Context(), &out, &out}, []string{"--version"}))
	require.Equal(t, "cluster-demo devel\n", out.String())
}
