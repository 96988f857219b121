package change

import (
	"slices"

	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// Role is what a key is to the latest committee that it knows.
type Role string

// The roles, in the order of a key's life.
const (
	// Newcomer waits for a hand-over that names it.
	Newcomer Role = "newcomer"
	// Joining is in the committee, and has yet to begin its era.
	Joining Role = "joining"
	Member  Role = "member"
	// Leaver serves the next committee until n′−t′ of that have reported.
	Leaver Role = "leaver"
	// Left may be stopped.
	Left Role = "left"
)

// Standing is how a change stands at one key.
type Standing struct {
	// Committee is the latest that is known.
	Committee notes.Committee
	Role      Role
	// Approvals has this member's own, and then the files that only others have approved.
	Approvals []Approval
	// Ended are those known to have signed the era's end as this member has. It is nil until the log has ended here.
	Ended []messages.ID
	// Reporters are the members known to have reported. In era 1 nobody reports.
	Reporters []messages.ID
}

// Approval is how one next file stands.
type Approval struct {
	File notes.Digest
	// Own says that this member has approved it, and Held that it can still withdraw.
	Own, Held bool
	// Signers have released their signatures.
	Signers []messages.ID
	// Missing, for an own one, are the members of the next committee that have not said that they have the
	// file. It is held until there are no more than Spare.
	Missing []messages.ID
	Spare   int
}

// Role returns the key's.
func (m *Machine) Role() Role {
	switch {
	case m.left:
		return Left
	case m.leaves():
		return Leaver
	case !m.isMember(m.self):
		return Newcomer
	case m.Begun() < m.Latest():
		return Joining
	}
	return Member
}

// Standing describes the machine.
func (m *Machine) Standing() Standing {
	s := Standing{Committee: m.committee(), Role: m.Role(), Reporters: m.reporters()}
	for _, a := range m.approvals {
		s.Approvals = append(s.Approvals, Approval{
			File: a.digest, Own: true, Held: !a.released, Signers: m.signatures(a.digest).Signers(),
			Missing: m.missing(a.proposal), Spare: a.file.Committee.T,
		})
	}
	for _, member := range s.Committee.Members {
		for _, a := range m.peer(member.Key).approvals {
			if file := a.Statement.File; !slices.ContainsFunc(s.Approvals, func(b Approval) bool { return b.File == file }) {
				s.Approvals = append(s.Approvals, Approval{File: file, Signers: m.signatures(file).Signers()})
			}
		}
	}
	if m.end != nil {
		s.Ended = m.agreeing().Signers()
	}
	return s
}
