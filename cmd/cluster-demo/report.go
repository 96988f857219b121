package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/shunbft/shun/cmd/cluster-demo/internal/report"
	"github.com/shunbft/shun/internal/probe"
	"github.com/shunbft/shun/runtime/sim"
)

// reportFile is the page that --report asks for. Without the flag it is nil, and
// does nothing.
type reportFile struct {
	path     string
	recorder *report.Recorder
}

func newReportFile(path *string, s sim.Scenario) (*reportFile, error) {
	if path == nil {
		return nil, nil
	}
	if *path == "" {
		return nil, errors.New("--report needs the name of a file, such as run.html")
	}
	if err := checkWritable(*path); err != nil {
		return nil, fmt.Errorf("--report: %w", err)
	}
	return &reportFile{*path, report.NewRecorder(s)}, nil
}

// checkWritable leaves the path as it found it: the run may never get to write.
func checkWritable(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		return errors.Join(f.Close(), os.Remove(path))
	}
	if !errors.Is(err, fs.ErrExist) {
		return err
	}
	if f, err = os.OpenFile(path, os.O_WRONLY, 0); err != nil {
		return err
	}
	return f.Close()
}

func (f *reportFile) watch(ctx context.Context) context.Context {
	if f == nil {
		return ctx
	}
	return probe.Watch(ctx, f.recorder)
}

func (f *reportFile) write(progress io.Writer, o outcome) error {
	if f == nil {
		return nil
	}
	var replay string
	if o.simulated {
		replay = replayCommand(o.scenario)
	}
	page, err := f.recorder.Page(o.result, replay)
	if err == nil {
		err = os.WriteFile(f.path, page, 0o666)
	}
	if err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	fmt.Fprintln(progress, "The report is in", f.path)
	return nil
}
