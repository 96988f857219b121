package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/messages"
)

// busyPause is the wait before a batch that was refused as too much is sent again.
const busyPause = 100 * time.Millisecond

// appendLines is append --lines.
func (c *appendCommand) appendLines(ctx context.Context, con console, format lineFormat) error {
	in, total := con.in, 0
	if c.Value != nil && *c.Value != "-" {
		file, err := os.Open(*c.Value)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		if total, err = checkLines(ctx, file, format); err != nil {
			return fmt.Errorf("%s: %w; nothing was appended", *c.Value, err)
		}
		in = file
	}
	f := feeder{out: bufio.NewWriter(con.out), notes: con.err, progress: newProgress(con.err, total)}
	defer f.progress.clear()
	err := c.call(ctx, func(ctx context.Context, node client.Node) error { return f.feed(ctx, node, format, in) })
	switch {
	case err != nil && f.unsure > 0:
		return fmt.Errorf("%w; %d lines are done, the next %d may still be committed, and the rest were not sent", err, f.done, f.unsure)
	case err != nil:
		return fmt.Errorf("%w; %d lines are done, and the rest were not appended", err, f.done)
	case f.failed > 0:
		return fmt.Errorf("%d of %d lines got no index; do not repeat them, but look for them in the log", f.failed, f.done)
	}
	return nil
}

// checkLines reads a file through and counts its lines, if it can then be read again.
func checkLines(ctx context.Context, file *os.File, format lineFormat) (lines int, err error) {
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
		return 0, err
	}
	for b, err := range format.batches(file) {
		if err := errors.Join(err, context.Cause(ctx)); err != nil {
			return 0, err
		}
		lines += len(b.items)
	}
	_, err = file.Seek(0, io.SeekStart)
	return lines, err
}

// feeder appends one batch after another, which keeps their order.
type feeder struct {
	out      *bufio.Writer
	notes    io.Writer
	progress *progress
	// most, unless zero, is how many entries to send at once, after a refusal of more.
	most int
	// done counts the lines with an outcome, failed those of them with no index, and unsure
	// those that were sent and not answered.
	done, failed, unsure int
}

func (f *feeder) feed(ctx context.Context, node client.Node, format lineFormat, in io.Reader) error {
	type read struct {
		batch
		err error
	}
	// Reading has its own goroutine, since a signal cannot interrupt it.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reads := make(chan read)
	go func() {
		defer close(reads)
		for b, err := range format.batches(in) {
			select {
			case reads <- read{b, err}:
			case <-ctx.Done():
				return
			}
		}
	}()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case r, more := <-reads:
			if !more || r.err != nil {
				return errors.Join(r.err, ctx.Err())
			}
			if err := f.send(ctx, node, r.items); err != nil {
				return err
			}
		}
	}
}

func (f *feeder) send(ctx context.Context, node client.Node, items []messages.Item) error {
	for len(items) > 0 {
		part := items
		if f.most > 0 {
			part = items[:min(f.most, len(items))]
		}
		outcomes, err := appendAll(ctx, node, part)
		switch {
		case err == nil:
			items, err = items[len(part):], f.print(outcomes)
		case errors.Is(err, messages.ErrBusy):
			err = pause(ctx, busyPause)
		case len(part) > 1 && errors.Is(err, errors.ErrUnsupported): // an older node, or a proxy
			f.most, err = 1, nil
		case len(part) > 1 && errors.Is(err, messages.ErrTooLarge): // for a proxy, or for the log's rate
			f.most, err = len(part)/2, nil
		case !refused(err):
			f.unsure = len(part)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// appendAll sends a lone entry as it is, since in base64 it may be more than a proxy takes.
func appendAll(ctx context.Context, node client.Node, items []messages.Item) ([]messages.Outcome, error) {
	if len(items) > 1 {
		return node.AppendAll(ctx, items)
	}
	index, err := node.Append(ctx, items[0].Key, items[0].Value)
	if unrepeatable(err) {
		return []messages.Outcome{{Err: err}}, nil
	}
	return []messages.Outcome{{Index: index}}, err
}

// refused reports that a request has surely appended nothing.
func refused(err error) bool {
	return errors.Is(err, messages.ErrInvalid) || errors.Is(err, messages.ErrTooLarge) ||
		errors.Is(err, client.ErrUnauthorized) || errors.Is(err, client.ErrForbidden)
}

func (f *feeder) print(outcomes []messages.Outcome) error {
	f.progress.clear()
	for _, o := range outcomes {
		if f.done++; o.Err != nil {
			f.failed++
			fmt.Fprintf(f.notes, "cluster-node: line %d: %s\n", f.done, inline(o.Err.Error()))
			fmt.Fprintln(f.out, "-")
		} else {
			fmt.Fprintln(f.out, o.Index)
		}
	}
	err := f.out.Flush()
	f.progress.show(f.done)
	return err
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
