package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/shunbft/shun/runtime/sim"
)

// text is a flag's value, byte for byte. Kong's strings pass through JSON, which
// would change bytes that are not UTF-8.
type text struct {
	value string
	given bool
}

func (t *text) Decode(ctx *kong.DecodeContext) error {
	token, err := ctx.Scan.PopValue("text")
	if err == nil {
		t.value, t.given = fmt.Sprint(token.Value), true
	}
	return err
}

// each returns one input for each of n processes, less the spaces around it.
func (t text) each(n int, otherwise func(i int) string) []string {
	if t.given {
		inputs := strings.Split(t.value, ",")
		for i := range inputs {
			inputs[i] = strings.TrimSpace(inputs[i])
		}
		return inputs
	}
	inputs := make([]string, n)
	for i := range inputs {
		inputs[i] = otherwise(i)
	}
	return inputs
}

// whole returns the one input of process 1.
func (t text) whole(otherwise string) []string {
	if t.given {
		return []string{t.value}
	}
	return []string{otherwise}
}

type agreeCmd struct {
	Inputs text `placeholder:"0,1,…" help:"One bit for each process (default: 0,1,0,1,…)."`
	runFlags
}

func (cmd *agreeCmd) Run(c console) error {
	return cmd.play(c, sim.Agree, func(n int) []string {
		return cmd.Inputs.each(n, func(i int) string { return strconv.Itoa(i % 2) })
	})
}

type valueCmd struct {
	Inputs text `placeholder:"A,B,…" help:"One text for each process, which may be empty (default: v1,v2,…)."`
	runFlags
}

func (cmd *valueCmd) Run(c console) error {
	return cmd.play(c, sim.Value, func(n int) []string {
		return cmd.Inputs.each(n, func(i int) string { return fmt.Sprint("v", i+1) })
	})
}

type coinCmd struct{ runFlags }

func (cmd *coinCmd) Run(c console) error {
	return cmd.play(c, sim.Coin, func(int) []string { return nil })
}

type shareCmd struct {
	Inputs text `placeholder:"TEXT" help:"The secret (default: \"attack at dawn\")."`
	runFlags
}

func (cmd *shareCmd) Run(c console) error {
	return cmd.play(c, sim.Share, func(int) []string { return cmd.Inputs.whole("attack at dawn") })
}

type broadcastCmd struct {
	Inputs text `placeholder:"TEXT" help:"The text (default: \"hello\")."`
	runFlags
}

func (cmd *broadcastCmd) Run(c console) error {
	return cmd.play(c, sim.Broadcast, func(int) []string { return cmd.Inputs.whole("hello") })
}

// play runs one protocol, and prints the outcome.
func (f *runFlags) play(c console, protocol sim.Protocol, inputs func(n int) []string) error {
	s, err := f.scenario(protocol)
	if err != nil {
		return usageError{err}
	}
	s.Inputs = inputs(s.Committee.N)
	return f.run(c, s)
}

func (f *runFlags) run(c console, s sim.Scenario) error {
	if err := s.Validate(); err != nil {
		return usageError{err}
	}
	if o := s.Callers; f.Report != nil && (o.Dealers != 0 || o.Series > 1 || len(o.Beside)+o.Unused > 0) {
		return wrongf("--report follows one dealer and one series: it takes no --dealers, --series, --beside or --unused")
	}
	page, err := newReportFile(f.Report, s)
	if err != nil {
		return usageError{err}
	}
	ctx, cancel := withTimeout(page.watch(c.ctx), f.Timeout)
	defer cancel()

	engine, simulated := sim.RunLive, f.Seed != nil
	if simulated {
		engine = sim.Run
	}
	meter := newMeter(c.stderr, "outputs")
	s.Progress = meter.show
	result, err := engine(ctx, s)
	meter.clear()
	if err != nil {
		return err
	}
	o := outcome{s, result, simulated}
	if f.JSON {
		err = printJSON(c.stdout, o.summary())
	} else {
		o.print(c.stdout)
	}
	return errors.Join(err, page.write(c.stderr, o), result.Err())
}

func withTimeout(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	if d == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, d, fmt.Errorf("the timeout of %v passed", d))
}
