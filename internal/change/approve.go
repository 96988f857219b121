package change

import (
	"errors"
	"fmt"
	"slices"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

// MaxApprovals is how many files a member approves in one era, beside those that it has withdrawn.
const MaxApprovals = 16

// ErrNotReported is wrapped by the refusal to approve at a member that is still joining its era.
var ErrNotReported = errors.New("this member has yet to begin the era and fill in its history")

// proposal is a next file.
type proposal struct {
	file   clusterfile.File
	digest notes.Digest
}

func propose(file clusterfile.File) proposal { return proposal{file, file.Digest()} }

// approval is this member's own. Its signature is held until it is released, and stands from then on.
type approval struct {
	proposal
	released bool
	// signed is made once, since every word has it.
	signed notes.SignedApproval
}

func (m *Machine) sign(a *approval) notes.SignedApproval {
	if a.signed.Signatures == nil {
		a.signed = notes.Sign(m.committee().Approval(a.digest), m.signer())
	}
	return a.signed
}

func (m *Machine) approvalOf(digest notes.Digest) int {
	return slices.IndexFunc(m.approvals, func(a approval) bool { return a.digest == digest })
}

// Approve takes the operator's approval of a next file. It may be repeated.
func (m *Machine) Approve(file clusterfile.File) error {
	p := propose(file)
	if err := m.CheckApproval(file); err != nil || m.approvalOf(p.digest) >= 0 {
		return err
	}
	m.approvals, m.unsaved = append(m.approvals, approval{proposal: p}), true
	for _, p := range m.peers { // whoever said so may have gone since
		p.has = nil
	}
	m.settle()
	return nil
}

// CheckApproval returns what [Machine.Approve] would, and changes nothing.
func (m *Machine) CheckApproval(file clusterfile.File) error {
	switch {
	case m.leaves():
		return fmt.Errorf("this member has left after era %d", m.lastEra[m.self])
	case !m.isMember(m.self):
		return errors.New("this node is not a member yet: the present members approve")
	}
	if err := file.CheckNext(m.Chain()); err != nil {
		return err
	}
	switch {
	case !m.Filled():
		return fmt.Errorf("%w: approve once its status says that it has", ErrNotReported)
	case m.approvalOf(file.Digest()) >= 0:
		return nil
	case m.end != nil:
		return fmt.Errorf("%w: era %d has ended, and is being handed over", clusterfile.ErrStale, m.Latest())
	case len(m.approvals) == MaxApprovals:
		return fmt.Errorf("this member has approved %d files in this era, which is the most: withdraw one, or have the others approve one of those", MaxApprovals)
	}
	return nil
}

// Withdraw takes back an approval that is still held.
func (m *Machine) Withdraw(digest notes.Digest) error {
	switch at := m.approvalOf(digest); {
	case at < 0:
		return errors.New("this member has no approval of that file in this era")
	case m.approvals[at].released:
		return errors.New("the approval has been sent, and stands until the era ends: to void it, change to the same committee, " +
			"and keep that file's newcomers running until then")
	default:
		m.approvals, m.unsaved = slices.Delete(m.approvals, at, at+1), true
		return nil
	}
}

// has returns the next files that this key has: those that it has approved, and a newcomer's own.
func (m *Machine) has() (digests []notes.Digest) {
	for _, a := range m.approvals {
		digests = append(digests, a.digest)
	}
	if m.given.file.Era == m.Latest()+1 && m.approvalOf(m.given.digest) < 0 {
		digests = append(digests, m.given.digest)
	}
	return digests
}

// Expected returns the era that this key is likely to begin next, or zero. A member expects one once it
// has a next file, or an honest other has.
func (m *Machine) Expected() uint64 {
	c, others := m.committee(), 0
	for _, member := range c.Members {
		if p := m.peer(member.Key); p.era == c.Era && len(p.has) > 0 {
			others++
		}
	}
	_, named := m.given.file.Signers().Find(m.self)
	switch {
	case m.Role() == Newcomer && named && m.given.file.Era > c.Era:
		return m.given.file.Era
	case m.Role() == Member && (len(m.approvals) > 0 || others > c.T):
		return c.Era + 1
	}
	return 0
}

// missing returns the members of a next file that have not said that they have it.
func (m *Machine) missing(p proposal) (ids []messages.ID) {
	for _, e := range p.file.Members {
		if e.Key != m.self && !slices.Contains(m.peer(e.Key).has, p.digest) {
			ids = append(ids, e.ID)
		}
	}
	return ids
}

// release counts the new committee alone, or a dead member could never be replaced.
func (m *Machine) release() {
	for i, a := range m.approvals {
		if !a.released && len(m.missing(a.proposal)) <= a.file.Committee.T {
			m.approvals[i].released, m.unsaved = true, true
		}
	}
}

// signatures returns those that have been released for a file.
func (m *Machine) signatures(digest notes.Digest) notes.SignedApproval {
	c := m.committee()
	var all notes.SignedApproval
	if at := m.approvalOf(digest); at >= 0 && m.approvals[at].released {
		all = m.sign(&m.approvals[at])
	} else {
		all.Statement = c.Approval(digest)
	}
	for _, member := range c.Members {
		for _, a := range m.peer(member.Key).approvals {
			if a.Statement.File == digest {
				all = all.With(a.Signatures...)
			}
		}
	}
	return all
}

func (m *Machine) certify() {
	for _, a := range m.approvals {
		if m.certificate != nil {
			return
		}
		if c, signed := m.committee(), m.signatures(a.digest); len(signed.Signatures) >= c.Quorum() {
			m.certificate, _ = c.Certify(signed, a.file.Text()) // Its parts have been checked.
		}
	}
}

// Certificate returns the entry to append to the log of the latest era, or nil. In one life and era,
// it is always the same one.
func (m *Machine) Certificate() []byte {
	if m.end != nil {
		return nil
	}
	return m.certificate
}

func (m *Machine) hearApprovals(from Key, texts [][]byte) error {
	c, p := m.committee(), m.peer(from)
	id, _ := c.Find(from)
	for _, text := range texts {
		if slices.ContainsFunc(p.approvals, func(a notes.SignedApproval) bool { return string(a.Text()) == string(text) }) {
			continue
		}
		a, err := c.ApprovalBy(id, text)
		switch {
		case err != nil:
			return fmt.Errorf("bad approval: %w", err)
		case len(p.approvals) == MaxApprovals:
			return fmt.Errorf("it has approved more than %d files", MaxApprovals)
		}
		p.approvals = append(p.approvals, a)
	}
	return nil
}
