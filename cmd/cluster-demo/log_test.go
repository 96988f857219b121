package main

import (
	"bytes"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/runtime/sim"
)

func TestTheFlagsOfALogComeBackInTheReplay(t *testing.T) {
	for _, flags := range []string{
		"--older 2,3 --count 2 --keep 1 --checkpoint 1 --retry 2 --uneven --lagging 1 --stopped 2",
		"--log-version 2 --records --rate 900 --limits piece=1,retry-rows=2",
		"--changes add=4:forger+sharing=direct/same,remove=4",
	} {
		command := "log -n 4 " + flags + " --seed 1 --schedule random"
		var out bytes.Buffer
		require.Zero(t, run(console{t.Context(), &out, &out}, strings.Fields(command+" --json")), out.String())
		assert.Contains(t, out.String(), `"replay":"cluster-demo `+command+`"`)
	}
}

func TestWrongFlagsOfALog(t *testing.T) {
	for flags, want := range map[string]string{
		"--log-version 0":             "1 or 2",
		"--log-version 3":             "1 or 2",
		"--log-version 2 --older 1":   "an older process",
		"--rate 5":                    "add --seed",
		"--limits piece=5":            "add --seed",
		"--limits piece=0 --seed 1":   "--limits",
		"--changes same":              "add --seed",
		"--changes add --seed 1":      "--changes",
		"--changes remove=5 --seed 1": "change 1: there is no member 5",
		"--stopped 5":                 "--stopped",
	} {
		var out bytes.Buffer
		assert.Equal(t, 2, run(console{t.Context(), &out, &out}, strings.Fields("log "+flags)), flags)
		assert.Contains(t, out.String(), want)
	}
}

func TestOnlyASweepOfEnoughLogsMustCrossEveryBoundary(t *testing.T) {
	c, all := crossings{}, sim.Boundaries()
	for _, boundary := range all[1:] {
		c.add(logGoal(), &sim.Result{Crossed: map[string]int{boundary: 7}})
	}
	assert.Equal(t, 1, c[all[1]], "it counts runs")
	require.NoError(t, c.check(logGoal(), enoughLogs-1))
	require.ErrorContains(t, c.check(logGoal(), enoughLogs), "boundaries: "+all[0])
	c.add(logGoal(), &sim.Result{Crossed: map[string]int{all[0]: 1}})
	assert.NoError(t, c.check(logGoal(), enoughLogs))
}

// CI sweeps seeds 1 to 1,000.
func TestTheSweepInCIHasEnoughLogs(t *testing.T) {
	logs := 0
	for seed := range uint64(1000) {
		if sim.Draw(seed+1).Protocol == sim.Log {
			logs++
		}
	}
	assert.GreaterOrEqual(t, logs, enoughLogs)
}
