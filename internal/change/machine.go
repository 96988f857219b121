package change

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
)

// Key is a member's public key. Across eras only a key says who is who: an id may pass to a new one.
type Key = [ed25519.PublicKeySize]byte

// Machine is one key's side of all changes.
type Machine struct {
	private ed25519.PrivateKey
	self    Key
	// given is the member's cluster file, which may be older or newer than the latest era.
	given proposal

	stored
	unsaved bool
	// base is the earliest committee that is known. The steps lead on from it.
	base    clusterfile.File
	lastEra map[Key]uint64

	peers map[Key]*peer
	// end is this member's own account of how the latest era has ended, with its one signature.
	end *step
	// certificate is the first that this member has put together in the latest era.
	certificate []byte
}

// peer is what another key has said in this life.
type peer struct {
	first, era, reported uint64
	has                  []notes.Digest
	// approvals and end are of the latest era, and have been checked.
	approvals []notes.SignedApproval
	end       *notes.SignedHandover

	delivered []byte
	doubted   bool
}

// New returns the machine of a key, with its cluster file and what it last stored, which is nil at first.
func New(key ed25519.PrivateKey, file clusterfile.File, saved []byte) (*Machine, error) {
	m := &Machine{private: key, self: Key(key[ed25519.SeedSize:]), given: propose(file), peers: map[Key]*peer{}}
	if saved != nil {
		if err := m.decode(saved); err != nil {
			return nil, err
		}
	}
	switch {
	case len(m.steps) > 0:
		m.base = *m.steps[0].file().Follows
	case len(m.approvals) > 0:
		m.base = *m.approvals[0].file.Follows
	case file.Follows != nil:
		m.base = *file.Follows
	default:
		m.base = file
	}
	if log := m.base.Signers().Log(); log != file.Signers().Log() {
		return nil, fmt.Errorf("the cluster file is of another log than the store, whose log_id is %v", log)
	}
	m.index()
	if _, named := file.Signers().Find(m.self); !named && m.lastEra[m.self] == 0 {
		return nil, errors.New("the cluster file has no member with this node's key")
	}
	m.certify() // A committee of one gets no word that would have it do so.
	return m, nil
}

func (m *Machine) index() {
	m.lastEra = map[Key]uint64{}
	for _, c := range m.Chain().Committees() {
		m.admit(c)
	}
}

func (m *Machine) admit(c notes.Committee) {
	for _, member := range c.Members {
		m.lastEra[member.Key] = c.Era
	}
}

// Latest returns the latest era that is known to have begun.
func (m *Machine) Latest() uint64 { return m.base.Era + uint64(len(m.steps)) }

func (m *Machine) file(era uint64) clusterfile.File {
	if era == m.base.Era {
		return m.base
	}
	return m.steps[era-m.base.Era-1].file()
}

func (m *Machine) committee() notes.Committee { return m.file(m.Latest()).Signers() }

// File returns the file of a known era. That is the member's own if it has this committee, since an
// operator may edit its addresses, names, keep and rate.
func (m *Machine) File(era uint64) (clusterfile.File, bool) {
	if era < m.base.Era || era > m.Latest() {
		return clusterfile.File{}, false
	}
	f := m.file(era)
	if era == max(m.given.file.Era, 1) && reflect.DeepEqual(f.Signers(), m.given.file.Signers()) {
		return m.given.file, true
	}
	if era == m.base.Era { // it stood under [follows], which has neither
		f.Keep, f.Rate = m.given.file.Keep, m.given.file.Rate
	}
	return f, true
}

// Chain returns all that is known. It begins with era 1 at a member that has begun an era.
func (m *Machine) Chain() notes.Chain {
	chain := notes.Chain{First: m.base.Signers()}
	for _, s := range m.steps {
		chain.Handovers = append(chain.Handovers, s.handover)
	}
	return chain
}

// Handover returns the one that has ended an era.
func (m *Machine) Handover(era uint64) (notes.Handover, bool) {
	if era < m.base.Era || era >= m.Latest() {
		return notes.Handover{}, false
	}
	return m.steps[era-m.base.Era].handover.Statement, true
}

// LastEra returns the last era that a key is known to be a member of, or zero.
func (m *Machine) LastEra(key Key) uint64 { return m.lastEra[key] }

// Knows reports whether words are taken from a key: it is or was a member, or a file here names it.
func (m *Machine) Knows(key Key) bool {
	return m.lastEra[key] > 0 || slices.ContainsFunc(m.Contacts(), func(e clusterfile.Entry) bool { return e.Key == key })
}

// Contacts returns the others that a change concerns: the latest two committees, those of the files
// that this member has approved, and those of a cluster file that is newer than all of them.
func (m *Machine) Contacts() (all []clusterfile.Entry) {
	latest, _ := m.File(m.Latest())
	lists := [][]clusterfile.Entry{latest.Members}
	if given := m.given.file; given.Era > m.Latest() {
		lists = [][]clusterfile.Entry{given.Members, given.Follows.Members, latest.Members}
	}
	if before, ok := m.File(m.Latest() - 1); ok {
		lists = append(lists, before.Members)
	}
	for _, a := range m.approvals {
		lists = append(lists, a.file.Members)
	}
	seen := map[Key]bool{m.self: true}
	for _, e := range slices.Concat(lists...) {
		if !seen[e.Key] {
			seen[e.Key], all = true, append(all, e)
		}
	}
	return all
}

func (m *Machine) peer(key Key) *peer {
	if m.peers[key] == nil {
		m.peers[key] = new(peer)
	}
	return m.peers[key]
}

// isMember reports whether a key is in the latest committee.
func (m *Machine) isMember(key Key) bool { return m.lastEra[key] == m.Latest() }

func (m *Machine) signer() notes.Signer {
	id, _ := m.committee().Find(m.self)
	return notes.Signer{ID: id, Key: m.private}
}

// Begun returns the latest era that this member has a journal for, or zero. Era 1 takes no [Machine.Begin].
func (m *Machine) Begun() uint64 {
	if _, founder := m.base.Signers().Find(m.self); founder && m.base.Era == 1 {
		return max(m.begun, 1)
	}
	return m.begun
}

// Due returns the hand-over from which this member is to begin the latest era, if it has yet to. That
// takes all hand-overs, so that whoever runs an era can check a next file, and serve a verifier.
func (m *Machine) Due() (notes.Handover, bool) {
	if !m.isMember(m.self) || m.base.Era > 1 || m.Begun() == m.Latest() {
		return notes.Handover{}, false
	}
	return m.Handover(m.Latest() - 1)
}

// Begin records that the member has a journal for an era that was due.
func (m *Machine) Begin(era uint64) {
	if era > m.begun {
		m.begun, m.unsaved = era, true
	}
}

// Report records that the member has the history before an era that it has begun.
func (m *Machine) Report(era uint64) {
	if era > m.reported && era <= m.Begun() {
		m.reported, m.unsaved = era, true
	}
}

// Reported returns the latest era that this member has reported for.
func (m *Machine) Reported() uint64 { return m.reported }

// Filled reports whether the member has begun the latest era, and has the history before it.
func (m *Machine) Filled() bool {
	return m.reported == m.Latest() || m.Latest() == 1 && m.file(1).Plain()
}

// settle draws the conclusions of any input.
func (m *Machine) settle() {
	m.release()
	m.certify()
	m.handOver()
	if m.leaves() && !m.left && len(m.reporters()) >= m.committee().Quorum() {
		m.left, m.unsaved = true, true
	}
}

func (m *Machine) leaves() bool { return m.lastEra[m.self] > 0 && !m.isMember(m.self) }
