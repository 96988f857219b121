package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member"
)

const (
	// answerGrace is how long newcomers have to answer, before approve warns of them.
	answerGrace = 2 * time.Second
	// eraGrace is how long a member has to reach the era that a next file follows.
	eraGrace = 5 * time.Second
	// standingPause is the least time between two looks at how a change stands.
	standingPause = 50 * time.Millisecond
)

type approveCommand struct {
	nodeFolder
	Wait     bool          `xor:"what" help:"Wait until this member is in the new era, or has left and may be stopped."`
	Withdraw bool          `xor:"what" help:"Take the approval back. That works until the member has sent it to its peers."`
	Timeout  time.Duration `placeholder:"D" help:"Stop waiting after this long, such as 30s (default: never)."`
	File     string        `arg:"" help:"The next file, from members --next."`
}

func (c *approveCommand) Validate() error {
	if c.Timeout < 0 {
		return errors.New("--timeout must not be negative")
	}
	return nil
}

func (c *approveCommand) Run(ctx context.Context, con console) error {
	if c.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, c.Timeout, fmt.Errorf("timed out after %v", c.Timeout))
		defer cancel()
	}
	next, err := clusterfile.Read(c.File)
	if err != nil {
		return err
	}
	if c.Withdraw {
		if _, err := c.order(ctx, member.Withdraw, next); err != nil {
			return fmt.Errorf("%s is not withdrawn: %w", c.File, err)
		}
		_, err = fmt.Fprintln(con.out, "withdrawn")
		return err
	}
	present, err := c.before(ctx, next)
	if err != nil {
		return err
	}
	if _, err = c.order(ctx, member.Approve, next); err == nil {
		describeChange(con.out, present, next)
	} else if now, chain, unread := readPresent(c.Dir); unread == nil && now.Era == next.Era && hasWon(next, chain) {
		// The last of n operators usually comes after the change, and has done nothing wrong.
		fmt.Fprintf(con.out, "%s is in force already.\n", c.File)
	} else {
		return fmt.Errorf("%s is not approved: %w", c.File, err)
	}
	return c.watch(ctx, con, next)
}

// before returns the member's present file. One that has yet to hear of the last change gets a moment.
func (c *approveCommand) before(ctx context.Context, next clusterfile.File) (clusterfile.File, error) {
	for start := time.Now(); ; time.Sleep(standingPause) {
		present, _, err := readPresent(c.Dir)
		if err != nil || present.Era+1 >= next.Era || ctx.Err() != nil || time.Since(start) > eraGrace {
			return present, err
		}
	}
}

// order keeps trying for a moment, so that a script can start a node and use it on the next line.
func (c *approveCommand) order(ctx context.Context, give func(context.Context, string, []byte) (client.Era, error), next clusterfile.File) (client.Era, error) {
	for start := time.Now(); ; time.Sleep(standingPause) {
		era, err := give(ctx, c.Dir, next.Text())
		if !errors.Is(err, member.ErrTemporary) || ctx.Err() != nil || time.Since(start) > startGrace {
			return era, err
		}
	}
}

// watch says how the change stands: with --wait until it is over, and else once the newcomers have
// had time to answer.
func (c *approveCommand) watch(ctx context.Context, con console, next clusterfile.File) error {
	var shown string
	for start, warned := time.Now(), false; ; {
		era, err := member.Standing(ctx, c.Dir)
		if ctx.Err() != nil {
			return fmt.Errorf("%w: %w; the approval stands, and status shows what it waits for", errGaveUp, context.Cause(ctx))
		} else if err != nil && (!c.Wait || !errors.Is(err, member.ErrTemporary)) {
			return fmt.Errorf("the approval stands, but %w", err)
		}
		text, done, silent := "waiting for the member, which does not answer", false, []messages.ID(nil)
		if err == nil {
			if text, done, err = c.progress(era, next); err != nil {
				return err
			}
			silent = silentNewcomers(era, next)
		}
		settled := len(silent) == 0 || time.Since(start) > answerGrace
		if settled && !warned && len(silent) > 0 {
			warned = true
			warnOfSilence(con.err, next, silent)
		}
		if (settled || c.Wait) && text != shown {
			shown = text
			fmt.Fprintln(con.out, text)
		}
		if done || settled && !c.Wait {
			return nil
		}
		// Other operators may take days. The next look tells of a context that has ended.
		_ = pause(ctx, min(max(standingPause, time.Since(start)/20), time.Second))
	}
}

// progress says how far a change has come, and whether this member's part in it is done.
func (c *approveCommand) progress(era client.Era, next clusterfile.File) (text string, done bool, err error) {
	if era.Era < next.Era {
		switch a, ok := approvalOf(era, next); {
		case era.Waits != "":
			return "approved, and waiting " + era.Waits, false, nil
		case !ok || a.State == client.ApprovalOthers:
			return "", false, fmt.Errorf("the approval of %s has been withdrawn", c.File)
		default:
			return "approved, " + approvalText(a), false, nil
		}
	}
	_, chain, err := readPresent(c.Dir)
	switch {
	case err != nil:
		return "", false, err
	case !hasWon(next, chain):
		return "", false, fmt.Errorf("era %d has begun with another file than %s: see members, and make a new one", next.Era, c.File)
	}
	return eraText(era), era.MayStop || era.Reported, nil
}

// hasWon reports whether a file has begun its era. Another may have the same committee, and other addresses or limits.
func hasWon(next clusterfile.File, chain notes.Chain) bool {
	return chain.Has(next.Signers()) && !slices.ContainsFunc(chain.Handovers, func(h notes.SignedHandover) bool {
		return h.Statement.Next.Era == next.Era && h.Statement.File != next.Digest()
	})
}

func approvalOf(era client.Era, next clusterfile.File) (client.Approval, bool) {
	digest := next.Digest().String()
	for _, a := range era.Approvals {
		if a.File == digest {
			return a, true
		}
	}
	return client.Approval{}, false
}

func silentNewcomers(era client.Era, next clusterfile.File) (silent []messages.ID) {
	a, _ := approvalOf(era, next)
	for _, e := range next.Members {
		if old, _ := next.Follows.Member(e.ID); old.Key != e.Key && slices.Contains(a.Missing, int(e.ID)) {
			silent = append(silent, e.ID)
		}
	}
	return silent
}

func warnOfSilence(out io.Writer, next clusterfile.File, silent []messages.ID) {
	for _, id := range silent {
		e, _ := next.Member(id)
		fmt.Fprintf(out, "cluster-node: warning: newcomer %d does not answer at %s, or has another file. "+
			"Start it with this one as its cluster.toml: until then it would count among the faulty members\n", id, displayed(e.Address))
	}
}

func approvalText(a client.Approval) string {
	text := fmt.Sprintf("%d of %d signatures sent: waiting %s", len(a.Signers), a.Needed, displayed(a.Waits))
	if a.State == client.ApprovalHeld {
		text += "; it can still be withdrawn"
	}
	return text
}

func eraText(e client.Era) string {
	text := fmt.Sprintf("era %d: ", e.Era)
	switch e.Role {
	case client.RoleNewcomer:
		text += "this node is a newcomer"
	case client.RoleJoining:
		text += "this member is joining"
	case client.RoleLeaver:
		text += "this member has left, but must NOT be stopped yet"
	case client.RoleLeft:
		text += "this member has left, and may be stopped"
	case client.RoleMember:
		text += "this node is a member"
	}
	if e.Waits != "" {
		text += ", and waits " + displayed(e.Waits)
	}
	return text
}

// printEra is for status. It is silent in a cluster that has never had to do with a change.
func printEra(w io.Writer, e *client.Era) {
	if e == nil || e.Era == 1 && e.Role == client.RoleMember && len(e.Approvals) == 0 && e.Waits == "" {
		return
	}
	fmt.Fprintln(w, eraText(*e))
	if len(e.Reporters) > 0 {
		fmt.Fprintf(w, "  known to have the log: %v of members %v\n", e.Reporters, e.Members)
	}
	for _, a := range e.Approvals {
		by := "approved here"
		switch a.State {
		case client.ApprovalOthers:
			by = fmt.Sprint("approved by ", a.Signers)
		case client.ApprovalCertified:
			by = "certified"
		case client.ApprovalHeld, client.ApprovalReleased:
		}
		fmt.Fprintf(w, "  next file %s: %s, %s\n", displayed(short(a.File)), by, approvalText(a))
	}
}
