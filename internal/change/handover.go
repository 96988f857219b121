package change

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/internal/proofs/tiles"
	"github.com/shunbft/shun/messages"
)

// End is how an era's log has ended at this member, which has all of it durably.
type End struct {
	Era uint64
	// Epoch, Cut and Endings are those of [messages.LogEnd].
	Epoch   uint64
	Cut     []uint64
	Endings []messages.Entry
	// State is that of the final checkpoint.
	State notes.State
	// Start and Root are the tree's. They are zero for a log of version 1.
	Start messages.Index
	Root  tiles.Hash
}

// step is a hand-over with its certificate, which has the next file and in that the committee before.
type step struct {
	handover    notes.SignedHandover
	certificate []byte
	file        func() clusterfile.File
}

// rawStep is a step as it is sent and stored.
type rawStep struct{ handover, certificate []byte }

func (s step) raw() rawStep { return rawStep{s.handover.Text(), s.certificate} }

// open checks a step against the committee that its file follows. Anyone can make one up, so it is
// left to see that it joins a committee that is known.
func (r rawStep) open() (s step, err error) {
	file, err := r.parseFile()
	if err != nil {
		return s, err
	}
	if file.Follows == nil {
		return s, errors.New("the certificate's file follows no committee")
	}
	before := file.Follows.Signers()
	if _, err := before.OpenCertificate(r.certificate); err != nil {
		return s, err
	}
	if s.handover, err = before.OpenHandover(r.handover); err != nil {
		return s, err
	}
	if h := s.handover.Statement; h.File != file.Digest() || h.Next.Hash() != file.Signers().Hash() || len(h.Cut) != len(before.Members) {
		return s, errors.New("the hand-over is not that of its certificate")
	}
	s.certificate, s.file = bytes.Clone(r.certificate), func() clusterfile.File { return file }
	return s, nil
}

// reopen takes a step that was opened before it was stored. Few of those files are ever read again.
func (r rawStep) reopen() (step, error) {
	handover, err := notes.StoredHandover(r.handover)
	return step{handover, r.certificate, sync.OnceValue(func() clusterfile.File {
		file, _ := r.parseFile() // It has been read before.
		return file
	})}, err
}

func (r rawStep) parseFile() (clusterfile.File, error) {
	parts := bytes.SplitN(r.certificate, []byte("\n\n"), 3)
	return clusterfile.Parse("the certificate's file", parts[len(parts)-1])
}

// Ended takes the end of an era's log. That of an era which is handed over already changes nothing.
func (m *Machine) Ended(e End) error {
	if e.Era != m.Latest() || m.end != nil {
		return nil
	}
	if len(e.Endings) == 0 || !m.isMember(m.self) {
		return errors.New("the log has ended without a certificate, or is not this member's")
	}
	c, certificate := m.committee(), e.Endings[0].Value
	text, err := c.OpenCertificate(certificate)
	if err != nil {
		return err
	}
	file, err := clusterfile.Parse("the certificate's file", text)
	if err != nil {
		return fmt.Errorf("this program cannot read the file that was approved: %w", err)
	}
	h := notes.Handover{
		Log: c.Log(), Era: e.Era, Last: e.State.Index, Epochs: e.Epoch, Cut: slices.Clone(e.Cut), Start: e.Start, Root: e.Root, State: e.State,
		File: file.Digest(), Next: file.Signers(),
	}
	for _, entry := range e.Endings {
		h.Certificates = append(h.Certificates, entry.Index)
	}
	m.end = &step{notes.Sign(h, m.signer()), bytes.Clone(certificate), func() clusterfile.File { return file }}
	m.settle()
	return nil
}

// agreeing returns this member's account of the end, with the signatures of all who have the same.
func (m *Machine) agreeing() notes.SignedHandover {
	all := m.end.handover
	for _, member := range m.committee().Members {
		if theirs := m.peer(member.Key).end; theirs != nil && theirs.Statement.Equal(all.Statement) {
			all = all.With(theirs.Signatures...)
		}
	}
	return all
}

func (m *Machine) handOver() {
	if m.end == nil {
		return
	}
	if signed, t := m.agreeing(), m.committee().T; len(signed.Signatures) > t {
		signed.Signatures = signed.Signatures[:t+1]
		m.advance(step{signed, m.end.certificate, m.end.file})
	}
}

// advance ends the latest era, and with it all approvals.
func (m *Machine) advance(s step) {
	m.steps, m.approvals, m.end, m.certificate, m.unsaved = append(m.steps, s), nil, nil, nil, true
	m.admit(s.handover.Statement.Next)
	for _, p := range m.peers {
		p.approvals, p.end = nil, nil
	}
}

func (m *Machine) hearEnd(from Key, text []byte) error {
	c, p := m.committee(), m.peer(from)
	if len(text) == 0 || p.end != nil {
		return nil
	}
	id, _ := c.Find(from)
	signed, err := c.HandoverBy(id, text)
	if err != nil {
		return fmt.Errorf("bad signature of the era's end: %w", err)
	}
	p.end = &signed
	return nil
}

// hearLater takes the steps from an era on. A key that has left takes none.
func (m *Machine) hearLater(from uint64, raws []rawStep) error {
	if from > m.Latest() {
		return nil
	}
	for _, raw := range raws[min(m.Latest()-from, uint64(len(raws))):] {
		if m.leaves() {
			return nil
		}
		s, err := raw.open()
		if err != nil {
			return err
		}
		if !s.handover.Statement.Next.Succeeds(m.committee()) {
			return errors.New("its hand-over does not follow this member's committee")
		}
		m.advance(s)
	}
	return nil
}

// hearEarlier takes the steps that lead to an era, the latest first.
func (m *Machine) hearEarlier(to uint64, raws []rawStep) error {
	if to < m.base.Era || to-m.base.Era >= uint64(len(raws)) {
		return nil
	}
	defer m.index()
	for _, raw := range raws[to-m.base.Era:] {
		s, err := raw.open()
		if err != nil {
			return err
		}
		if s.handover.Statement.Next.Hash() != m.base.Signers().Hash() {
			return errors.New("its hand-over does not lead to this member's committee")
		}
		m.steps, m.base, m.unsaved = slices.Insert(m.steps, 0, s), *s.file().Follows, true
	}
	return nil
}

// hearSequel takes the certificate that has ended the era after a leaver's last. Its n−t signers had all
// reported, or were faulty. Unlike that era's hand-over, it says nothing of the log.
func (m *Machine) hearSequel(certificate []byte) error {
	if len(certificate) == 0 || !m.leaves() || m.left {
		return nil
	}
	if _, err := m.committee().OpenCertificate(certificate); err != nil {
		return err
	}
	m.left, m.unsaved = true, true
	return nil
}

// reporters returns the members of the latest committee that have reported for it.
func (m *Machine) reporters() (ids []messages.ID) {
	for _, e := range m.file(m.Latest()).Members {
		if m.HasReported(e.Key, m.Latest()) {
			ids = append(ids, e.ID)
		}
	}
	return ids
}

// HasReported reports whether a key has said that it has the history before an era.
func (m *Machine) HasReported(key Key, era uint64) bool {
	return key == m.self && m.reported >= era || m.peer(key).reported >= era
}
