// Command bench measures Shun, with its log beside etcd and CometBFT and its coin beside a
// threshold-BLS coin, and prints one Markdown table. Progress goes to stderr.
//
//	go -C test/bench run .
//	go -C test/bench run . --only write --other /path/to/cluster-node
//	go -C test/bench run . --only log-load --plot latency.svg
//	go -C test/bench run . --only coin -n 10 --alone --cpu-profile cpu.prof
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"github.com/shunbft/shun/messages"
)

// options is the command line.
type options struct {
	Only       []string                 `enum:"${sections}" default:"core,write" help:"Sections to run, of ${enum}. The groups write, log and proof are those that begin so, and core is the rest."`
	Sizes      []int                    `short:"n" help:"Committee sizes, in place of each section's own."`
	Sharing    []messages.SharingScheme `default:"paper,direct" help:"The sharings that the sections coin, coin-delay and memory run on."`
	Reps       int                      `default:"5" help:"Repetitions that each median is taken over."`
	Batch      time.Duration            `default:"400ms" help:"How long one repetition of one contender should last."`
	Trials     int                      `default:"1000" help:"Value agreements in each count of how rare coins are."`
	Systems    []string                 `enum:"log,other,etcd,cometbft,values" default:"log,etcd,cometbft,values" help:"Which systems take turns, of ${enum}. The second is the log of --other. CometBFT is skipped if it is not on PATH."`
	Turns      int                      `default:"7" help:"Turns of each system, each on a new cluster."`
	Span       time.Duration            `default:"2s" help:"How long one load on a cluster of processes is timed."`
	Loads      []int                    `default:"1,4,16,64,256,1024" help:"Writes in flight, in the section log-load."`
	Entries    int                      `default:"10000000" help:"Entries in the section proof-long, and at most in proof-copy and log-change."`
	Plot       string                   `placeholder:"FILE" help:"Write that section's latency against load, as SVG."`
	Node       string                   `placeholder:"FILE" help:"The cluster-node to run, in place of one built from this source."`
	Other      string                   `placeholder:"FILE" type:"existingfile" help:"Another build of cluster-node, for the section write-builds and the system other."`
	Etcd       string                   `placeholder:"FILE" help:"The etcd to run, in place of one built from the folder etcd."`
	Alone      bool                     `help:"Run only the first workload of the sections coin, equal and log-library, so that a profile shows one."`
	CPUProfile string                   `placeholder:"FILE" help:"Write a CPU profile. It leaves out child processes."`
	MemProfile string                   `placeholder:"FILE" help:"Write a heap profile, with all allocations of the run."`
	Timeout    time.Duration            `default:"1h" help:"Give up after this long."`
	Child      int                      `hidden:"" help:"Act as the memory section's child process, at this size."`
	State      int                      `hidden:"" help:"Act as a member whose state has so many KiB."`
	Folder     string                   `hidden:"" help:"That member's folder."`
}

// Validate is called by the command line's parser.
func (o options) Validate() error {
	if o.Reps < 1 || o.Batch <= 0 || o.Trials < 1 {
		return fmt.Errorf("--reps, --batch and --trials must be positive, but are %d, %v and %d", o.Reps, o.Batch, o.Trials)
	}
	if o.Turns < 1 || o.Span < time.Millisecond || len(o.Loads) == 0 || slices.Min(o.Loads) < 1 {
		return fmt.Errorf("--turns and --loads must be positive and --span at least 1ms, but are %d, %v and %v", o.Turns, o.Loads, o.Span)
	}
	if slices.Contains(o.Systems, "other") && o.Other == "" {
		return errors.New("the system other needs --other")
	}
	if o.Entries < stretches {
		return fmt.Errorf("--entries must be at least %d, but is %d", stretches, o.Entries)
	}
	if len(o.Sharing) == 0 {
		return errors.New("--sharing must name paper, direct or both")
	}
	for _, n := range o.Sizes {
		if n < 2 || n > messages.MaxProcesses {
			return fmt.Errorf("-n must be from 2 to %d, but is %d", messages.MaxProcesses, n)
		}
	}
	return nil
}

// section is a group of rows.
type section struct {
	name  string
	sizes []int
	run   func(b *bench, ctx context.Context, sizes []int) error
}

var sections = []section{
	{"coin", nil, bySharing([]int{4, 7, 10, 16}, []int{4, 7, 10, 16, 31, 64}, (*bench).coins)},
	{"coin-delay", nil, bySharing([]int{4, 7}, []int{4, 7}, (*bench).coinDelay)},
	{"memory", nil, bySharing([]int{16, 22}, []int{64}, (*bench).memory)},
	{"equal", []int{4, 16}, each((*bench).equalInputs)},
	// Split inputs can need coins, and 64 coins at once fit only a small committee.
	{"split", []int{4, 7}, each((*bench).splitInputs)},
	{"value", []int{4, 7}, each((*bench).values)},
	{"rarity", []int{4, 7}, each((*bench).rarity)},
	{"long", []int{4}, each((*bench).longRuns)},
	{"write-client", []int{4}, throughClients.section()},
	{"write-http", []int{4}, oneRequestEach.section()},
	{"write-batch", []int{4}, inBatches.section()},
	{"write-unkeyed", []int{4}, withoutKeys.section()},
	{"write-large", []int{4}, largeValues.section()},
	{"write-lone", []int{4}, oneCaller.section()},
	{"write-arrivals", []int{4}, arrivals.section()},
	{"write-delay", []int{4}, farApart.section()},
	{"write-down", []int{4}, memberDown.section()},
	{"write-wire", []int{4, 10, 16}, each((*bench).writeWire)},
	{"write-builds", []int{16}, each((*bench).writeBuilds)},
	{"log-leader", []int{4}, atOneNode.section()},
	{"log-load", []int{4}, each((*bench).logLoad)},
	{"log-delay", []int{4}, each((*bench).logDelay)},
	{"log-sizes", []int{7, 10, 16}, each((*bench).logSizes)},
	{"log-faults", []int{4}, each((*bench).logFaults)},
	{"log-commits", []int{4}, each((*bench).logCommits)},
	{"log-catchup", []int{4}, each((*bench).logCatchUp)},
	{"log-link", []int{2}, (*bench).longLink},
	{"log-library", []int{4}, each((*bench).logLibrary)},
	{"log-share", []int{4}, each((*bench).logShare)},
	{"log-state", []int{4}, each((*bench).logState)},
	{"log-slow", []int{4}, each((*bench).logSlow)},
	{"log-long", []int{4}, each((*bench).logLong)},
	{"log-change", []int{4}, each((*bench).logChange)},
	{"proof-rate", []int{4}, each((*bench).proofRate)},
	{"proof-delay", []int{4}, each((*bench).proofDelay)},
	{"proof-copy", []int{4}, each((*bench).proofCopy)},
	{"proof-long", []int{4}, each((*bench).proofLong)},
}

// group returns the name that selects a section along with its like.
func (s section) group() string {
	if group, _, _ := strings.Cut(s.name, "-"); group == "write" || group == "log" || group == "proof" {
		return group
	}
	return "core"
}

// bench is one run of the command.
type bench struct {
	options
	table
	built string // the directory of the programs that this run has built
}

// each makes a section of a measurement that takes one size at a time.
func each(measure func(*bench, context.Context, int) error) func(*bench, context.Context, []int) error {
	return func(b *bench, ctx context.Context, sizes []int) error {
		for _, n := range sizes {
			if err := measure(b, ctx, n); err != nil {
				return fmt.Errorf("n = %d: %w", n, err)
			}
		}
		return nil
	}
}

// bySharing makes a section that runs on each sharing, at sizes that suit it unless some are given.
func bySharing(paper, direct []int, measure func(*bench, context.Context, messages.SharingScheme, []int) error) func(*bench, context.Context, []int) error {
	return func(b *bench, ctx context.Context, given []int) error {
		for _, sharing := range b.Sharing {
			sizes := paper
			if len(given) > 0 {
				sizes = given
			} else if sharing == messages.SharingDirect {
				sizes = direct
			}
			if err := measure(b, ctx, sharing, sizes); err != nil {
				return fmt.Errorf("%v sharing: %w", sharing, err)
			}
		}
		return nil
	}
}

func main() {
	names := []string{"core", "write", "log", "proof"}
	for _, s := range sections {
		names = append(names, s.name)
	}
	var o options
	cli := kong.Parse(&o, kong.Name("bench"), kong.Vars{"sections": strings.Join(names, ",")},
		kong.Description("Measure Shun, with its log beside etcd and CometBFT, and its coin beside a threshold-BLS coin."))
	cli.FatalIfErrorf(run(o))
}

func run(o options) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM) // so that no node is left running
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, o.Timeout)
	defer cancel()
	if o.Child != 0 {
		return reportFootprint(ctx, o.Child, o.Sharing[0], os.Stdout)
	}
	if o.State != 0 {
		return serveState(ctx, o.State, o.Folder)
	}
	b, start := &bench{options: o}, time.Now()
	err := profiled(o.CPUProfile, o.MemProfile, func() error { return b.runSections(ctx) })
	// What was measured before a failure is still worth having.
	b.print(os.Stdout)
	fmt.Printf("\n%s. Medians of %d repetitions in one process, or %d turns of clusters; the run took %v.\n", machine(), o.Reps, o.Turns, time.Since(start).Round(time.Second))
	return err
}

func (b *bench) runSections(ctx context.Context) error {
	defer func() { _ = os.RemoveAll(b.built) }()
	for _, s := range sections {
		if !slices.Contains(b.Only, s.name) && !slices.Contains(b.Only, s.group()) {
			continue
		}
		if len(b.Sizes) > 0 {
			s.sizes = b.Sizes
		}
		start := time.Now()
		if err := s.run(b, ctx, s.sizes); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		fmt.Fprintf(os.Stderr, "%s took %v\n", s.name, time.Since(start).Round(time.Second))
	}
	return nil
}
