package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/client/proof"
	"github.com/shunbft/shun/internal/proofs/copies"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member"
)

// followPause is the time between two updates of a copy that follows.
const followPause = time.Second

type copyCommand struct {
	clientFlags
	trustFlags
	Follow bool   `help:"Go on updating the copy, about once a second, until Ctrl-C."`
	Gap    bool   `help:"Go on without entries that the node has trimmed. The copy then always reports the gap."`
	Folder string `arg:"" help:"The copy's folder, which is made if there is none."`
}

func (c *copyCommand) AfterApply() error {
	if c.file(c.Dir) == "" {
		return errors.New("--url needs --cluster, to check the node against")
	}
	return nil
}

func (c *copyCommand) Run(ctx context.Context, con console) error {
	trust, err := c.trust(c.Dir)
	if err != nil {
		return err
	}
	err = c.call(ctx, func(ctx context.Context, node client.Node) error {
		if c.Follow {
			return c.follow(ctx, con, node, trust)
		}
		if err := c.once(ctx, con, node); err != nil {
			return err
		}
		return c.report(con.out, trust, new(string))
	})
	switch {
	case c.Follow && ctx.Err() != nil:
		return nil //nolint:nilerr // a signal is how following ends
	case errors.Is(err, copies.ErrGap):
		return fmt.Errorf("%w; copy from a member that has them, or go on without them with --gap", err)
	}
	return err
}

// update runs one update, with its progress.
func (c *copyCommand) update(con console, run func(client.CopyOptions) error) error {
	progress := newProgress(con.err, 0)
	defer progress.clear()
	return run(client.CopyOptions{Gap: c.Gap, Progress: func(done, all uint64) {
		progress.total = int(all)
		progress.show(int(done))
	}})
}

func (c *copyCommand) fromNode(ctx context.Context, con console, node client.Node) (err error) {
	// A node that trims may do so in the middle. The next try finds that out first.
	for range 3 {
		err = c.update(con, func(o client.CopyOptions) error { return node.Copy(ctx, c.file(c.Dir), c.Folder, o) })
		if !errors.Is(err, messages.ErrTrimmed) {
			break
		}
	}
	return err
}

// once reads the member's folder if the member does not run.
func (c *copyCommand) once(ctx context.Context, con console, node client.Node) error {
	failure := c.fromNode(ctx, con, node)
	if c.Dir == "" || !errors.Is(failure, client.ErrNoAnswer) || ctx.Err() != nil {
		return failure
	}
	var unsigned uint64
	err := c.update(con, func(o client.CopyOptions) (err error) {
		unsigned, err = member.CopyStopped(ctx, c.Dir, c.file(c.Dir), c.Folder, o)
		return err
	})
	if errors.Is(err, member.ErrTemporary) { // it does run
		return failure
	}
	if err == nil {
		fmt.Fprintln(con.err, "cluster-node: the member does not run, so its folder was read")
	}
	if unsigned > 0 {
		fmt.Fprintf(con.err, "cluster-node: it has %d more entries, which no head that it stored covers, and which are left out\n", unsigned)
	}
	return err
}

// follow never opens the member's store, whose lock would keep the member from starting.
func (c *copyCommand) follow(ctx context.Context, con console, node client.Node, trust notes.Trust) error {
	for shown, warned := "", ""; ; {
		switch err := c.fromNode(ctx, con, node); {
		case err == nil:
			if err := c.report(con.out, trust, &shown); err != nil {
				return err
			}
			warned = ""
		case ctx.Err() != nil || !passes(err):
			return err
		case err.Error() != warned:
			warned = err.Error()
			fmt.Fprintf(con.err, "cluster-node: still following: %s\n", displayed(warned))
		}
		if err := pause(ctx, followPause); err != nil {
			return err
		}
	}
}

func passes(err error) bool {
	if refusal, ok := errors.AsType[*client.Error](err); ok && (refusal.Code == "stalled" || refusal.Code == "no_tile") {
		return true // the second comes from a proxy's other node, which lags
	}
	for _, cause := range []error{client.ErrNoAnswer, client.ErrNotReady, messages.ErrClosed, messages.ErrBusy, messages.ErrTrimmed, copies.ErrStateGone} {
		if errors.Is(err, cause) {
			return true
		}
	}
	return false
}

// report says what the copy holds, unless that was shown last.
func (c *copyCommand) report(out io.Writer, trust notes.Trust, shown *string) error {
	s, err := copies.DescribeDir(c.Folder, trust)
	if err != nil {
		return err
	}
	held := proof.Copy{Head: proof.Head{First: s.Head.Statement.Start, Last: s.Head.Statement.Last(), Signers: s.Head.Signers()}, Era: s.Chain.Last().Era}
	for _, gap := range s.Gaps {
		held.Gaps = append(held.Gaps, proof.Gap(gap))
	}
	if s.State != nil {
		held.Checkpoint = &proof.Checkpoint{Index: s.State.Statement.Index, Signers: s.State.Signers(), Agreed: s.Agreed}
	}
	if text := describeCopy(held); text != *shown {
		*shown = text
		_, err = io.WriteString(out, text)
	}
	return err
}

func describeCopy(c proof.Copy) string {
	text := fmt.Sprintf("%s, signed by %s\n", span(c.Head.First, c.Head.Last), members(c.Head.Signers))
	if c.Era > 1 {
		text += fmt.Sprintf("with the hand-overs up to era %d\n", c.Era)
	}
	for _, gap := range c.Gaps {
		text += fmt.Sprintf("GAP: the copy lacks %s\n", span(gap.First, gap.Last))
	}
	if c.Strays > 0 {
		text += fmt.Sprintf("NOT PROVED: files that are no part of the copy: %d, such as %q\n", c.Strays, c.Stray)
	}
	if p := c.Checkpoint; p != nil && p.Agreed {
		text += fmt.Sprintf("checkpoint after entry %d, signed by %s\n", p.Index, members(p.Signers))
	} else if p != nil {
		text += fmt.Sprintf("checkpoint after entry %d, NOT PROVED: only %s signed it\n", p.Index, members(p.Signers))
	}
	return text
}

// Validate takes the place of that of [clientFlags], since a copy is read with no node.
func (c *readCommand) Validate() error {
	switch {
	case c.FromCopy == "" && c.Cluster != "":
		return errors.New("--cluster needs --from-copy")
	case c.FromCopy == "":
		return c.clientFlags.Validate()
	case c.clientFlags != clientFlags{} || c.Follow || c.Sync:
		return errors.New("--from-copy goes only with --cluster, --from, --limit and --json")
	}
	return nil
}

func (c *readCommand) readCopy(ctx context.Context, con console) error {
	trust, err := trustFlags{c.Cluster}.trust("")
	if err == nil && trust == nil {
		trust, err = copies.OwnTrust(c.FromCopy)
	}
	if err != nil {
		return err
	}
	held, err := copies.DescribeDir(c.FromCopy, trust)
	if err != nil {
		return err
	}
	for _, gap := range held.Gaps {
		if gap.Last >= messages.Index(c.From) {
			fmt.Fprintf(con.err, "cluster-node: the copy lacks %s\n", span(gap.First, gap.Last))
		}
	}
	out, left := bufio.NewWriter(con.out), c.Limit
	for entry, err := range copies.ReadDir(ctx, c.FromCopy, trust, messages.Index(c.From)) {
		if err != nil {
			return errors.Join(err, out.Flush())
		}
		if c.write(out, entry, held.Chain.IsCertificate(entry.Index)); left == 1 {
			break
		}
		left = max(left, 1) - 1
	}
	return out.Flush()
}
