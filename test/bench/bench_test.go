package main

import (
	"context"
	"encoding/xml"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
	"github.com/shunbft/shun/test/bench/internal/load"
	"github.com/shunbft/shun/test/bench/internal/rig"
)

func TestExponentRecoversAPower(t *testing.T) {
	sizes := []int{4, 7, 10, 16}
	for _, power := range []float64{0, 2, 6.5} {
		var ys []float64
		for _, n := range sizes {
			ys = append(ys, 37*math.Pow(float64(n), power))
		}
		require.InDelta(t, power, exponent(sizes, ys), 1e-9)
	}
}

func TestOrderStatistics(t *testing.T) {
	var falling []float64
	for v := 200.0; v > 0; v-- {
		falling = append(falling, v)
	}
	require.Equal(t, []float64{100.5, 100, 100, 198, 7}, []float64{
		median(falling), median(falling[1:]), percentile(falling, 50), percentile(falling, 99), percentile([]float64{7}, 99),
	})
}

func TestRatiosArePaired(t *testing.T) {
	taking := func(seconds ...int) (all samples) {
		for _, s := range seconds {
			all = append(all, sample{instances: 1, elapsed: time.Duration(s) * time.Second})
		}
		return all
	}
	var out table
	out.compare("a ÷ b", 4, taking(2, 20, 9), taking(1, 10, 1))
	var text strings.Builder
	out.print(&text)
	require.Equal(t, "| measure | n | result |\n| --- | --- | --- |\n| a ÷ b | 4 | **2** (from 2 to 9); 9 s against 1 s |\n", text.String())
}

func TestEveryBLSNodeRecoversTheGroupsSignature(t *testing.T) {
	c, message := newBLSCoin(7), []byte("round 1")
	require.Equal(t, 3, c.threshold)
	signatures, err := c.flip(message)
	require.NoError(t, err)
	require.Len(t, signatures, 7)
	key := c.publics[0].Commit()
	for _, signature := range signatures {
		require.Len(t, signature, 48, "a compressed point of G1")
		require.NoError(t, c.scheme.VerifyRecovered(key, message, signature))
	}
	require.Error(t, c.scheme.VerifyRecovered(key, []byte("round 2"), signatures[0]))
}

func TestABatchLeavesNoWorkBehind(t *testing.T) {
	require.NoError(t, withCluster(4, func(c *committee) error {
		out, err := c.contender(1, flip)(t.Context(), 3)
		require.NoError(t, err)
		require.EqualValues(t, 3*4, out.work.Coins)
		for _, node := range c.nodes {
			status, err := node.Status(t.Context())
			require.NoError(t, err)
			require.Zero(t, status.Counters.LiveActors)
		}
		return nil
	}))
}

func TestCoinsAreCounted(t *testing.T) {
	require.NoError(t, withSilent(4, 1, func(c *committee) error {
		needed, rounds, err := countCoins(t.Context(), c.contender(1, flip), 2)
		require.Equal(t, 2, needed)
		require.EqualValues(t, 2*3, rounds)
		return err
	}))
}

func TestAFailedInstanceEndsItsBatch(t *testing.T) {
	failing := func(ctx context.Context, _ []*runtime.Node, number int) error {
		if number == 2 {
			return messages.ErrScopeFailed
		}
		<-ctx.Done()
		return ctx.Err()
	}
	_, err := new(committee).contender(3, failing)(t.Context(), 9)
	require.ErrorIs(t, err, messages.ErrScopeFailed)
}

func TestEverySectionAddsRows(t *testing.T) {
	for _, s := range sections {
		if s.group() != "core" {
			continue // see TestTheLogsSectionsAddRows
		}
		if s.name == "coin-delay" {
			continue // it takes seconds of waiting
		}
		if s.name == "memory" {
			continue // it starts the running program again, which here is the test
		}
		b := &bench{options: options{Only: []string{s.name}, Sizes: []int{4}, Reps: 1, Batch: time.Millisecond, Trials: 2,
			Sharing: []messages.SharingScheme{messages.SharingPaper, messages.SharingDirect}}}
		require.NoError(t, b.runSections(t.Context()))
		require.NotEmpty(t, b.rows, s.name)
		var text strings.Builder
		b.print(&text)
		require.NotRegexp(t, `NaN|Inf|%!`, text.String())
	}
}

func TestATrialFailsUnlessItsWritesAreThere(t *testing.T) {
	for gained, whole := range map[int]bool{4: false, 5: true, 6: false} {
		stored, made := 100, trial{}
		err := setting{}.checked(t.Context(), &made, manyCallers, func(context.Context) (int, error) { return stored, nil }, func() error {
			stored, made.Writes = stored+gained, 5
			return nil
		})
		require.Equal(t, whole, err == nil, "%d: %v", gained, err)
	}
}

func TestEntrantsTakeTurnsBothWays(t *testing.T) {
	var order []string
	named := func(name string) entrant {
		return entrant{turn: func(_ context.Context, p load.Plan) (trial, error) {
			order = append(order, fmt.Sprint(name, p.Seed))
			return trial{commits: float64(len(order))}, nil
		}}
	}
	results, err := (&bench{options: options{Turns: 3}}).contest(t.Context(), named("a"), named("b"))
	require.NoError(t, err)
	require.Equal(t, []string{"a0", "b0", "b1", "a1", "a2", "b2"}, order)
	require.Equal(t, []trials{{{commits: 1}, {commits: 4}, {commits: 5}}, {{commits: 2}, {commits: 3}, {commits: 6}}}, results)
}

func TestTheLogsSectionsAddRows(t *testing.T) {
	plot := filepath.Join(t.TempDir(), "plot.svg")
	node, err := rig.BuildNode(t.Context(), t.TempDir())
	require.NoError(t, err)
	t.Setenv("PATH", "") // no rival is installed
	b := &bench{options: options{
		Only:    []string{"write-arrivals", "write-wire", "log-load", "log-faults", "log-commits", "log-catchup", "log-library", "log-change", "proof-rate", "proof-copy"},
		Entries: 100, Systems: []string{"log", "cometbft", "values"},
		Sizes: []int{4}, Reps: 1, Batch: time.Millisecond, Turns: 1, Span: 20 * time.Millisecond, Loads: []int{1, 8}, Plot: plot, Node: node,
	}}
	require.NoError(t, b.runSections(t.Context()))
	var text strings.Builder
	b.print(&text)
	require.NotRegexp(t, `NaN|Inf|%!`, text.String())
	for _, row := range []string{"skipped: cometbft is not on PATH", "Shun's log, 256 B, 8 in flight", "packets a second", "in full batches", "floods with junk", "named values, catching up", "with its tree", "a copy of", "a newcomer fills in"} {
		require.Contains(t, text.String(), row)
	}
	svg, err := os.ReadFile(plot)
	require.NoError(t, err)
	require.NoError(t, xml.Unmarshal(svg, new(struct{})))
	require.Equal(t, 2, strings.Count(string(svg), "<circle"), "one for each load")
}
