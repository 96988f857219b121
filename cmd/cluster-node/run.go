package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/shunbft/shun/runtime/member"
)

// stopTimeout is how long a node may take to stop, after a signal.
const stopTimeout = 20 * time.Second

type runCommand struct {
	nodeFolder
	LogFormat string     `default:"text" enum:"text,json" help:"The form of the log on stderr: text or json."`
	LogLevel  slog.Level `default:"info" help:"The least to log: debug, info, warn or error. Debug adds each decision."`
}

func (c *runCommand) Run(ctx context.Context, con console) error {
	defer reserveHeap()()
	lines := c.openLog(con.err)
	defer lines.Flush(flushTimeout)
	log := lines.Logger()
	if err := outlast(ctx, func() error { return run(ctx, c.Dir, log) }); err != nil {
		log.Error("node failed", "error", err)
		return loggedError{err}
	}
	log.Info("node stopped")
	return nil
}

// outlast waits for work, but only for stopTimeout once ctx has ended. To leave a stalled
// store behind is as safe as a crash.
func outlast(ctx context.Context, work func() error) error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(stopTimeout):
		return fmt.Errorf("it did not stop within %v, and is left as after a crash: is its disk slow?", stopTimeout)
	}
}

func run(ctx context.Context, dir string, log *slog.Logger) error {
	m, err := member.Open(ctx, dir, member.WithLogger(log))
	if errors.Is(err, context.Canceled) {
		return nil // A signal came during the start.
	} else if err != nil {
		return err
	}
	return m.Serve(ctx, nil)
}
