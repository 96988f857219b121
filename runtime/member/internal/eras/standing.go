package eras

import (
	"fmt"
	"slices"

	"github.com/shunbft/shun/client"
	"github.com/shunbft/shun/internal/change"
	"github.com/shunbft/shun/messages"
)

// Standing implements [core.Node].
func (n *Node[R]) Standing() client.Era {
	k, stage := n.known.Load(), n.stage.Load()
	s, c := k.standing, k.standing.Committee
	e := client.Era{Era: c.Era, Committee: c.Hash().String(), Role: client.Role(s.Role), Reporters: numbers(s.Reporters)}
	for _, m := range c.Members {
		e.Members = append(e.Members, int(m.ID))
	}
	for _, a := range s.Approvals {
		e.Approvals = append(e.Approvals, approvalOf(a, c.Quorum()))
	}
	switch {
	case s.Role == change.Newcomer:
		e.Waits = fmt.Sprintf("for %d members of era %d to approve a file that names this node", c.Quorum(), c.Era)
	case s.Role == change.Joining, s.Role == change.Member && (stage == nil || stage.number < c.Era):
		e.Role, e.Waits = client.RoleJoining, fmt.Sprintf("for the end of era %d: its hand-overs, its last entries or its checkpoint", c.Era-1)
	case s.Role == change.Leaver:
		e.Waits = fmt.Sprintf("for %d members of era %d to report that they have the log, and %d have: keep this node running", c.Quorum(), c.Era, len(s.Reporters))
	case s.Role == change.Left && stage != nil && !closed(stage.over):
		e.Role, e.Waits = client.RoleLeaver, "for its own last entries, to tell its callers what has become of them"
	case s.Role == change.Left:
		e.MayStop = true
	case s.Ended != nil:
		e.Waits = fmt.Sprintf("for %d members to sign the same end of the era, and %d have", c.T+1, len(s.Ended))
	case !k.reported:
		e.Lacks = n.lacks.Load()
		e.Waits = fmt.Sprintf("for %d entries of its history", e.Lacks)
	}
	e.Reported = k.reported && e.Role == client.RoleMember
	return e
}

func approvalOf(a change.Approval, needed int) client.Approval {
	out := client.Approval{File: a.File.String(), Signers: numbers(a.Signers), Needed: needed, Missing: numbers(a.Missing)}
	switch more := needed - len(a.Signers); {
	case more <= 0:
		out.State, out.Waits = client.ApprovalCertified, "for the log to commit the certificate"
	case !a.Own:
		out.State, out.Waits = client.ApprovalOthers, fmt.Sprintf("for %d more to approve it, which this member has not", more)
	case a.Held:
		out.State = client.ApprovalHeld
		out.Waits = fmt.Sprintf("for %d more of members %v of the next committee to have this file: a newcomer runs on it, and a present member approves it",
			len(a.Missing)-a.Spare, out.Missing)
	default:
		out.State, out.Waits = client.ApprovalReleased, fmt.Sprintf("for %d more to approve it", more)
	}
	return out
}

func numbers(ids []messages.ID) []int {
	all := make([]int, len(ids))
	for i, id := range ids {
		all[i] = int(id)
	}
	return all
}

// announce logs what is new to an operator.
func (n *Node[R]) announce(old, now *known) {
	was, is := old.standing, now.standing
	for _, a := range is.Approvals {
		same := func(b change.Approval) bool { return b.File == a.File && b.Own && b.Held == a.Held }
		if a.Own && !slices.ContainsFunc(was.Approvals, same) {
			n.Logger.Info("change approved", "file", a.File.String(), "held", a.Held)
		}
	}
	if was.Committee.Era != 0 && is.Committee.Era > was.Committee.Era {
		n.Logger.Info("era handed over", "next_era", is.Committee.Era, "committee", is.Committee.Hash().String())
	}
	if now.reported && !old.reported && is.Role == change.Member {
		n.Logger.Info("this member has its history", "era", is.Committee.Era)
	}
	if is.Role == was.Role {
		return
	}
	switch is.Role {
	case change.Newcomer:
		n.Logger.Info("this node is a newcomer, and waits for a change that names it", "era", is.Committee.Era+1)
	case change.Leaver:
		n.Logger.Warn("this member has left the committee: keep it running until it says that it may be stopped", "last_era", is.Committee.Era-1)
	case change.Left:
		n.Logger.Warn("this member has left the committee, and may be stopped", "last_era", is.Committee.Era-1)
	case change.Joining, change.Member:
	}
}
